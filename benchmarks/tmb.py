"""Whole fits beside TMB's optimum, on the same data, mesh and priors. docs/appendix/peers.md has the method.

``--cpu`` gives each side one thread and one run, and counts processor time. That is for a busy machine.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import mmwrite

import inla_lite as il
from inla_lite.linalg import Pattern
from inla_lite.linalg.ordering import fill_reducing_order

from exact_field import simulate
from measure import BY_CPU, THREADS, best_time, in_new_process, lack, peak_megabytes, print_header, print_row

HERE = Path(__file__).resolve().parent
BUILD = HERE.parent / "build" / "tmb"
CASES = [("gaussian", 50), ("poisson", 50), ("gaussian", 100), ("poisson", 100)]
SETTINGS = [(constant, order, 1) for constant in ("normalize", "taped") for order in ("amd", "metis")]
"""TMB's: the source of the field's normalising constant, the ordering, and the threads of BLAS."""
SIGMA = il.priors.PC(above=3, p=0.05)


def lattice(side: int) -> il.Mesh2D:
    return il.mesh_lattice(*[np.linspace(-0.1, 1.1, side)] * 2)


def r_script(*arguments: object, threads: int = 1) -> None:
    environment = os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), str(threads))
    command = ["Rscript", HERE / "tmb_fit.R", BUILD, *map(str, arguments)]
    subprocess.run(command, check=True, env=environment, stdout=sys.stderr)


def compile_template() -> None:
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(TMB)"], capture_output=True).returncode:
        lack("TMB", "apt-get install r-cran-tmb r-cran-rcppeigen g++ make libopenblas0-pthread")
    BUILD.mkdir(parents=True, exist_ok=True)
    shutil.copy2(HERE / "tmb_spde.cpp", BUILD)  # Its time is kept, so make compiles it only after a change.
    r_script()


def fit_tmb(data: pd.DataFrame, family: str, side: int, constant: str, order: str, threads: int) -> dict[str, Any]:
    mesh = lattice(side)
    fem, basis = mesh.fem(), mesh.basis(data[["x", "y"]])
    nodes = fill_reducing_order(Pattern.of(fem.second_order, fem.mass)) if order == "metis" else np.arange(mesh.size)
    matrices = {"mass": fem.lumped_mass, "stiffness": fem.stiffness, "second_order": fem.second_order}
    with TemporaryDirectory() as name:
        folder = Path(name)
        data.to_csv(folder / "rows.csv")
        mmwrite(folder / "basis.mtx", basis[:, nodes], precision=17)
        for label, matrix in matrices.items():
            mmwrite(folder / f"{label}.mtx", matrix.tocsr()[nodes][:, nodes], precision=17, symmetry="general")
        r_script(folder, family, constant, order, "cpu" if BY_CPU else "wall", threads=threads)
        costs = pd.read_csv(folder / "costs.csv").iloc[0].to_dict()
        report = pd.read_csv(folder / "report.csv", index_col="name")
    print(f"TMB, {family}, {mesh.size} vertices, {constant}, {order}, {threads} threads: {costs}", file=sys.stderr)
    field, coefficients = report.loc["field"].iloc[np.argsort(nodes)], report.loc["coefficients", "estimate"].to_numpy()
    return costs | {
        "setting": (constant, order, threads),
        "hyper": np.exp(report.loc[["log_range", "log_sigma"], "estimate"].to_numpy()),
        "field": field.to_numpy(),
        "predictor": basis @ field["estimate"].to_numpy() + coefficients[0] + coefficients[1] * data["w"],
    }


def fit_ours(data: pd.DataFrame, family: str, side: int) -> dict[str, Any]:
    found: dict[str, Any] = {}

    def job() -> None:
        found.clear()
        found["fit"] = fit = il.fit(
            "z ~ w + field(x, y)",
            data,
            family=il.families.Gaussian(sigma=SIGMA) if family == "gaussian" else family,
            effects={"field": il.Matern(mesh, range=il.priors.PC(below=0.05, p=0.05), sigma=SIGMA)},
            fixed_prior=il.priors.Normal(0, 10),
            threads=THREADS,
            progress=False,
        )
        _ = fit.fixed, fit.hyper, dict(fit.effects), fit.fitted

    mesh = lattice(side)
    mesh.fem()
    seconds, fit = best_time(job, 2 if BY_CPU else 3), found["fit"]  # The first run loads the kernels.
    return {
        "whole": seconds,
        "peak": peak_megabytes(),
        "hyper": fit.hyper.loc[["field.range", "field.sigma"], "q0.5"].to_numpy(),
        "field": fit.effects["field"][["mean", "sd"]].to_numpy(),
        "predictor": fit.predict(data, scale="link")["mean"],
    }


def root_mean_square(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def main() -> None:
    compile_template()
    times, estimates, quickest = [], [], {}
    for family, side in CASES:
        data = simulate(side**2, family)
        # A family's smaller case chooses the setting.
        runs = [fit_tmb(data, family, side, *each) for each in ([quickest[family]] if family in quickest else SETTINGS)]
        quickest[family] = min(runs, key=lambda run: run["whole"])["setting"]
        if THREADS > 1:
            runs.append(fit_tmb(data, family, side, *quickest[family][:2], THREADS))
            quickest[family] = (*quickest[family][:2], 1)
        theirs, ours = min(runs, key=lambda run: run["whole"]), in_new_process(fit_ours, data, family, side)
        assert theirs["gradient"] < 0.1, "TMB has not reached the optimum."
        case, optimum = (family.capitalize(), f"{side**2:,}"), min(run["optimum"] for run in runs)
        seconds = ours["whole"], optimum, theirs["whole"]
        ratios = (f"{each / seconds[0]:.1f}" for each in seconds[1:])
        times.append([*case, *(f"{s:.3g}" for s in seconds), *ratios, *(f"{r['peak']:.0f}" for r in (ours, theirs))])
        (mean, sd), (their_mean, their_sd) = ours["field"].T, theirs["field"].T
        estimates.append(
            [
                *case,
                *(f"{a:.3f}, {b:.3f}" for a, b in zip(ours["hyper"], theirs["hyper"], strict=True)),
                ", ".join(f"{root_mean_square(run['predictor'] - data['truth']):.4f}" for run in (ours, theirs)),
                f"{np.max(np.abs(mean - their_mean) / sd):.3f}",
                f"{np.max(np.abs(their_sd / sd - 1)):.1%}",
            ]
        )
    case = "family", "vertices and rows"
    costs = "ours (s)", "TMB's optimum (s)", "with `sdreport` (s)", "times faster", "with `sdreport`"
    print_header(*case, *costs, "our peak MB", "TMB's peak MB")
    for row in times:
        print_row(*row)
    gaps = "largest gap in a node's mean (sd)", "in its sd"
    print_header(*case, "range: ours, TMB's", "sigma: ours, TMB's", "RMSE: ours, TMB's", *gaps)
    for row in estimates:
        print_row(*row)


if __name__ == "__main__":
    main()
