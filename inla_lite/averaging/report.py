"""What an average keeps of its run: the fits that matter, a table of all, and what to say of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.averaging.parameters import Parameter, describe
from inla_lite.averaging.runner import Runner, Visit
from inla_lite.averaging.weighing import Weighing
from inla_lite.errors import Remark, listing
from inla_lite.results.fit import Fit
from inla_lite_base.arrays import Vector

_NEGLIGIBLE = 1e-5
"""The weight of all the fits that are left out of the mixture."""
_WORTH_A_WARNING = 0.05


@dataclass(frozen=True, eq=False)
class Report:
    fits: list[Fit]
    values: list[dict[str, Any]]
    weights: Vector
    grid: pd.DataFrame
    weighing: Weighing
    sample_size: float | None
    discrete: list[str]
    """The parameters that have several values and no density."""
    specification: dict[str, str]
    warnings: tuple[str, ...]


def report_on(runner: Runner, weighing: Weighing, sample_size: float | None, prior: str) -> Report:
    places = sorted(runner.visits)
    visits = [runner.visits[place] for place in places]
    weights = np.array([weighing.weights.get(place, 0.0) for place in places])
    discrete = [each.name for each in runner.parameters if not each.is_continuous and len(each.values) > 1]
    floor = _NEGLIGIBLE / len(visits) if any(each.is_continuous for each in runner.parameters) else 1e-300
    kept = [
        (visit, visit.fit, weight)
        for visit, weight in zip(visits, weights, strict=True)
        if visit.fit and weight > floor
    ]
    chosen, fits, shares = [each[0] for each in kept], [each[1] for each in kept], np.array([each[2] for each in kept])

    index = pd.DataFrame([visit.values for visit in visits]).set_index([each.name for each in runner.parameters]).index
    columns = {"log_marginal_likelihood": [visit.log_evidence for visit in visits], "weight": weights}
    grid = pd.DataFrame(columns | {"error": [visit.error and _reason(visit) for visit in visits]}, index)

    best = fits[int(np.argmax(shares))].specification
    lines = {
        label: text + ("" if all(fit.specification.get(label) == text for fit in fits) else " (in the heaviest fit)")
        for label, text in best.items()
    }
    how = f", by importance sampling with an effective size of {sample_size:.0f}" if sample_size else ""
    lines["Average"] = f"{len(visits):,} fits over {'; '.join(map(_range, runner.parameters))}{how}"
    lines["Prior of the average"] = prior
    for name in discrete:
        totals = grid["weight"].groupby(level=name, sort=False).sum().nlargest(10)
        lines[f"Weights by {name}"] = "; ".join(f"{label}: {weight:.3g}" for label, weight in totals.items())
    warnings = (*_failures(visits), *weighing.warnings, *_inherited(chosen, fits, shares))
    values = [visit.values for visit in chosen]
    return Report(fits, values, shares / shares.sum(), grid, weighing, sample_size, discrete, lines, warnings)


def _range(parameter: Parameter) -> str:
    if not parameter.is_continuous:
        return f"{parameter.name} in {listing(parameter.values, most=5)}"
    return "{} from {:.6g} to {:.6g}".format(parameter.name, *parameter.bounds)


def _reason(visit: Visit) -> str:
    return f"{type(visit.error).__name__}: {visit.error}"


def _failures(visits: list[Visit]) -> list[str]:
    if not (failed := [visit for visit in visits if visit.error]):
        return []
    where = "; ".join(describe(visit.values) for visit in failed[:8]) + "; ..." * (len(failed) > 8)
    return [
        f"{len(failed)} of {len(visits)} fits failed, at {where}. The average is of the others, and is wrong if the "
        f"posterior has mass there. .grid lists every error. The first was {_reason(failed[0])}"
    ]


def _inherited(visits: list[Visit], fits: list[Fit], weights: Vector) -> list[str]:
    """Each kind of warning once, in the words of the heaviest fit that has it."""
    kinds: dict[str, tuple[str, type[str], float]] = {}
    for k in np.argsort(-weights, kind="stable"):
        for message in fits[k].warnings:
            kind = "".join(letter for letter in message if letter.isalpha())[:60]
            grade = Remark if isinstance(message, Remark) else str
            first, _, total = kinds.get(kind, (f"at {describe(visits[k].values)}: {message}", grade, 0.0))
            kinds[kind] = first, grade, total + weights[k]
    return [
        grade(f"Fits with {total:.0%} of the weight warn, as {first}")
        for first, grade, total in kinds.values()
        if total >= _WORTH_A_WARNING
    ]
