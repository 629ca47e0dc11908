"""Simulation-based calibration: how often 95% intervals cover a truth that was drawn from the prior."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from validation.histograms import draw_ranks
from validation.page import Bounded, Table
from validation.records import Records
from validation.replicates import replicate
from validation.studies import HARD, STUDIES, Study

USUAL, DIAGNOSED = 500, 100
REPLICATES = dict.fromkeys(STUDIES, USUAL) | dict.fromkeys(HARD, DIAGNOSED) | {"points nodes": USUAL}
LATENT, HYPER = (0.93, 0.97), (0.90, 0.98)
BINARY_LEAST = 0.925
"""Binary coefficients miss their bound, and the page says why. Below this, that cause would not be enough."""
_HYPER_COLUMNS = ("sigma", "range", "phi", "noise")
_WARNINGS = {"coarse mesh": "too coarse", "integration": "The integration over", "few trials": "trials a level"}
Result = dict[str, Any]


def covered(results: list[Result], names: list[str]) -> np.ndarray:
    """For each replicate, the share of these quantities within their intervals. A failed fit covers nothing."""
    ranks = (np.hstack([each["ranks"][name] for name in names]) if "ranks" in each else np.nan for each in results)
    return np.array([np.mean(np.abs(own - 0.5) <= 0.475) for own in ranks])


def coverage(results: list[Result], names: list[str], bounds: tuple[float, float], explained: bool = False) -> Bounded:
    """With its standard error over replicates, which are independent, as the quantities within one are not."""
    shares = covered(results, names)
    text = f"{100 * shares.mean():.1f} ± {100 * shares.std(ddof=1) / len(shares) ** 0.5:.1f}"
    return Bounded(round(shares.mean(), 9), text, *bounds, explained)


def _coverages(study: Study, results: list[Result], explained: bool) -> list[object]:
    coefficients, hyper = ([name for name in study.priors if ("." in name) == wanted] for wanted in (False, True))
    columns = {name: name.split(".")[1] if name != "family.sigma" else "noise" for name in hyper}
    cells = {columns[name]: coverage(results, [name], HYPER, explained) for name in hyper}
    both, predictions = (coverage(results, names, LATENT, explained) for names in (coefficients, ["predictions"]))
    if study.family == "binomial" and BINARY_LEAST <= both.value < LATENT[0]:
        both = replace(both, explained=True)
    apart = ", ".join(f"{100 * covered(results, [name]).mean():.1f}" for name in coefficients)
    return [f"{len(results):,}", both, apart, predictions, *(cells.get(column, "") for column in _HYPER_COLUMNS)]


def _counts(results: list[Result]) -> list[object]:
    warned = [each.get("warnings", []) for each in results]
    known = [sum(any(words in message for message in own) for own in warned) for words in _WARNINGS.values()]
    other = sum(any(all(words not in message for words in _WARNINGS.values()) for message in own) for own in warned)
    failed = sum("error" in each for each in results)
    return [Bounded(failed, str(failed), 0, 0), *known, other]


def _by_doubt(study: Study, results: list[Result]) -> list[object]:
    """Where the approximation fails, the user must have been told: the rest cover as chance allows."""
    doubted, trusted = ([each for each in results if bool(each.get("doubts")) == side] for side in (True, False))
    hits, others = (covered(own, [*study.priors, "predictions"]) for own in (doubted, trusted))
    cells: list[object] = [len(doubted), f"{100 * hits.mean():.1f}" if doubted else ""]
    if trusted:
        least = 0.95 - 2 * (0.95 * 0.05 / len(trusted)) ** 0.5
        cells += [len(trusted), Bounded(others.mean(), f"{100 * others.mean():.1f}", least, 1)]
    return cells if trusted else [*cells, 0]


def _ranks(study: Study, results: list[Result]) -> dict[str, list[float]]:
    """Of the predictions only the first counts, so that the ranks are independent."""
    rows = ("predictions", *study.priors)
    return {row: [each["ranks"][row][0] for each in results if "ranks" in each] for row in rows}


def tables(records: Records, figures: Path) -> dict[str, Table]:
    header = ["model", "replicates", "coefficients", "intercept, slope", "predictions", *_HYPER_COLUMNS]
    usual, hard, counts = Table(header), Table(header), Table(["model", "failed", *_WARNINGS, "other warnings"])
    doubts, ranks = Table(["model", "doubted", "their coverage", "not doubted", "their coverage"]), {}
    for name, study in (STUDIES | HARD).items():
        compute = partial(replicate, name, study, DIAGNOSED)
        results = list(records.each(f"calibration-{name.replace(' ', '-')}", range(REPLICATES[name]), compute).values())
        (hard if name in HARD else usual).add(study.title, *_coverages(study, results, name in HARD))
        counts.add(study.title, *_counts(results))
        doubts.add(study.title, *_by_doubt(study, results[:DIAGNOSED]))
        if len(results) >= USUAL:
            ranks[study.title] = _ranks(study, results)
    draw_ranks(ranks, figures / "ranks.png")
    return {"coverage": usual, "hard coverage": hard, "warnings": counts, "doubts": doubts}
