"""Lets `python -m lce` run the command line."""

import sys

from lce.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
