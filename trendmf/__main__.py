"""`python -m trendmf`."""

import sys

from trendmf._cli import main

if __name__ == "__main__":
    sys.exit(main())
