"""`python -m pdsqp`, the same as the `pdsqp` command."""

import sys

from pdsqp.cli import main

if __name__ == "__main__":
    sys.exit(main())
