"""Whole fits beside R-INLA's recorded times, with two threads. Each case has a process, for its peak memory.

As for R-INLA, the mesh is made beforehand and the time includes every table of marginals. Unlike there, it also
includes the design matrix.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import inla_lite as il
from inla_lite.effects.spde.matern_precision import MaternPrecision
from inla_lite.linalg import analyse

from measure import best_time, peak_megabytes, reference_folder, yardstick

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from reference_cases import Case, boston_average

RUNS = {"tokyo": 7, "parana": 7, "meuse": 7, "boston_besag": 7, "germany_bym2": 7, "spacetime": 7}
RUNS |= {"boston_sem": 5, "poisson_spde_100": 3, "poisson_spde_224": 1}


def poisson_case(side: int) -> dict:
    """The recipe of the recorded timings: as many counts as vertices, from a field of range 0.2 and sigma 1."""
    rng = np.random.default_rng(1)
    mesh = il.mesh_lattice(np.linspace(0, 1, side), np.linspace(0, 1, side))
    precision = MaternPrecision(mesh, 2, "native")
    field = analyse(precision.pattern).factor(precision.values(np.log([0.2, 1.0]))).sample(1, rng)[:, 0]
    data = pd.DataFrame(rng.uniform(size=(side**2, 2)), columns=["x", "y"])
    data["count"] = rng.poisson(np.exp(1 + mesh.basis(data) @ field))
    effect = il.Matern(mesh, range=il.priors.PC(below=0.05, p=0.05), sigma=il.priors.PC(above=3, p=0.05))
    return {"formula": "count ~ field(x, y)", "data": data, "family": "poisson", "effects": {"field": effect}}


def fit_with_tables(arguments: dict) -> tuple:
    fit = il.fit(**arguments, threads=2, progress=False)
    return fit.fixed, fit.hyper, dict(fit.effects), fit.fitted


def average_with_tables() -> tuple:
    """R's time for the error model includes its DIC and CPO."""
    fit = boston_average(reference_folder(), "sem")
    return fit.fixed, fit.hyper, dict(fit.effects), fit.fitted, fit.dic, fit.cpo


def time_case(name: str) -> None:
    job: Callable[[], object] = average_with_tables
    if name.startswith("poisson"):
        job = partial(fit_with_tables, poisson_case(int(name.split("_")[-1])))
    elif name != "boston_sem":
        job = partial(fit_with_tables, Case(reference_folder(), name).arguments())
    fit_with_tables(poisson_case(40))
    before = yardstick()
    seconds = best_time(job, RUNS[name])
    ours = seconds / np.mean([before, yardstick()])
    peer = json.loads((reference_folder() / "inla" / "timings.json").read_text())["jobs"][name]["threads_2"]
    theirs = peer["yardsticks"]
    print(
        f"| {name} | {seconds:.3g} | {ours:.3g} | {theirs:.3g} | {theirs / ours:.1f} | {peak_megabytes():.0f} |",
        flush=True,
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        time_case(sys.argv[1])
    else:
        print(
            "| case | seconds | yardsticks | R-INLA's yardsticks | times faster | peak MB |\n" + "|---" * 6 + "|",
            flush=True,
        )
        for case in RUNS:
            subprocess.run([sys.executable, __file__, case], check=True)
