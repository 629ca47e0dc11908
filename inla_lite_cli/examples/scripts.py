"""Running the analysis of a script in ``examples/``, which is installed as ``inla_lite_examples``."""

import re
from importlib import resources
from types import SimpleNamespace

_END_OF_ANALYSIS = "\n# Show the results.\n"


def run_script(name: str) -> tuple[str, SimpleNamespace]:
    """The script's analysis as a listing for the report, and the variables that it makes.

    The listing itself is run, so what a report shows is what was computed. It stops before the script prints and
    draws, and it lacks the comments and the imports that only the rest needs.
    """
    source = resources.files("inla_lite_examples").joinpath(f"{name}.py").read_text(encoding="utf-8")
    analysis = source[source.index("\nimport ") : source.index(_END_OF_ANALYSIS)]
    lines = [line for line in analysis.splitlines() if line and not line.lstrip().startswith("#")]
    imports = [line for line in lines if line.startswith(("import ", "from "))]
    body = "\n".join(line for line in lines if line not in imports)
    code = "\n".join([*(line for line in imports if re.search(rf"\b{line.split()[-1]}\b", body)), "", body])
    variables = SimpleNamespace()
    exec(compile(code, f"<example {name}>", "exec"), vars(variables))
    return code, variables
