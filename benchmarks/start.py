"""The time of a new process, beside one that imports pandas."""

import os
import subprocess
import sys
from functools import partial
from tempfile import TemporaryDirectory

from measure import best_time


def run(code: str, **variables: str) -> None:
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, env=os.environ | variables)


pandas = best_time(partial(run, "import pandas"), 5)
print("| process | seconds | times `import pandas` |\n|---|---|---|")
with TemporaryDirectory() as cache, TemporaryDirectory() as out:
    example = f"from inla_lite_cli.main import main; main(['example', 'meuse', '--out', {out!r}])"
    for label, code, runs in [
        ("`import inla_lite`", "import inla_lite", 5),
        ("`from inla_lite import fit`", "from inla_lite import fit", 5),
        ("`inla-lite example meuse`, compiling", example, 1),
        ("`inla-lite example meuse`, cached", example, 2),
    ]:
        seconds = best_time(partial(run, code, NUMBA_CACHE_DIR=cache), runs)
        print(f"| {label} | {seconds:.2f} | {seconds / pandas:.1f} |")
