"""The posterior of the latent vector: a mixture of Gaussians, one for each integration point."""

from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from copy import copy

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.effects.effect import Part
from inla_lite.inference.extension import extend_point
from inla_lite.inference.laplace import conditional_objective
from inla_lite.inference.quadrature import Quadrature
from inla_lite.linalg import NormalMixture, SparseGaussian, progress_bar, single_blas_thread
from inla_lite.linalg.design import Design
from inla_lite.model.build import Problem
from inla_lite.model.extension import extend_problem
from inla_lite.model.predictor import Rows, Term
from mesh.arrays import Mask, Matrix, Sparse, Vector

_NEGLIGIBLE = 1e-7
_BLOCK_VALUES = 2**20


class LatentMixture:
    """It keeps vectors only. A factor is far larger, and is made again whenever one is needed."""

    def __init__(self, problem: Problem, quadrature: Quadrature, *, threads: int, progress: bool | None) -> None:
        self.problem, self.threads, self.progress = problem, threads, progress
        kept = np.flatnonzero(quadrature.weights > _NEGLIGIBLE)
        points = [quadrature.points[k] for k in kept]
        self.weights = quadrature.weights[kept] / quadrature.weights[kept].sum()
        self.theta = np.array([point.theta for point in points])
        self.mode = int(np.argmax([point.log_density for point in points]))
        self._modes = [point.mode for point in points]
        self._marginals = [point.marginals for point in points if point.marginals]

    def gaussian(self, k: int) -> SparseGaussian:
        model = self.problem.model
        objective = conditional_objective(model, self.theta[k])
        values = objective.precision(objective.expand(model.design.multiply(self._modes[k])))
        latent = model.latent
        return SparseGaussian(
            self._marginals[k].mean, latent.pattern, values, latent.factor(values), latent.constraints
        )

    def of_nodes(self, nodes: slice) -> NormalMixture:
        variances = np.array([marginals.variance[nodes] for marginals in self._marginals])
        return NormalMixture(self.weights, [marginals.mean[nodes] for marginals in self._marginals], np.sqrt(variances))

    def of_part(self, term: Term, part: Part) -> NormalMixture:
        nodes, units = self.of_nodes(part.nodes), self.units(term, part)[:, None]
        return NormalMixture(self.weights, units * nodes.means, units * nodes.sds)

    def units(self, term: Term, part: Part) -> Vector:
        """What the nodes of a part are multiplied by, in each component."""
        split = self.problem.model.hyper.split
        return np.array([part.unit(split(theta)[term.name]) if part.unit else 1.0 for theta in self.theta])

    def covering(self, table: pd.DataFrame, effects: Collection[str] | None = None) -> "LatentMixture":
        """The same posterior, with nodes for any new levels or times of the table. They follow their prior."""
        if (extension := extend_problem(self.problem, table, effects)) is None:
            return self
        wider, (problem, embedding) = copy(self), extension
        wider.problem, wider._modes, wider._marginals = problem, list(self._modes), list(self._marginals)

        def fill(k: int) -> None:
            wider._modes[k], wider._marginals[k] = extend_point(
                self.problem.model, problem.model, embedding, self.theta[k], self._modes[k], self._marginals[k]
            )

        self._for_each(fill, "Adding new levels")
        return wider

    def of_coefficients(self) -> NormalMixture:
        latent, from_nodes = self.problem.model.latent, self.problem.predictor.coefficients.from_nodes
        first = latent.size - from_nodes.shape[0]
        rows, columns = (
            ends[latent.coefficient_entries] - first for ends in (latent.pattern.rows, latent.pattern.columns)
        )
        products = from_nodes[:, rows].multiply(from_nodes[:, columns])
        twice = latent.pattern.multiplicity[latent.coefficient_entries]
        variances = np.array([products @ (twice * marginals.coefficient_covariance) for marginals in self._marginals])
        means = [from_nodes @ marginals.mean[first:] for marginals in self._marginals]
        return NormalMixture(self.weights, means, np.sqrt(variances))

    def of_rows(self, rows: Rows) -> NormalMixture:
        means = np.array([rows.design @ marginals.mean + rows.offset for marginals in self._marginals])
        variances, unknown = np.empty_like(means), np.ones(len(rows.offset), dtype=bool)
        if rows is self.problem.rows:
            variances[:, self.problem.observed] = self.observed_variances()
            unknown = ~self.problem.observed
        if unknown.any():
            self._fill_variances(sparse.csr_array(rows.design[unknown]), variances, unknown)
        return NormalMixture(self.weights, means, np.sqrt(variances, out=variances))

    def observed_variances(self) -> Matrix:
        """Of the predictor at the rows that have a response, in each component."""
        return np.array([marginals.predictor_variance for marginals in self._marginals])

    def _fill_variances(self, matrix: Sparse, variances: Matrix, where: Mask) -> None:
        design = Design(matrix)

        def fill(k: int) -> None:
            variances[k, where] = self.gaussian(k).variances(design)

        self._for_each(fill, "Predicting")

    def skewness(self, rows: Rows, sds: Matrix) -> Matrix:
        """Of the predictor at these rows in each component, to first order in the likelihood's third derivative.

        The third cumulant is the sum over observations of that derivative times the cubed covariance with them.
        """
        model, observed = self.problem.model, self.problem.model.design.matrix
        cumulants, wanted = np.zeros_like(sds), sparse.csr_array(rows.design)
        across, along = sorted([wanted, observed], key=lambda design: design.shape[0])
        width = max(_BLOCK_VALUES // max(model.latent.size, along.shape[0]), 8)

        def fill(k: int) -> None:
            factor, terms = (
                self.gaussian(k).factor,
                conditional_objective(model, self.theta[k]).at(self._modes[k]).terms,
            )
            third = np.broadcast_to(terms.third, terms.value.shape)
            for start in range(0, across.shape[0], width):
                block = slice(start, start + width)
                covariance = along @ factor.solve(across[block].T.toarray(order="C"))
                cubes = covariance * covariance * covariance
                if across is wanted:
                    cumulants[k, block] = third @ cubes
                else:
                    cumulants[k] += cubes @ third[block]

        self._for_each(fill, "Finding the skewness")
        return np.divide(cumulants, sds**3, out=np.zeros_like(sds), where=sds > 1e-100)

    def _for_each(self, fill: Callable[[int], None], task: str) -> None:
        bar = progress_bar(self.progress, task, total=len(self.weights), unit=" points")
        with single_blas_thread(), bar, ThreadPoolExecutor(self.threads) as pool:
            for _ in pool.map(fill, range(len(self.weights))):
                bar.update()
