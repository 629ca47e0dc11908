"""Print the oldest versions that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from itertools import chain
from pathlib import Path

OURS = ("bench", "docs", "lint", "test", "validate")
"""The extras that only developers install."""

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [own for name, own in project["optional-dependencies"].items() if name not in OURS]
for requirement in chain(project["dependencies"], *extras):
    print("{}=={}".format(*re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement).groups()))
