"""Fit and prediction beside GPBoost's Vecchia approximation, by time at equal score. docs/appendix/peers.md has the
method.

``--cpu`` gives each side one thread, and counts processor time. That is for a busy machine.
"""

import sys
import warnings
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from exact_field import simulate
from measure import THREADS, clock, in_new_process, lack, peak_megabytes, print_header, print_row

HELD_OUT = 5000
TOLERANCES = (0.02, 0.005)
"""How far below the best mean log score of a case a setting may be, and still count as equal to it."""


class Case(NamedTuple):
    family: str
    rows: int
    distance: float
    noise: float
    fields: list[float | tuple[int, float] | None]
    """Ours: the edge of a mesh, or the neighbours and the smoothness of ``GP``. None is ``gp(x, y)``."""
    neighbours: list[tuple[int, float, str]]
    """GPBoost's, each with a smoothness and a solver. Its defaults are 20 and 1.5, and the true smoothness is 1."""


FIXED = [(5, 1.5), (5, 1.0), (8, 1.0), (12, 1.0)]
DEFAULT = (20, 1.5, "default")
VECCHIA = [(5, 1.5, "default"), (10, 1.5, "default"), DEFAULT, (10, 1.0, "default")]
DIRECT = [(5, 1.5, "cholesky"), (10, 1.5, "cholesky"), (20, 1.5, "cholesky")]
"""For counts, its default solver is iterative, and it advises this one at our size."""
CASES = {
    "Gaussian": Case("gaussian", 10_000, 0.2, 0.3, [0.04, 0.02, *FIXED, None], VECCHIA),
    "Gaussian, rough": Case("gaussian", 10_000, 0.05, 0.1, [0.012, *FIXED, None], VECCHIA),
    "Poisson": Case("poisson", 5000, 0.2, 0.0, [0.04, 0.02, *FIXED, None], [*DIRECT, DEFAULT]),
}


class Run(NamedTuple):
    setting: str
    seconds: float
    peak: float
    mean: np.ndarray
    variance: np.ndarray
    """Of a new observation if it is Gaussian, and otherwise of its predictor."""


def ours(setting: float | tuple[int, float] | None, case: Case, train: pd.DataFrame, new: pd.DataFrame) -> Run:
    import shapely

    import inla_lite as il

    def job(train: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, str]:
        if isinstance(setting, float):
            mesh = il.mesh_2d(boundary=shapely.box(0, 0, 1, 1), max_edge=(setting, 0.1))
            field, words = il.Matern(mesh), f"mesh of {len(mesh.vertices):,} vertices"
        elif setting:
            field, words = il.GP(neighbours=setting[0], nu=setting[1]), "{} neighbours, nu {:g}".format(*setting)
        else:
            field, words = il.GP(), "`gp(x, y)` (default)"
        options = {"family": case.family, "effects": {"field": field}, "threads": THREADS, "progress": False}
        fit = il.fit("z ~ w + field(x, y)", train, **options)
        table = fit.predict(new, scale="link")
        noise = fit.hyper.loc["family.sigma", ["mean", "sd"]].pow(2).sum() if case.family == "gaussian" else 0
        return table.assign(variance=table["sd"] ** 2 + noise), words

    with warnings.catch_warnings(action="ignore"):
        job(train[:600], new[:10])  # This loads the kernels.
    began = clock()
    table, words = job(train, new)
    return Run(words, clock() - began, peak_megabytes(), table["mean"].to_numpy(), table["variance"].to_numpy())


def theirs(neighbours: int, smoothness: float, solver: str, case: Case, train: pd.DataFrame, new: pd.DataFrame) -> Run:
    from gpboost import GPModel

    places, covariates = zip(
        *((rows[["x", "y"]].to_numpy(), np.column_stack([np.ones(len(rows)), rows["w"]])) for rows in (train, new)),
        strict=True,
    )
    began = clock()
    model = GPModel(
        likelihood=case.family,
        gp_coords=places[0],
        cov_function="matern",
        cov_fct_shape=smoothness,
        gp_approx="vecchia",
        num_neighbors=neighbours,
        matrix_inversion_method=solver,
        num_parallel_threads=THREADS,
    )
    model.fit(train["z"].to_numpy(float), covariates[0])
    found = model.predict(
        gp_coords_pred=places[1], X_pred=covariates[1], predict_var=True, predict_response=case.family == "gaussian"
    )
    setting = f"{neighbours} neighbours, nu {smoothness:g}" + ", Cholesky" * (solver == "cholesky")
    setting += " (default)" * ((neighbours, smoothness, solver) == DEFAULT)
    return Run(setting, clock() - began, peak_megabytes(), found["mu"], found["var"])


def log_scores(run: Run, family: str, seen: np.ndarray) -> np.ndarray:
    if family == "gaussian":
        return -((seen - run.mean) ** 2 / run.variance + np.log(2 * np.pi * run.variance)) / 2
    # A large count is a narrow peak, which Gauss-Hermite points would miss.
    steps = np.linspace(-8, 8, 801)[:, None]
    predictor, weights = run.mean + np.sqrt(run.variance) * steps, special.softmax(-(steps**2) / 2)
    return special.logsumexp(seen * predictor - np.exp(predictor), axis=0, b=weights) - special.gammaln(seen + 1)


def main() -> None:
    if find_spec("gpboost") is None:
        lack("GPBoost", "pip install gpboost")
    equals = []
    print_header("case", "package", "setting", "seconds", "peak MB", "RMSE", "log score", "below the best")
    for name, case in CASES.items():
        data = simulate(case.rows + HELD_OUT, case.family, case.distance, case.noise)
        train, test = data[: case.rows].drop(columns="truth"), data[case.rows :]
        jobs = [("inla-lite", partial(ours, each)) for each in case.fields]
        jobs += [("GPBoost", partial(theirs, *each)) for each in case.neighbours]
        runs = []
        for package, job in jobs:
            runs.append(run := in_new_process(job, case, train, test[["x", "y", "w"]]))
            print(f"{name}, {package}, {run.setting}: {run.seconds:.3g} s", file=sys.stderr)
        scores = np.array([log_scores(run, case.family, test["z"].to_numpy()) for run in runs])
        gaps = scores[scores.mean(axis=1).argmax()] - scores
        for (package, _), run, score, gap in zip(jobs, runs, scores, gaps, strict=True):
            error = np.sqrt(np.mean((run.mean - test["truth"]) ** 2))
            costs, below = (
                (f"{run.seconds:.3g}", f"{run.peak:.0f}"),
                f"{gap.mean():.4f} ± {gap.std() / HELD_OUT**0.5:.4f}",
            )
            print_row(name, package, run.setting, *costs, f"{error:.4f}", f"{score.mean():.4f}", below)
        for tolerance in TOLERANCES:
            seconds = np.where(gaps.mean(axis=1) <= tolerance, [run.seconds for run in runs], np.inf)
            equals.append((name, tolerance, seconds[: len(case.fields)].min(), seconds[len(case.fields) :].min()))
    print_header("case", "within this of the best score", "ours (s)", "GPBoost (s)", "ahead")
    for name, tolerance, *seconds in equals:
        lead = f", {max(seconds) / min(seconds):.1f} times" if max(seconds) < np.inf else ""
        shown = (f"{each:.3g}" if each < np.inf else "not reached" for each in seconds)
        print_row(name, tolerance, *shown, ("inla-lite" if seconds[0] < seconds[1] else "**GPBoost**") + lead)


if __name__ == "__main__":
    main()
