"""`python -m storeplace`: the same as the `storeplace` command."""

import sys

from storeplace.cli import main

if __name__ == "__main__":
    sys.exit(main())
