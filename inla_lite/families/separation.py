"""Finding coefficients that the data push to infinity, as when a covariate separates successes from failures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from inla_lite.errors import listing
from inla_lite.families.family import Family, Observations
from inla_lite_base.arrays import Mask, Matrix, Sparse, Vector

FAR = 40.0
"""From a row's crude predictor: a value that no data would choose."""
MOST_COEFFICIENTS, _ROWS_A_ROUND, _MOST_ROUNDS = 300, 50, 40


def separation_warnings(family: Family, data: Observations, matrix: Sparse, names: Sequence[str]) -> list[str]:
    """``matrix`` holds the fixed terms at the rows of the data. Beyond 300 of them there is no search."""
    if is_bounded(family, data) or not 0 < len(names) <= MOST_COEFFICIENTS or list(names) == ["Intercept"]:
        return []
    if (found := separation(matrix, *open_ends(family, data))) is None:
        return []
    moved = [name for name, moves in zip(names, found.columns, strict=True) if moves]
    rows = (np.arange(len(data.y)) if data.index is None else data.index)[found.rows]
    return [
        f"The data barely bound {listing(moved)}: these terms separate the responses that are at their limit, in "
        f"rows {listing(rows.tolist())}, so only the prior keeps the coefficients finite. Merge such groups, drop a "
        "term, or state that prior with fixed_prior."
    ]


class Separation(NamedTuple):
    """Of a direction in which no row's likelihood falls: the columns that make it up, and the rows that it moves."""

    columns: Mask
    rows: Mask


def separation(matrix: Sparse, falls: Mask, rises: Mask, *, or_level: bool = False) -> Separation | None:
    """Some rows gain along the direction. ``or_level`` also finds one that moves only rows which say nothing."""
    matrix = sparse.csr_array(matrix)
    matrix = sparse.csr_array(matrix / np.maximum(np.sqrt(matrix.power(2).mean(axis=0)), 1e-300))
    pushed, free, direction = falls ^ rises, _unseen(matrix[~(falls | rises)]), None
    if or_level and free.size and (level := _unseen(matrix[~(falls & rises)])).size:
        direction, pushed = level[:, 0], falls & rises
    elif free.size and pushed.any():
        direction = _gaining_direction(sparse.diags_array(np.where(rises, 1.0, -1.0)[pushed]) @ matrix[pushed], free)
    if direction is None:
        return None
    return Separation(np.abs(direction) > 1e-6, pushed & (np.abs(matrix @ direction) > 1e-6))


def _unseen(rows: Sparse) -> Matrix:
    """The directions that move none of these rows, as columns."""
    sizes, directions = np.linalg.eigh((rows.T @ rows).toarray())
    return directions[:, sizes < 1e-13 * max(sizes[-1], 1.0)]


def is_bounded(family: Family, data: Observations) -> bool:
    """Whether it is known at once that every row's likelihood falls on both sides."""
    return family.link.name == "identity" and data.upper is None


def open_ends(family: Family, data: Observations) -> tuple[Mask, Mask]:
    """The rows whose likelihood loses nothing as the predictor falls for ever, and as it rises."""
    if family.link.name == "identity" and data.upper is not None:
        return np.isinf(data.y), np.isinf(data.upper)
    theta, crude = np.array([each.start for each in family.hyperparameters(1.0)]), family.crude_predictor(data)
    with np.errstate(all="ignore"):
        low, middle, high = (family.expand(data, crude + shift, theta) for shift in (-FAR, 0, FAR))
    floor = middle.value - 1e-9
    return (low.value >= floor) & (low.first < 1e-9), (high.value >= floor) & (high.first > -1e-9)


def level_ends(family: Family, data: Observations) -> tuple[Mask, Mask]:
    """The rows whose likelihood stays above some floor as the predictor falls for ever, and as it rises.

    Besides the open ends, that holds for a zero that may be an extra one. No such row can make a posterior proper.
    """
    theta, crude = np.array([each.start for each in family.hyperparameters(1.0)]), family.crude_predictor(data)
    with np.errstate(all="ignore"):
        high = family.expand(data, crude + FAR, theta)
    falls, rises = open_ends(family, data)
    return falls, rises | (family.is_discrete & (data.y == 0) & (np.abs(high.first) < 1e-9))


def _gaining_direction(signed: Sparse, free: Matrix) -> Vector | None:
    """A combination of the free directions in which some rows gain and none loses.

    It is a linear programme, to which the rows that lose most are added until none is left.
    """
    from scipy.optimize import linprog

    gain = signed.mean(axis=0) @ free
    gain /= max(np.abs(gain).max(), 1e-300)
    rows = np.arange(signed.shape[0])[:: max(signed.shape[0] // _ROWS_A_ROUND, 1)]
    for _ in range(_MOST_ROUNDS):
        found = linprog(-gain, A_ub=-(signed[rows] @ free), b_ub=np.zeros(len(rows)), bounds=(-1, 1))
        if not found.success:
            return None
        margins = signed @ (direction := free @ found.x)
        if margins.min() > -2e-7:
            return direction if margins.max() > 1e-4 else None
        rows = np.union1d(rows, np.argsort(margins)[: _ROWS_A_ROUND + 2 * len(gain)])
    return None
