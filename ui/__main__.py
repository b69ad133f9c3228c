"""`python -m vicsek_lab`, which is the same as `vicsek-lab`."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
