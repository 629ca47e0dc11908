"""The code that an example's report shows."""

import inspect
import re
import textwrap
from collections.abc import Callable

_IMPORTS = {"np": "import numpy as np", "ex": "import excursions as ex", "il": "import inla_lite as il"}


def opening(analyse: Callable[[], object]) -> str:
    """The function's first paragraph, which does the statistics. What is shown is thus what was run."""
    body = textwrap.dedent(inspect.getsource(analyse).partition("\n")[2].partition("\n\n")[0])
    lines = [line for line in body.splitlines() if not line.startswith("assert ")]
    imports = [line for name, line in _IMPORTS.items() if re.search(rf"\b{name}\.", body)]
    return "\n".join([*imports, "", *lines])
