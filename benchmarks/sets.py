"""Excursion sets beside the recorded times of R's package, at R's own Monte Carlo error at F = 0.9.

As for R, the time runs from a mean and a precision, and so includes the factorisation and the variances.
"""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
from scipy import sparse

import excursions as ex
import inla_lite as il
from inla_lite.linalg import SparseGaussian

from measure import best_time, peak_megabytes, reference_folder, yardstick

CASES = ("2500_full", "10000_full", "2500_limit_0.1", "10000_limit_0.1", "1000000_full")


def posterior(nodes: int) -> tuple:
    """The recipe of the recorded timings. The largest case has the observations of the one before."""
    mesh = il.mesh_lattice(*2 * [np.linspace(0, 10, round(nodes**0.5))])
    data, fem = pd.read_csv(reference_folder() / "excursions" / f"timing_{min(nodes, 10_000)}.csv"), mesh.fem()
    basis = mesh.basis(data[["x", "y"]])
    precision = sparse.csc_array((fem.lumped_mass + 2 * fem.stiffness + fem.second_order) / 2 + basis.T @ basis / 0.01)
    factor = SparseGaussian.from_precision(np.zeros(nodes), precision).factor
    return factor.solve(basis.T @ data["value"].to_numpy() / 0.01), precision


def time_case(name: str) -> None:
    nodes, limit, results = int(name.split("_")[0]), 1 if name.endswith("full") else 0.1, []
    jobs = json.loads((reference_folder() / "inla" / "timings.json").read_text())["jobs"]
    peer = jobs.get(f"excursions_{name}", {}).get("threads_2", {"reported_error_at_F_0.9": 0.005})
    options = {"limit": limit, "tolerance": peer["reported_error_at_F_0.9"], "threads": 2, "progress": False}
    ex.excursion_set(ex.Gaussian(*posterior(400)), 0)
    mean, precision = posterior(nodes)

    def job() -> None:
        results.append(ex.excursion_set(ex.Gaussian(mean, precision), 0, seed=len(results), **options))

    before = yardstick()
    seconds = best_time(job, 3 if "yardsticks" in peer else 1)
    ours, result = seconds / np.mean([before, yardstick()]), results[-1]
    error = result.error[np.nanargmin(np.abs(result.function - 0.9))]
    beside = f"{peer['yardsticks']:.3g} | {peer['yardsticks'] / ours:.0f}" if "yardsticks" in peer else " | "
    what = f"{nodes:,} | {'function' if limit == 1 else '90% set'} | {result.estimator} | {error:.4f}"
    print(f"| {what} | {seconds:.3g} | {ours:.3g} | {beside} | {peak_megabytes():.0f} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        time_case(sys.argv[1])
    else:
        print("| nodes | result | estimator | error | seconds | yardsticks | R's yardsticks | times faster | peak MB |")
        print("|---" * 9 + "|", flush=True)
        for case in CASES:
            subprocess.run([sys.executable, __file__, case], check=True)
