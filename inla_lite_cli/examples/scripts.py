"""Running the analysis of a script in ``examples/``, which is installed as ``inla_lite_examples``."""

import re
from dataclasses import replace
from importlib import import_module, resources

from inla_lite_cli.analysis import Analysis
from inla_lite_cli.examples.parts import Variables

_IMPORTS = {
    "np.": "import numpy as np",
    "ex.": "import excursions as ex",
    "extents.": "from inla_lite_cli.reports import extents",
}
_END_OF_ANALYSIS = "\n# Show the results.\n"


def analyse(name: str) -> Analysis:
    """Run a script's analysis, and let the module of the same name describe what it made.

    What is run is the listing that the report shows. It stops before the script prints and draws, and
    it lacks the comments and the imports that only the rest needs. The description's own ``code`` goes on from there
    to the figures of the finding.
    """
    source = resources.files("inla_lite_examples").joinpath(f"{name}.py").read_text(encoding="utf-8")
    analysis = source[source.index("\nimport ") : source.index(_END_OF_ANALYSIS)]
    lines = [line for line in analysis.splitlines() if line and not line.lstrip().startswith("#")]
    imports = [line for line in lines if line.startswith(("import ", "from "))]
    body = "\n".join(line for line in lines if line not in imports)
    code = "\n".join([*(line for line in imports if re.search(rf"\b{line.split()[-1]}\b", body)), "", body])
    exec(compile(code, f"<example {name}>", "exec"), vars(made := Variables()))
    described = import_module(f"inla_lite_cli.examples.{name}").describe(made)
    needed = [line for prefix, line in _IMPORTS.items() if prefix in described.code and line not in code]
    return replace(described, code="\n".join([*needed, code, "", "# The finding.", described.code]))
