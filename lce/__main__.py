import sys

from lce.cli.main import main

sys.exit(main())
