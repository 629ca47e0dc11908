"""Predictions on an executor.

Variances need a factor of each integration point, and tiles of rows would each make them all. So they are shared out
by point. The summaries need every point's moments but no factor, and are shared out by tile. No tile's bounds depend on
the workers, so no result does.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import starmap
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.families import Family
from inla_lite.families.links import Link
from inla_lite.linalg import NormalMixture, Workers, progress_bar
from inla_lite.model.terms import Rows
from inla_lite.posterior import targets
from inla_lite.posterior.distributions import Distributions
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results import predictive, tables
from inla_lite_base.arrays import Vector

Result = TypeVar("Result")

_BLOCKS_A_TILE = 16
_DRAWN_ROWS = 256
"""A tile of observations whose quantiles come from draws."""


def predictor(executor: Any, table: pd.DataFrame | None, mixture: LatentMixture) -> targets.Targets:
    """As ``targets.predictor``."""
    is_known = table is None and mixture.problem.observed.all()
    if executor is None or is_known or not mixture.has_points or mixture.problem.has_parts:
        return targets.predictor(table, mixture)
    mixture, rows = targets.rows_at(table, mixture)
    problem, count = mixture.problem, len(mixture.weights)
    means, sds = (np.empty((count, len(rows.offset))) for _ in range(2))
    with (
        Workers(executor, problem, rows, task_bytes=problem.model.working_bytes) as workers,
        progress_bar(mixture.progress, "Predicting", total=count, unit=" points") as bar,
    ):
        for k, own in enumerate(workers.map(_of_rows, ((mixture.component(k), rows) for k in range(count)))):
            means[k], sds[k] = own.means[0], own.sds[0]
            bar.update()
    normals = NormalMixture(mixture.weights, means, sds)
    return targets.Targets(mixture, [(sparse.csr_array(rows.design), None)], normals, rows.index)


def _of_rows(point: LatentMixture, rows: Rows) -> NormalMixture:
    return point.of_rows(rows)


def marginal_table(
    executor: Any, marginals: Distributions, link: Link | None, threads: int, progress: bool | None
) -> pd.DataFrame:
    """As ``tables.marginal_table``. A tile is a whole number of its blocks."""
    parts = spans(len(marginals.index), _BLOCKS_A_TILE * tables.block_width(marginals.weights))
    if executor is None or len(parts) < 2 or not marginals.is_normal:
        return tables.marginal_table(marginals, link, threads, progress)
    tasks = [(marginals.take(part), link) for part in parts]
    return _joined(on_executor(executor, tables.marginal_table, tasks), marginals.index, len(tasks), progress)


def observation_table(
    executor: Any,
    family: Family,
    theta: list[Vector],
    predictor: NormalMixture,
    trials: Vector,
    index: pd.Index,
    seed: int | None,
    progress: bool | None,
) -> pd.DataFrame:
    """As ``predictive.observation_table``, in which every row gets the same random numbers."""
    parts = spans(
        len(index), _BLOCKS_A_TILE * tables.block_width(predictor.weights) if family.is_gaussian else _DRAWN_ROWS
    )
    if len(parts) < 2:
        return predictive.observation_table(family, theta, predictor, trials, index, seed)
    seed = seed if isinstance(seed, Integral) else int(np.random.default_rng(seed).integers(2**63))

    def task(part: slice) -> tuple[Any, ...]:
        own = NormalMixture(predictor.weights, predictor.means[:, part], predictor.sds[:, part])
        return family, theta, own, trials[part], index[part], seed

    found = on_executor(executor, predictive.observation_table, list(map(task, parts)))
    return _joined(found, index, len(parts), progress)


def spans(rows: int, width: int) -> list[slice]:
    return [slice(start, min(start + width, rows)) for start in range(0, rows, width)]


def on_executor(
    executor: Any, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], *shared: Any
) -> Iterator[Result]:
    """A single task is not worth sending."""
    if executor is None or len(tasks) < 2:
        yield from starmap(function, tasks)
    else:
        with Workers(executor, *shared) as workers:
            yield from workers.map(function, tasks)


def _joined(parts: Iterable[pd.DataFrame], index: pd.Index, count: int, progress: bool | None) -> pd.DataFrame:
    bar = progress_bar(progress, "Summarising", iterable=parts, total=count, unit=" tiles")
    return tables.table(np.vstack(list(bar)).T, index)
