"""The scripts that write docs/appendix/evidence.md. ``run.py`` is the entry."""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
# The reference models and the dense twins are those of the tests.
sys.path.append(str(ROOT / "tests" / "support"))
