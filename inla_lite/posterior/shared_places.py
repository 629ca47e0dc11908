"""Blocks of pixels that share one place of a field with no mesh, which makes sums over a very fine map affordable.

Each draw of such a field costs a regression at every place. Covariates and weights are still read at every pixel.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import complete
from inla_lite.model.problem import Problem
from inla_lite.posterior import targets
from inla_lite.posterior.mixture import LatentMixture
from inla_lite_base.arrays import Sparse

_PLACES = 60_000
"""About how many blocks there are at first. A table with under twice as many places is left as it is."""
_FEWEST_BLOCKS, _LARGEST_GAP, _PAIRS = 30, 0.25, 200
"""A sum must have so many blocks, in effect. The predictor's mean squared difference between a pixel and its block may
be this share of its variance. For an exponential covariance, the variance of a sum is then off by under 1%."""


def with_shared_places(mixture: LatentMixture, table: pd.DataFrame, weights: Sparse) -> pd.DataFrame:
    """The table, with the field's coordinates moved to the centres of blocks wherever that changes no sum."""
    if len(table) < 2 * _PLACES or (plane := _plane(mixture.problem, table)) is None:
        return table
    points = complete(table, plane).to_numpy(float)
    if (count := np.count_nonzero(~table.duplicated(plane))) < 2 * _PLACES or not np.ptp(points, axis=0).all():
        return table
    offset: Any = mixture.problem.sources.get("offset")
    table = mixture.problem.predictor.covariates.add_to(table, [*_columns(mixture.problem), offset])
    side = np.sqrt(np.ptp(points, axis=0).prod() / _PLACES)
    while True:
        cells = ((points - points.min(axis=0)) / side).astype(np.int64)
        block = pd.factorize(cells[:, 0] * (cells[:, 1].max() + 1) + cells[:, 1])[0]
        if 2 * (block.max() + 1) > count:
            return table
        shares = abs(weights) @ sparse.csr_array((np.ones(len(block)), (np.arange(len(block)), block)))
        is_small = shares.sum(axis=1) ** 2 < _FEWEST_BLOCKS * shares.power(2).sum(axis=1)
        is_moved = is_small @ abs(weights) == 0
        centres = np.column_stack([np.bincount(block, own) / np.bincount(block) for own in points.T])
        moved = table.assign(**dict(zip(plane, np.where(is_moved[:, None], centres[block], points).T, strict=True)))
        some = np.random.default_rng(0).choice(np.flatnonzero(is_moved), _PAIRS) if is_moved.any() else None
        if some is not None and _gap(mixture.approximation, table.iloc[some], moved.iloc[some]) <= _LARGEST_GAP:
            return moved
        side /= 1.5


def _columns(problem: Problem) -> list[str]:
    predictor = problem.predictor
    of_effects = [name for term in predictor.called for name in (*term.columns, term.by) if name]
    fixed = [own.predictor.vocabulary() for own in problem.parameters or (problem,)]
    kept = [[term for name, term in own.fixed_terms.items() if name not in own.excluded] for own in fixed]
    parts = [own.fixed.subset(terms) for own, terms in zip(fixed, kept, strict=True) if own.fixed and terms]
    return of_effects + [name for part in parts for name in part.columns]


def _plane(problem: Problem, table: pd.DataFrame) -> list[str] | None:
    """That of a field which is kriged, unless an expression may read anything there."""
    if problem.predictor.wording.form.expressions:
        return None
    for term in problem.predictor.called:
        is_kriged = len(term.plane) == 2 and {*term.columns} <= {*table.columns}
        if is_kriged and term.component.is_between(term.inputs(table.iloc[:: len(table) // _PAIRS + 1])).any():
            return [term.columns[at] for at in term.plane]
    return None


def _gap(mixture: LatentMixture, table: pd.DataFrame, moved: pd.DataFrame) -> float:
    gaps, own = targets.differences(table, moved, mixture).normals, targets.predictor(table, mixture).normals
    return float(np.mean(gaps.mean**2 + gaps.sd**2) / np.mean(own.sd**2))
