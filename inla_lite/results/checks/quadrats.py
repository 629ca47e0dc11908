"""The residuals of a point pattern: its counts in the cells of a grid, against those that the fit expects."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from inla_lite.errors import InputError
from inla_lite.linalg import single_blas_thread
from inla_lite.model.observations.patterns.thinning import Thinning
from inla_lite.posterior.draws import LatentDraws
from inla_lite.posterior.protocol import Posterior
from inla_lite_base.arrays import Indices, Matrix

_DRAWS, _POINTS_AN_EVENT, _FEWEST_POINTS, _MOST_POINTS = 200, 100, 20_000, 500_000
_EVENTS_A_CELL, _MOST_CELLS = 8, 2500


def quadrat_table(posterior: Posterior, cells: Any, seed: int | None) -> tuple[pd.DataFrame, Matrix]:
    """As ``Fit.quadrats``, with the two ends of each count's step of probability.

    The intensity is integrated at uniform points, since the fit's own may be few and don't follow the cells.
    """
    parts, rng = [part.posterior for part in posterior.parts], np.random.default_rng(seed)
    makers = [own.member.reading.simulator for own in parts if own.member and own.member.reading.simulator]
    if len(makers) < len(parts):
        raise InputError("Only a point process has quadrats. For responses, use residuals.")
    thinnings = [make(own.problem.predictor.vocabulary(), True) for make, own in zip(makers, parts, strict=True)]
    if not all(isinstance(own, Thinning) for own in thinnings):
        raise InputError("Events that trigger others have no Poisson counts. Judge them by .waic and simulate_points.")
    events, extents = posterior.problem.table, thinnings[0].extents
    assert events is not None
    names, count = list(extents[0].names), int(np.clip(_POINTS_AN_EVENT * len(events), _FEWEST_POINTS, _MOST_POINTS))
    most = int(_MOST_CELLS ** (1 / len(names)) + 1e-9)
    if cells is None:
        cells = int(np.clip(round((len(events) / _EVENTS_A_CELL) ** (1 / len(names))), 2, most))
    if not (isinstance(cells, Integral) and 0 < int(cells) <= most):
        raise InputError(f"cells is the number along each side, a whole number from 1 to {most}, not {cells!r}.")
    tables, insides = zip(*(own.propose(count, rng) for own in extents), strict=True)
    points = pd.concat(tables, axis=1)[np.all(insides, axis=0)]
    codes, index = _cells(pd.concat([points[names], events[names]], ignore_index=True), int(cells))
    draws = LatentDraws([own.mixture for own in parts], [own.weight for own in posterior.parts], _DRAWS, seed)
    predictors, total = [own._predictor(points) for own in thinnings], np.zeros(len(points))
    with single_blas_thread():
        for part, state in draws.states():
            total += np.exp(predictors[part][0].value(state.latent) + predictors[part][1])
    unit = np.prod([own.capacity for own in extents]) / (count * _DRAWS)
    expected = np.bincount(codes[: len(points)], total * unit, len(index))
    observed = np.bincount(codes[len(points) :], minlength=len(index))
    # A sliver of a cell in which no point fell has no known mean.
    below = np.where(observed > 0, special.pdtr(np.maximum(observed - 1, 0), expected), 0.0)
    steps = np.where(expected > 0, [below, special.pdtr(observed, expected)], np.nan)
    uniform = np.clip(steps[0] + rng.random(len(index)) * (steps[1] - steps[0]), 1e-15, 1 - 1e-15)
    return pd.DataFrame({"observed": observed, "expected": expected, "residual": special.ndtri(uniform)}, index), steps


def _cells(table: pd.DataFrame, count: int) -> tuple[Indices, pd.Index]:
    """The cell of each row, and the middles of the cells that have any."""
    middles = {}
    for name, column in table.items():
        if column.dtype.kind in "fMm":
            width = (column.max() - column.min()) / count
            column = column.min() + width * (np.minimum((column - column.min()) // width, count - 1) + 0.5)
        middles[name] = column
    grouped = pd.DataFrame(middles).groupby(list(middles), observed=True)
    return grouped.ngroup().to_numpy(), grouped.size().index
