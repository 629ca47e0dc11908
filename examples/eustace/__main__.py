"""Run as ``python examples/eustace --help``."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # Workers find functions by the names of their modules, so the folder has to be imported as a package.
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from eustace.command import main

    sys.exit(main())
