"""Covariates beyond the range of the data, and the few rows that rule a total because of that or of their tails."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.columns import complete_one
from inla_lite.errors import InputError, listing
from inla_lite.model.problem import Problem
from inla_lite_base.arrays import Mask, Vector
from inla_lite_base.errors import name_rows

OUTSTANDING = 10.0
"""A row stands out if it is this many times the average of the ordinary rows."""
_FEW, _HEAVY = 0.1, 3.0
"""The largest share of the rows that is few, and the ratio of a mean to its median at which a tail has made it."""


def covariate_ranges(problem: Problem) -> dict[str, tuple[Any, Any]]:
    """Of the numbers and dates that fixed terms and effects along a line read, in the rows with a response."""
    predictor, data = problem.predictor, problem.table
    if data is None or predictor.focus is None:
        return {}
    parts = [own.predictor for own in problem.parameters] if problem.has_parts else [predictor]
    names = [name for own in parts for name in own.wording.fixed.columns]
    for term in predictor.called:
        mesh = getattr(term.component.mapper, "mesh", None)
        is_line = term.positions is not None and len(term.columns) == 1 and getattr(mesh, "boundary", "") != "cyclic"
        names += [*(term.columns if is_line else ()), *([term.by] if term.by else ())]
    data = predictor.covariates.add_to(data, names)
    data = data[problem.observed] if len(data) == len(problem.observed) else data
    columns = {name: data[name] for name in names if name in data}
    return {name: (own.min(), own.max()) for name, own in columns.items() if own.dtype.kind in "iufM" and len(own)}


class Extrapolation:
    """``beyond`` has the rows of a table at which each covariate lies outside its range, if there are any."""

    def __init__(self, problem: Problem, table: pd.DataFrame) -> None:
        self._ranges, self.beyond = covariate_ranges(problem), dict[str, Mask]()
        for name, (low, high) in self._ranges.items() if len(table.columns) else ():
            try:
                column = problem.predictor.covariates.add_to(table, [name])[name]
                outside = ((column < low) | (column > high)).to_numpy(dtype=bool, na_value=False)
            except (KeyError, TypeError, ValueError):  # An expression needs only the columns that it reads.
                continue
            self.beyond |= {name: outside} if outside.any() else {}
        self.rows: Mask = np.any([np.zeros(len(table), bool), *self.beyond.values()], axis=0)

    def explain(self, rows: Mask) -> str:
        """Sentences on the covariates that are extrapolated in some of these rows, or nothing."""
        if not (names := [name for name, beyond in self.beyond.items() if beyond[rows].any()]):
            return ""
        spans = [f"{name!r} ({' to '.join(map(_short, self._ranges[name]))})" for name in names]
        return (
            f" There the model is extrapolated beyond the data's range of {' and of '.join(spans)}. Leave such rows "
            f"out, or keep the value at the data's edge with fit.hold(new, {names if names[1:] else names[0]!r})."
        )


def _short(value: Any) -> str:
    return str(value).removesuffix(" 00:00:00") if isinstance(value, pd.Timestamp) else f"{value:.6g}"


def held(problems: Sequence[Problem], table: pd.DataFrame, names: Sequence[str]) -> dict[str, Any]:
    """Some columns of a table, clipped to the range that any of these likelihoods has seen."""
    ranges, columns = [(problem, covariate_ranges(problem)) for problem in problems], {}
    for name in names:
        if not (owners := [(problem, *own[name]) for problem, own in ranges if name in own]):
            known = listing(dict.fromkeys(name for _, own in ranges for name in own), most=20) or "none"
            raise InputError(f"The model reads no covariate {name!r} along a line. Those that it does are: {known}.")
        (problem, *_), lows, highs = zip(*owners, strict=True)
        column = complete_one(problem.predictor.covariates.add_to(table, [name]), name)
        try:
            columns[name] = column.clip(min(lows), max(highs)).array
        except TypeError:
            raise InputError(f"The column {name!r} must hold values such as {lows[0]}, as the data do.") from None
    return columns


def outstanding(sizes: Vector, suspect: Mask) -> Mask:
    """Those of the suspect rows that are far larger than the rest, if they are few and make up most of the sum."""
    if not (few := int(_FEW * len(sizes))):
        return np.zeros(len(sizes), bool)
    order = np.argsort(np.where(suspect, sizes, -np.inf), kind="stable")
    ordinary = sizes[order[: max(len(sizes) - few, len(sizes) - int(suspect.sum()))]]
    rows = suspect & (sizes > OUTSTANDING * ordinary.mean())
    return rows & bool(rows.sum() <= few and sizes[rows].sum() > sizes.sum() / 2)


def dominance_warning(rows: Mask, sizes: Vector, index: pd.Index, what: str, extrapolation: Extrapolation) -> str:
    """The largest rows are named first."""
    order = np.argsort(-sizes, kind="stable")
    return (
        f"Most of {what} comes from {rows.sum():,} of the {len(rows):,} rows: {name_rows(rows[order], index[order])}."
        + (
            extrapolation.explain(rows)
            or " The data barely bound the predictor there. Leave such rows out, or give firmer priors."
        )
    )


def review_means(problem: Problem, table: pd.DataFrame | None, summary: pd.DataFrame) -> list[str]:
    """Of positive quantities with no upper bound, one for each row of a new table or else of the data."""
    means, medians = summary["mean"].to_numpy(), summary["q0.5"].to_numpy()
    return dominant_rows(problem, table, means, medians, summary.index, "the sum of these means")


def dominant_rows(
    problem: Problem, table: pd.DataFrame | None, means: Vector, medians: Vector, index: pd.Index, what: str
) -> list[str]:
    is_heavy = (means > _HEAVY * medians) & (medians > 0)
    if not (len(means) and means.max() > OUTSTANDING * np.median(means)):
        return []
    extrapolation = Extrapolation(problem, pd.DataFrame(index=index) if table is None else table)
    if not (rows := outstanding(means, extrapolation.rows | is_heavy)).any():
        return []
    return [dominance_warning(rows, means, index, what, extrapolation)]
