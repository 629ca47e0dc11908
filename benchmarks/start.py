"""The time of a new process. The very first has neither Numba's cache nor Matplotlib's list of fonts."""

import os
import subprocess
import sys
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np

from measure import best_time, print_header, print_row, yardstick


def run(arguments: list[str], cache: str) -> None:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "MPLCONFIGDIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL, env=environment)


if __name__ == "__main__":
    print_header("process", "seconds", "yardsticks", "allowed")
    with TemporaryDirectory() as cache, TemporaryDirectory() as out:
        example, before = ["-m", "inla_lite_cli", "example", "meuse", "--out", out], yardstick()
        for label, arguments, runs, allowed in [
            ("`import pandas`, for comparison", ["-c", "import pandas"], 5, ""),
            ("`import inla_lite`", ["-c", "import inla_lite"], 5, ""),
            ("`from inla_lite import fit`", ["-c", "from inla_lite import fit"], 5, ""),
            ("`inla-lite example meuse`, the very first", example, 1, "35"),
            ("`inla-lite example meuse`, again", example, 3, "12"),
        ]:
            seconds, after = best_time(partial(run, arguments, cache), runs), yardstick()
            print_row(label, f"{seconds:.2f}", f"{seconds / np.mean([before, after]):.3g}", allowed)
            before = after
