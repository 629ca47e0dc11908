"""How easily a row of data would come to look like the sum or the mean of other rows.

The figures are rough probabilities, which only have to order the cases. That 3 is 1 + 2 shows nothing. That 48,213 is
the sum of twenty other counts settles the matter, whatever the row is called.
"""

import math

import numpy as np

from inla_lite_base.arrays import Indices, Mask, Matrix, Vector
from inla_lite_cli.reading.rows.body import Body, resembles


def last_place(values: Matrix) -> Vector:
    """For each column, the unit of its last decimal, such as 0.01."""
    values, unit = np.nan_to_num(values[:500]), np.full(values.shape[1], 1e-9)
    for digits in range(8, -1, -1):
        scaled = values * 10.0**digits
        is_whole = (np.abs(scaled - np.round(scaled)) <= 1e-12 * np.abs(scaled)).all(axis=0)
        unit[is_whole] = 10.0**-digits
    return unit


def slack(sums: Matrix, count: Matrix | int, unit: Vector) -> Matrix:
    """How far a total may lie from the sum of so many rounded parts. Small whole numbers are counts, and exact."""
    rounding = unit * np.sqrt(0.75 * (count + 1))
    return np.minimum(rounding, np.abs(sums) * np.where(unit < 1, 0.02, 0.002)) + 1e-9 * np.abs(sums)


def as_sum(body: Body, row: int, parts: Indices, *, is_named: bool = False) -> float:
    """Infinite if the row is the sum of the parts in no column. ``is_named`` says that it is called a total."""
    own, block = body.values[row], body.values[parts]
    known = np.nan_to_num(block)
    sums, count, unit = known.sum(axis=0), np.count_nonzero(known, axis=0), last_place(block)
    gap, own_unit = np.abs(own - sums), last_place(own[None])
    compared = ~np.isnan(own) & ((count > 0) | (own != 0)) & ~np.isnan(block).all(axis=0)
    agrees = compared & (gap <= slack(sums, count, np.maximum(unit, own_unit * (unit < 1))))
    # A total also counts the cells that an agency has withheld.
    covers = compared & is_named & np.isnan(block).any(axis=0) & (own > sums) & (count > 1) & (known >= 0).all(axis=0)
    if not (agrees | covers).any():
        return 1.0 if is_named and not compared.any() and not np.isnan(own).all() else math.inf
    chances, shares, excess = [], set(), 1.0
    # A value that swamps its column, as the code -3.4e38 does, is the sum of the others as soon as it stands twice.
    is_repeated = (known == own).any(axis=0)
    for at in np.flatnonzero(agrees & (count > 1) & (sums != 0) & ~is_repeated):
        # A column that is a multiple of another agrees whenever that does.
        if (share := np.round(known[:20, at] / sums[at], 3).tobytes()) not in shares:
            shares.add(share)
            steps = np.round(np.minimum(np.abs(known[:500, at]) / unit[at], 2.0**53)).astype(np.int64)
            width = max(np.gcd.reduce(steps), 1) * unit[at] + 2 * gap[at]
            has_both_signs = known[:, at].min() < 0 < known[:, at].max()
            chances.append(min(1.0, width / abs(sums[at]) * (len(parts) if has_both_signs else 1)))
            excess = max(excess, abs(sums[at]) / np.abs(known[:, at]).max())
    chances.sort()
    chance = math.prod([*chances[:1], *(min(1.0, 3 * each) for each in chances[1:])]) / excess
    against = _disagreement(own, block, compared & ~agrees & ~covers)
    return max(chance, 1e-200) * against * (1e-3 if is_named else _strangeness(body, row, parts))


def _disagreement(own: Vector, block: Matrix, differs: Mask) -> float:
    """A total may have a rate or a centre among those of its parts. Any other value speaks against it."""
    own, block = own[differs], block[:, differs]
    low, high = np.fmin.reduce(block, axis=0), np.fmax.reduce(block, axis=0)
    inside = int(((low < own) & (own < high)).sum())
    outside = len(own) - inside - int(((low == own) & (own == high)).sum())
    return min(10.0**inside, max(50.0 * inside, 1.0)) * 10.0 ** min(outside, 100)


def _strangeness(body: Body, row: int, parts: Indices) -> float:
    """Below 1 if the row's labels and gaps set it apart from the others, and above 1 if they are like theirs."""
    some = parts[:: len(parts) // 50 + 1]
    verdicts = []
    for label, others in zip(body.labels[row, :-1], body.labels[some, :-1].T, strict=True):
        if label not in others:
            verdicts.append(resembles(label, filled_labels) if (filled_labels := set(others) - {""}) else None)
    stray = body.labels[row, -1]
    has_gap = (body.blank[row] & ~body.blank[parts].any(axis=0)).any()
    if False in verdicts or (stray and not any(body.labels[some, -1])):
        return 0.005 if has_gap else 0.05
    if has_gap:
        return 1.0 if True in verdicts else 0.1
    return 1000.0 if not verdicts else 100.0 if True in verdicts else 1.0


def as_statistic(body: Body, row: int, parts: Indices, kind: str) -> tuple[int, float]:
    """The number of columns in which the row is this statistic of the parts, or 0 if more differ, and its chance."""
    count, misses, chance = 0, 0, 1.0
    for own, column, unit in zip(body.values[row], body.values[parts].T, last_place(body.values[[row]]), strict=True):
        if np.isnan(own) or len(column := column[~np.isnan(column)]) < 2:
            continue
        if kind in ("mean", "median", "sd"):
            expected = [column.std(ddof=1), column.std()] if kind == "sd" else [getattr(np, kind)(column)]
            width = min(unit, max(column.std() / 2, 1e-9))
        else:
            expected, width = [len(column) if kind == "count" else getattr(np, kind)(column)], 0.0
        if min(abs(own - each) for each in expected) > 0.51 * width + 1e-9 * abs(own):
            misses += 1
        elif column.std() > 0:
            count, chance = count + 1, chance * min(1.0, unit / column.std())
    return count * (count >= misses), math.inf if misses or not count else chance * _strangeness(body, row, parts)
