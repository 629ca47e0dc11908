"""``fit.mcmc()`` against quadrature, and by simulation-based calibration (Talts et al. 2018)."""

import warnings
from functools import partial
from typing import Any

import mcmc_cases
import numpy as np
from scipy import special, stats

import inla_lite as il
from validation.page import Bounded, Table, gap
from validation.records import Records
from validation.replicates import generator, ranks
from validation.studies import STUDIES

REPLICATES, DRAWS, CHAINS = 100, 100, 2
MOST_ERRORS = 4.0
"""Standard errors. Each table makes about a hundred comparisons, so chance alone passes this once in 150 runs."""
LEAST_P = 0.01
"""For a study's least uniform quantity, after Bonferroni's correction for their number."""


def against_quadrature(name: str) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore", category=il.FitWarning):
        fit, truth = mcmc_cases.CASES[name]()
        exact = fit.mcmc()
    return {
        "fit": mcmc_cases.largest_gap(fit, truth),
        "draws": mcmc_cases.largest_gap(exact, truth),
        "errors": float(np.abs(mcmc_cases.errors(exact, truth)).max()),
        "effective": float(exact.mixing[["ess_bulk", "ess_tail"]].min(axis=None)),
    }


def replicate(name: str, number: int) -> dict[str, list[float]]:
    """The share of the draws below each truth, spread over its step so that it is uniform."""
    study, rng = STUDIES[name], generator(f"mcmc {name}", number)
    truth = study.draw_truth(rng)
    sample = study.simulate(truth, rng)
    with warnings.catch_warnings(action="ignore", category=il.FitWarning):
        found = ranks(study.fit(sample.data).mcmc(DRAWS, chains=CHAINS, seed=number), truth, sample)
    count = DRAWS * CHAINS
    return {row: ((count * np.array(own) + rng.random(len(own))) / (count + 1)).tolist() for row, own in found.items()}


def uniformity(results: list[dict[str, list[float]]]) -> list[Bounded]:
    """Of the predictions only the first is tested alone, so that its ranks are independent."""
    by_row = {row: np.array([each[row] for each in results]) for row in results[0]}
    least = min(stats.kstest(own[:, 0], "uniform").pvalue for own in by_row.values()) * len(by_row)
    cells = [Bounded(min(least, 1), f"{min(least, 1):.2f}", LEAST_P, 1)]
    for statistic, right in [(special.ndtri, 0), (lambda at: abs(at - 0.5) < 0.25, 0.5), (_is_covered, 0.95)]:
        # Replicates are independent, as the quantities within one are not.
        shares = np.mean([np.mean(statistic(own), axis=1) for own in by_row.values()], axis=0)
        error = shares.std(ddof=1) / len(shares) ** 0.5
        text = f"{shares.mean():z.3f} ± {error:.3f}"
        cells.append(Bounded(shares.mean(), text, right - MOST_ERRORS * error, right + MOST_ERRORS * error))
    return cells


def _is_covered(rank: Any) -> Any:
    return abs(rank - 0.5) < 0.475


def tables(records: Records) -> dict[str, Table]:
    exact = Table(
        ["model", "the fit's gap (sd)", "the draws' gap (sd)", "in Monte Carlo errors", "least effective size"]
    )
    for name, own in records.each("quadrature", mcmc_cases.CASES, against_quadrature).items():
        size = Bounded(own["effective"], f"{own['effective']:,.0f}", 400, np.inf)
        exact.add(name, f"{own['fit']:.2f}", f"{own['draws']:.2f}", gap(own["errors"], MOST_ERRORS, ".1f"), size)
    header = ["model", "replicates", "p of uniform ranks", "mean normal score", "50% coverage", "95% coverage"]
    calibrated = Table(header)
    for name, study in STUDIES.items():
        numbers = records.first(range(REPLICATES))
        results = list(records.each(f"calibration-{name}", numbers, partial(replicate, name)).values())
        calibrated.add(study.title, len(results), *uniformity(results))
    return {"mcmc quadrature": exact, "mcmc calibration": calibrated}
