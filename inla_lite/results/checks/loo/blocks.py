"""Blocks of rows in space or in time, to be left out together."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.columns import complete, numbers
from inla_lite.errors import InputError
from inla_lite.model.problem import Problem
from inla_lite.results.dependence.sites import required, sites_of_fit
from inla_lite_base.arrays import Indices, Matrix


def block_labels(problem: Problem, groups: Any, blocks: Any, along: Any) -> Any:
    """A label for each row of the data, or the ``groups`` as they are if no blocks are asked for."""
    if blocks is None:
        if along is not None:
            raise InputError("along names the columns to cut into blocks. Give their number too, such as blocks=5.")
        return groups
    if groups is not None:
        raise InputError("Give groups or blocks, but not both.")
    if problem.table is None:
        raise InputError("Each likelihood has its own columns. Pick one with fit[name], or give groups for all rows.")
    labels = np.zeros(len(problem.observed), dtype=np.intp)
    if isinstance(blocks, Mapping) and blocks and along is None:
        table = complete(problem.row_values[problem.observed], list(blocks))
        cells = np.column_stack([_cells(table[name], size) for name, size in blocks.items()])
        labels[problem.observed] = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    elif isinstance(blocks, Integral) and int(blocks) > 1:
        points, places, counts = np.unique(
            required(sites_of_fit(problem, along), "along").points, axis=0, return_inverse=True, return_counts=True
        )
        if len(points) < int(blocks):
            raise InputError(f"The rows have only {len(points):,} different places or times. Ask for fewer blocks.")
        labels[problem.observed] = _divide(points, counts, int(blocks))[places.ravel()]
    else:
        raise InputError(
            "blocks must be their number, two or more, or else with no along= their size in each column, such as "
            f"{{'x': 500, 'y': 500}} or {{'date': '30D'}}, not {blocks!r}."
        )
    return labels


def _cells(column: pd.Series, size: Any) -> Indices:
    if column.dtype.kind in "Mm":
        try:
            step = pd.Timedelta(0) if isinstance(size, Real) else pd.Timedelta(size)
        except (TypeError, ValueError):
            step = pd.Timedelta(0)
        if not step > pd.Timedelta(0):
            raise InputError(f"A block of {column.name!r} needs a duration, such as '30D', not {size!r}.")
        return ((column - column.min()) // step).to_numpy()
    if not (isinstance(size, Real) and 0 < float(size) < np.inf):
        raise InputError(f"A block of {column.name!r} needs a size above zero, not {size!r}.")
    values = numbers(column)
    return np.floor((values - values.min()) / float(size) + 1e-9).astype(np.int64)


def _divide(points: Matrix, counts: Indices, blocks: int) -> Indices:
    """Cut across the longest side, again and again, into blocks with about equal numbers of rows."""
    labels, waiting = np.empty(len(points), dtype=np.intp), [(np.arange(len(points)), 0, blocks)]
    while waiting:
        own, first, number = waiting.pop()
        labels[own] = first
        if number > 1:
            own, half = own[np.argsort(points[own, np.ptp(points[own], axis=0).argmax()], kind="stable")], number // 2
            below = np.cumsum(counts[own])
            cut = np.clip(np.abs(below - below[-1] * half / number).argmin() + 1, half, len(own) - number + half)
            waiting += [(own[:cut], first, half), (own[cut:], first + half, number - half)]
    return labels
