"""Lets `python -m lce` run the command line."""

import sys

from lce.cli.main import main

sys.exit(main())
