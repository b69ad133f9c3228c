"""Start Vicsek Lab from a checkout. This script takes the same arguments as `vicsek-lab`."""

import sys

from ui.cli import main

if __name__ == "__main__":
    sys.exit(main())
