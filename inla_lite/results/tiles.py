"""Predictions on an executor.

Variances need a factor of each integration point, and tiles of rows would each make them all. So they are shared out
by point. The summaries need every point's moments but no factor, and are shared out by tile. No tile's bounds depend on
the workers, so no result does.
"""

from collections.abc import Callable, Iterable
from copy import copy
from itertools import starmap
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.families import Family
from inla_lite.families.links import Link
from inla_lite.linalg import NormalMixture, Workers, progress_bar
from inla_lite.model.predictor import Rows
from inla_lite.results import drawing, predictive, tables, targets
from inla_lite.results.distributions import Distributions
from inla_lite.results.mixture import LatentMixture
from mesh.arrays import Matrix, Vector

_BLOCKS_A_TILE = 16
_DRAWN_ROWS = 256
"""A tile of observations whose quantiles come from draws."""


def predictor(executor: Any, table: pd.DataFrame | None, mixture: LatentMixture) -> targets.Targets:
    """As ``targets.predictor``."""
    # The data's variances are known, and an econometric mixture keeps no points to factorise.
    is_known = table is None and mixture.problem.observed.all()
    if executor is None or is_known or "_modes" not in vars(mixture):
        return targets.predictor(table, mixture)
    mixture, rows = targets.rows_at(table, mixture)
    problem, count = mixture.problem, len(mixture.weights)
    means, sds = (np.empty((count, len(rows.offset))) for _ in range(2))
    with (
        Workers(executor, problem, rows, task_bytes=problem.model.working_bytes) as workers,
        progress_bar(mixture.progress, "Predicting", total=count, unit=" points") as bar,
    ):
        for k, own in enumerate(workers.map(_of_rows, ((_point(mixture, k), rows) for k in range(count)))):
            means[k], sds[k] = own.means[0], own.sds[0]
            bar.update()
    normals = NormalMixture(mixture.weights, means, sds)
    return targets.Targets(mixture, [(sparse.csr_array(rows.design), None)], normals, rows.index)


def _point(mixture: LatentMixture, k: int) -> LatentMixture:
    """One component alone, so that a worker gets only the vectors that it needs."""
    point, own = copy(mixture), slice(k, k + 1)
    point.theta, point._modes, point._marginals = mixture.theta[own], mixture._modes[own], mixture._marginals[own]
    point.weights, point.mode, point.curves, point.threads, point.progress = np.ones(1), 0, {}, 1, False
    return point


def _of_rows(point: LatentMixture, rows: Rows) -> NormalMixture:
    return point.of_rows(rows)


def marginal_table(executor: Any, marginals: Distributions, link: Link | None, threads: int) -> pd.DataFrame:
    """As ``tables.marginal_table``. A tile is a whole number of its blocks."""
    parts = _tiles(len(marginals.index), _BLOCKS_A_TILE * _block(marginals.weights))
    if executor is None or len(parts) < 2 or not marginals.is_normal:
        return tables.marginal_table(marginals, link, threads)
    return _joined(executor, tables.marginal_table, ((marginals.take(part), link) for part in parts), marginals.index)


def observation_table(
    executor: Any,
    family: Family,
    theta: list[Vector],
    predictor: NormalMixture,
    trials: Vector,
    index: pd.Index,
    seed: int | None,
) -> pd.DataFrame:
    """As ``predictive.observation_table``, in which every row gets the same random numbers."""
    parts = _tiles(len(index), _BLOCKS_A_TILE * _block(predictor.weights) if family.is_gaussian else _DRAWN_ROWS)
    if len(parts) < 2:
        return predictive.observation_table(family, theta, predictor, trials, index, seed)
    seed = seed if isinstance(seed, Integral) else int(np.random.default_rng(seed).integers(2**63))

    def task(part: slice) -> tuple[Any, ...]:
        own = NormalMixture(predictor.weights, predictor.means[:, part], predictor.sds[:, part])
        return family, theta, own, trials[part], index[part], seed

    return _joined(executor, predictive.observation_table, map(task, parts), index)


def expression_table(executor: Any, draws: drawing.ExpressionDraws) -> pd.DataFrame:
    """As ``draws.summary()``, whose blocks of values are the tiles. Each worker makes the same draws for itself."""
    index, n = draws._layout.index, draws._draws.n
    parts = _tiles(len(index), max(drawing.BLOCK_VALUES // n, 1))
    if executor is None or len(parts) < 2 or n < 2:
        return draws.summary()
    with Workers(executor, draws) as workers:
        columns = np.hstack(list(workers.map(_summarised, [(draws, part) for part in parts])))
    return tables.table(columns[:5], index).assign(mc_error_mean=columns[5], mc_error_sd=columns[6])


def _summarised(draws: drawing.ExpressionDraws, part: slice) -> Matrix:
    return np.array(drawing._summarise(draws._block(part)))


def _block(weights: Vector) -> int:
    return max(tables._BLOCK_VALUES // len(weights), 1)


def _tiles(rows: int, width: int) -> list[slice]:
    return [slice(start, min(start + width, rows)) for start in range(0, rows, width)]


def _joined(
    executor: Any, function: Callable[..., pd.DataFrame], tasks: Iterable[tuple[Any, ...]], index: pd.Index
) -> pd.DataFrame:
    if executor is None:
        parts = list(starmap(function, tasks))
    else:
        with Workers(executor) as workers:
            parts = list(workers.map(function, tasks))
    return tables.table(np.vstack(parts).T, index)
