"""Simulation-based calibration: how often 95% intervals cover a truth that was drawn from the prior."""

from functools import partial
from typing import Any

import numpy as np

from validation.histograms import draw_ranks
from validation.page import Bounded, Table
from validation.records import Records
from validation.replicates import replicate
from validation.studies import HARD, LEEWAY, POOR, STUDIES, Study

REPLICATES, DIAGNOSED = 500, 100
LATENT, HYPER = (0.93, 0.97), (0.90, 0.98)
_FEWEST_TRUSTED, _MOST_MISSED = 50, 10
"""Of the diagnosed fits: those of a sound study that must go undoubted, and those of the poor one that may."""
_HYPER_COLUMNS = ("sigma", "range", "phi", "noise")
_WARNINGS = {"coarse mesh": "too coarse", "integration": "The integration over", "EP failed": "did not converge"}
Result = dict[str, Any]


def covered(results: list[Result], names: list[str]) -> np.ndarray:
    """For each replicate, the share of these quantities within their intervals. A failed fit covers nothing."""
    ranks = (np.hstack([each["ranks"][name] for name in names]) if "ranks" in each else np.nan for each in results)
    return np.array([np.mean(np.abs(own - 0.5) <= 0.475) for own in ranks])


def coverage(results: list[Result], names: list[str], bounds: tuple[float, float], leeway: float = 1) -> Bounded:
    """With its standard error over replicates, which are independent, as the quantities within one are not."""
    shares = covered(results, names)
    text = f"{100 * shares.mean():.1f} ± {100 * shares.std(ddof=1) / len(shares) ** 0.5:.1f}"
    return Bounded(round(shares.mean(), 9), text, *bounds, leeway)


def _coverages(study: Study, results: list[Result], leeway: float) -> list[object]:
    coefficients, hyper = ([name for name in study.priors if ("." in name) == wanted] for wanted in (False, True))
    columns = {name: name.split(".")[1] if name != "family.sigma" else "noise" for name in hyper}
    cells = {columns[name]: coverage(results, [name], HYPER, leeway) for name in hyper}
    both, predictions = (coverage(results, names, LATENT, leeway) for names in (coefficients, ["predictions"]))
    apart = ", ".join(f"{100 * covered(results, [name]).mean():.1f}" for name in coefficients)
    return [f"{len(results):,}", both, apart, predictions, *(cells.get(column, "") for column in _HYPER_COLUMNS)]


def _counts(results: list[Result]) -> list[object]:
    warned = [each.get("warnings", []) for each in results]
    known = [sum(any(words in message for message in own) for own in warned) for words in _WARNINGS.values()]
    other = sum(any(all(words not in message for words in _WARNINGS.values()) for message in own) for own in warned)
    failed = sum("error" in each for each in results)
    return [Bounded(failed, str(failed), 0, 0), *known, other]


def _by_doubt(study: Study, results: list[Result], is_poor: bool) -> list[object]:
    """Where the approximation fails, the user must have been told: the rest cover as chance allows."""
    doubted, trusted = ([each for each in results if bool(each.get("doubts")) == side] for side in (True, False))
    hits, others = (covered(own, [*study.priors, "predictions"]) for own in (doubted, trusted))
    cells: list[object] = [len(doubted), f"{100 * hits.mean():.1f}" if doubted else ""]
    cells.append(
        Bounded(len(trusted), str(len(trusted)), *((0, _MOST_MISSED) if is_poor else (_FEWEST_TRUSTED, np.inf)))
    )
    if len(trusted) >= _FEWEST_TRUSTED:
        least = 0.95 - 2 * (0.95 * 0.05 / len(trusted)) ** 0.5
        cells.append(Bounded(others.mean(), f"{100 * others.mean():.1f}", least, 1))
    return cells


def _ranks(study: Study, results: list[Result]) -> dict[str, list[float]]:
    """Of the predictions only the first counts, so that the ranks are independent."""
    rows = ("predictions", *study.priors)
    return {row: [each["ranks"][row][0] for each in results if "ranks" in each] for row in rows}


def tables(records: Records) -> dict[str, Table]:
    header = ["model", "replicates", "coefficients", "intercept, slope", "predictions", *_HYPER_COLUMNS]
    usual, hard, counts = Table(header), Table(header), Table(["model", "failed", *_WARNINGS, "other warnings"])
    doubts, ranks = Table(["model", "doubted", "their coverage", "not doubted", "their coverage"]), {}
    for name, study in (STUDIES | HARD).items():
        numbers, compute = records.first(range(REPLICATES)), partial(replicate, name, study, DIAGNOSED)
        results = list(records.each(f"calibration-{name.replace(' ', '-')}", numbers, compute).values())
        (hard if name in HARD else usual).add(study.title, *_coverages(study, results, LEEWAY if name == POOR else 1))
        counts.add(study.title, *_counts(results))
        doubts.add(study.title, *_by_doubt(study, results[:DIAGNOSED], name == POOR))
        ranks[study.title] = _ranks(study, results)
    usual.pictures["ranks.png"] = partial(draw_ranks, ranks)
    return {"coverage": usual, "hard coverage": hard, "warnings": counts, "doubts": doubts}
