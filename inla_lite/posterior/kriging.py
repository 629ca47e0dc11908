"""A posterior at the rows of a new table, which may lie between the nodes of its effects."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.linalg import NormalMixture, SparseGaussian
from inla_lite.linalg.design import Design
from inla_lite.model.kriging import Layout, Request, row_hashes, with_new_places
from inla_lite.model.problem import Problem
from inla_lite.model.terms import Rows, Term
from inla_lite.posterior.drawn_mixture import DrawnMixture, PointMass
from inla_lite.posterior.kriged_gaussian import KrigedGaussian, Reduction, blocks
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.skewed_gaussian import Sampler
from inla_lite_base.arrays import Matrix, Sparse, Vector

_BLOCK_VALUES = 2**22


def covering(mixture: LatentMixture, *tables: pd.DataFrame, effects: Collection[str] | None = None) -> LatentMixture:
    """The same posterior, with nodes for any new levels, times and places of the tables.

    The effects are by default those that the predictor reads.
    """
    predictor = mixture.problem.predictor
    terms = predictor.called if effects is None else [term for term in predictor.terms if term.name in effects]
    columns = [name for term in terms for name in term.columns]
    return covering_all(mixture, [(predictor.covariates.add_to(table, columns), terms) for table in tables])


def covering_all(mixture: LatentMixture, requests: Sequence[Request]) -> LatentMixture:
    """Each table has all the columns of its effects, which may be other than those that the mixture reads them at."""
    mixture, found = with_new_nodes(mixture, requests)
    if found is not None and isinstance(mixture, DrawnMixture):
        widening = partial(_with_new_places, *found, mixture.latent.mean(axis=0))
        return mixture.widened(found[0], widening, "Kriging")
    return mixture if found is None else KrigedMixture(mixture, *found)


def with_new_nodes(
    mixture: LatentMixture, requests: Sequence[Request]
) -> tuple[LatentMixture, tuple[Problem, Layout] | None]:
    """The first step of covering: the mixture with any new levels and times, and any places still to be kriged."""
    if mixture.is_exact:
        requests = [(_in_own_order(table, terms), terms) for table, terms in requests]
    for table, terms in requests:
        mixture = mixture.extended(table, terms)
    return mixture, with_new_places(mixture.problem, requests)


def _in_own_order(table: pd.DataFrame, terms: Sequence[Term]) -> pd.DataFrame:
    """So that the draws at new nodes don't depend on the order of the rows."""
    if not (columns := list(dict.fromkeys(name for term in terms for name in term.columns if name in table))):
        return table
    return table.iloc[np.argsort(row_hashes(table[columns]), kind="stable")]


def _with_new_places(
    problem: Problem, layout: Layout, mean: Vector, theta: Vector, nodes: Matrix, rng: np.random.Generator
) -> Matrix:
    kriged = KrigedGaussian(cast(SparseGaussian, PointMass(mean)), layout, problem.model.hyper.split(theta))
    return kriged.given(nodes, rng)


class KrigedMixture(LatentMixture):
    """Its rows and its Gaussians are of a wider vector than the model's. It serves for one prediction."""

    def __init__(self, own: LatentMixture, problem: Problem, layout: Layout) -> None:
        vars(self).update(vars(own))
        self._own, self.problem, self._layout, self.has_points = own, problem, layout, own.has_points

    def _parts(self, k: int) -> dict[str, Vector]:
        return self.problem.model.hyper.split(self.theta[k])

    def gaussian(self, k: int) -> SparseGaussian:
        return cast(SparseGaussian, KrigedGaussian(self._own.gaussian(k), self._layout, self._parts(k)))

    def sampler(self, k: int) -> Sampler:
        own = self._own.gaussian(k)
        return KrigedGaussian(own, self._layout, self._parts(k), self._own.corrected(k, own))

    def component(self, k: int) -> LatentMixture:
        return KrigedMixture(self._own.component(k), self.problem, self._layout)

    def restricted(self, design: Sparse) -> tuple[LatentMixture, Sparse]:
        narrow = copy(self)
        narrow._layout, left = self._layout.restricted(design.indices)
        return narrow, sparse.csr_array(design[:, left])

    def reduced(self, k: int, design: Sparse) -> tuple[LatentMixture, Sparse, Vector]:
        parts = [Reduction(own, self._parts(k), rows) for _, own, rows in blocks(self._layout, design)]
        whole = sparse.vstack([each.design() for each in parts], format="csr")
        return self._own, whole, np.concatenate([each.residual for each in parts])

    def _identify(self, design: Sparse) -> list[np.ndarray]:
        """Places that it doesn't read don't count, so a part of a family is known in any view that has it."""
        layout, left = self._layout.restricted((design := sparse.csr_array(design)).indices)
        return [*super()._identify(design[:, left]), layout.kept, *(each.labels for each in layout.kriged)]

    def _moments_at(self, rows: Rows) -> tuple[Matrix, Matrix]:
        means, variances = (np.empty((len(self.weights), len(rows.offset))) for _ in range(2))

        def fill(gaussians: Any, block: slice, layout: Layout, design: Sparse, k: int) -> None:
            reduction, gaussian = Reduction(layout, self._parts(k), design), gaussians(k)
            means[k, block], variances[k, block] = reduction.means(gaussian.mean), reduction.variances(gaussian)

        for block, layout, design in blocks(self._layout, sparse.csr_array(rows.design)):
            gaussians = self._own.gaussians_for(Design(Reduction(layout, self._parts(self.mode), design).sparse))
            self._for_each(partial(fill, gaussians, block, layout, design), "Predicting")
        means += rows.offset
        return means, np.sqrt(variances, out=variances)

    def of_combinations(self, design: Callable[[int], Sparse]) -> NormalMixture:
        """With the covariance of the draws."""
        means, variances = (np.empty((len(self.weights), design(0).shape[0])) for _ in range(2))
        width = max(_BLOCK_VALUES // self._layout.size, 1)

        def fill(k: int) -> None:
            gaussian, own = self.gaussian(k), design(k)
            means[k] = own @ gaussian.mean
            for start in range(0, own.shape[0], width):
                right = own[start : start + width].T.toarray(order="C")
                variances[k, start : start + width] = np.einsum("ij,ij->j", right, gaussian.factor.solve(right))

        self._for_each(fill, "Combining")
        return NormalMixture(self.weights, means, np.sqrt(np.maximum(variances, 0.0)))

    def third_cumulants(self, designs: Mapping[int, Sparse], *, cheaply: bool = False) -> Matrix:
        """The residuals are normal, and add none."""

        def of_component(k: int, design: Sparse) -> Vector:
            parts = (Reduction(own, self._parts(k), rows).design() for _, own, rows in blocks(self._layout, design))
            return np.concatenate([self._own.third_cumulants({k: part}, cheaply=cheaply)[0] for part in parts])

        return np.array([of_component(k, design) for k, design in designs.items()])

    def node_variances(self, k: int) -> Vector:
        """With zero for the new places."""
        variances = np.zeros(self._layout.size)
        variances[self._layout.kept] = self._own.node_variances(k)
        return variances
