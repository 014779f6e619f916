"""`python -m tovs`."""

import sys

from tovs.cli import main

if __name__ == "__main__":
    sys.exit(main())
