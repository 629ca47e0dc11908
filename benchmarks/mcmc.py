"""``fit.mcmc()`` beside NumPyro's NUTS on the five studies of validation/, and on a large field. docs/reference/mcmc.md
has the method.

``--cpu`` counts processor time, which is for a busy machine. ``--small`` and ``--large`` run one part.
"""

import os
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import inla_lite as il
from inla_lite.inference.sampling.mixing import mixing

from exact_field import simulate
from measure import BY_CPU, THREADS, clock, in_new_process, lack, peak_megabytes, print_header, print_row, yardstick

sys.path.append(str(Path(__file__).resolve().parents[1]))
CHAINS, DRAWS = 4, 1000
SIDE, ROWS, LARGE_DRAWS = 100, 10_000, 250


def least_effective(study: Any, draws: dict[str, np.ndarray]) -> float:
    """The bulk effective size of the worst coefficient, hyperparameter or prediction."""
    columns = [np.reshape(draws[name], (CHAINS, DRAWS, -1)) for name in (*study.priors, "predictions")]
    return float(mixing(np.concatenate(columns, axis=2)).bulk.min())


def ours(study: Any, sample: Any) -> tuple[float, float]:
    study.fit(sample.data).mcmc(10)  # It loads the kernels.
    began = clock()
    exact = study.fit(sample.data).mcmc(DRAWS, chains=CHAINS)
    predictions = exact.posterior(sample.new).draws
    seconds, drawn = clock() - began, exact.to_arviz(effects=False, pointwise=False).posterior
    return seconds, least_effective(
        study, {name: drawn[name].values for name in study.priors} | {"predictions": predictions}
    )


def numpyro_nuts(study: Any, sample: Any) -> tuple[float, float]:
    """A whole chain is compiled as one loop before the clock starts."""
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
    from validation.chains import compiled

    chains, began = compiled(study, sample, DRAWS), clock()
    found = chains()
    return clock() - began, least_effective(study, found)


def small() -> None:
    from validation.sampler import data_set
    from validation.studies import STUDIES

    if find_spec("numpyro") is None:
        lack("NumPyro", 'pip install ".[validate]"')
    print_header("study", "our seconds", "our effective draws", "NUTS's seconds", "its effective draws", "times faster")
    for name, study in STUDIES.items():
        (seconds, size), (theirs, their_size) = (run(study, data_set(name)) for run in (ours, numpyro_nuts))
        ratio = size / seconds / (their_size / theirs)
        print_row(study.title, f"{seconds:.1f}", f"{size:,.0f}", f"{theirs:.1f}", f"{their_size:,.0f}", f"{ratio:.1f}")


def large_field() -> tuple[float, float, float, float]:
    data, mesh = simulate(ROWS, "poisson"), il.mesh_lattice(*[np.linspace(-0.1, 1.1, SIDE)] * 2)
    effects, began = {"field": il.Matern(mesh)}, clock()
    fit = il.fit("z ~ w + field(x, y)", data, family="poisson", effects=effects, threads=THREADS, progress=False)
    table = fit.mcmc(LARGE_DRAWS, progress=False).mixing
    return clock() - began, table["ess_bulk"].min(), table["ess_tail"].min(), peak_megabytes()


def unit() -> float:
    """The yardstick is a wall time, which a busy machine inflates. In processor time it is the mean of five."""
    began, wall = clock(), yardstick()
    return min(wall, (clock() - began) / 5) if BY_CPU else wall


def large() -> None:
    seconds, bulk, tail, peak = in_new_process(large_field)
    print_header("model", "draws", "least effective, bulk", "and tail", "seconds", "yardsticks", "peak MB")
    sizes = (f"{each:,.0f}" for each in (CHAINS * LARGE_DRAWS, bulk, tail, seconds, seconds / unit(), peak))
    print_row(f"Poisson field, {SIDE**2:,} nodes, {ROWS:,} rows", *sizes)


if __name__ == "__main__":
    warnings.simplefilter("ignore", il.FitWarning)
    for part in [each for each in (small, large) if f"--{each.__name__}" in sys.argv] or (small, large):
        part()
