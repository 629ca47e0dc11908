"""Models with several predictors a row: a delta model beside its two parts, and fields for a mean and its sigma."""

import sys
import warnings

import numpy as np
import pandas as pd

import inla_lite as il

from measure import THREADS, best_time, in_new_process, peak_megabytes, print_header, print_row, yardstick

OPTIONS = {"threads": THREADS, "progress": False}


def with_tables(*arguments: object, **options: object) -> il.Fit:
    with warnings.catch_warnings(action="ignore", category=il.FitWarning):
        fit = il.fit(*arguments, **options, **OPTIONS)
    _ = fit.fixed, fit.hyper, dict(fit.effects)
    return fit


def delta(runs: int = 2) -> list[float]:
    """The seconds of the whole model, and of its parts."""
    tows, terms = il.datasets.pcod().data, "C(year) + poly(log(depth), 2) + field(x, y)"
    field = {"effects": {"field": il.Matern(il.mesh_2d(tows[["x", "y"]], max_edge=(12, 40), cutoff=6))}}
    fits = [
        lambda: with_tables(f"density ~ {terms}", tows, family="delta_gamma", **field),
        lambda: with_tables(f"I(density > 0) ~ {terms}", tows, family="binomial", **field),
        lambda: with_tables(f"density ~ {terms}", tows[tows["density"] > 0], family="gamma", **field),
    ]
    whole, *parts = (best_time(fit, runs) for fit in fits)
    return [whole, sum(parts)]


def varying_noise(rows: int = 100_000, side: int = 71) -> list[float]:
    """Seconds, peak megabytes, and the error of the fitted log sigma."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(size=(2, rows))
    waves = rng.normal(0, 12, (2, 2, 100)) / np.sqrt(rng.chisquare(2, (2, 1, 100)))
    mean, log_sigma = (
        np.cos(np.outer(x, a) + np.outer(y, b) + rng.uniform(0, 7, 100)).sum(axis=1) / 7 for a, b in waves
    )
    data = pd.DataFrame({"x": x, "y": y, "z": rng.normal(mean, np.exp(log_sigma := 0.4 * log_sigma - 0.5))})
    field, found = il.Matern(il.mesh_lattice(*[np.linspace(-0.1, 1.1, side)] * 2)), []
    model = {"submodels": {"sigma": "~ field(x, y)"}, "effects": {"field": field}}
    seconds = best_time(lambda: found.append(with_tables("z ~ field(x, y)", data, **model)), 1)
    megabytes, fitted = peak_megabytes(), found[0].predict(parameter="sigma", scale="link")["mean"]
    return [seconds, megabytes, float(np.sqrt(np.mean((fitted - log_sigma) ** 2)))]


if __name__ == "__main__":
    unit = yardstick()
    if "noise" not in sys.argv:
        whole, parts = in_new_process(delta)
        print_header("model", "seconds", "its two parts apart (s)", "ratio")
        print_row(
            "`delta_gamma` on `pcod`, with a field in each part",
            *(f"{x:.3g}" for x in (whole, parts, whole / parts)),
        )
    if "delta" not in sys.argv:
        seconds, megabytes, error = in_new_process(varying_noise)
        print_header("model", "seconds", "yardsticks", "peak MB", "rms error of log sigma")
        title = "100,000 Gaussian rows, with fields of 5,041 nodes for the mean and for sigma"
        print_row(title, f"{seconds:.3g}", f"{seconds / unit:.0f}", f"{megabytes:.0f}", f"{error:.2f}")
