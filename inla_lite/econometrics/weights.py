"""A matrix of spatial weights W, and the values of rho for which I - rho W can be inverted."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from inla_lite.errors import InputError, RangeError, listing
from inla_lite.graphs.labels import locate
from inla_lite.graphs.sources import read_weights
from inla_lite.linalg import Factor, Pattern, analyse
from inla_lite.linalg.factor import Solver
from inla_lite_base.arrays import Matrix, Sparse, Vector

MOST_DENSE = 3000
"""Regions. For more, the lower end of the valid range is not looked for beyond minus the upper one."""


class Multipliers(NamedTuple):
    """By region, the diagonal and the row sums of inv(I - rho W) in one column, and of that times W in another."""

    direct: Matrix
    total: Matrix


class Weights:
    """Determinants, solves and diagonals of A = I - rho W all come from one Cholesky factor, that of A'A."""

    def __init__(self, labels: pd.Index, matrix: Sparse, solver: str | Solver, given: Any = None) -> None:
        """``given`` holds the labels and the matrix as they were read."""
        self.labels, self.matrix, self.given = labels, matrix, given
        self.limit = 1 / spectral_radius(abs(matrix))
        self._pattern = pattern = Pattern.of(abs(matrix) + abs(matrix.T) + abs(matrix.T) @ abs(matrix))
        self._analysis = analyse(pattern, solver=solver)
        terms = sparse.eye_array(len(labels)), -matrix - matrix.T, matrix.T @ matrix
        self._by_power = np.array([pattern.values_of(term) for term in terms])

    @classmethod
    def read(
        cls, source: Any, notes: list[str], *, standardize: bool, solver: str | Solver, like: Any = None
    ) -> "Weights":
        """With ``like``, the regions are put in the order of those labels."""
        labels, matrix = given = read_weights(source, notes)
        if like is not None:
            order = locate(labels, pd.Series(like, like, name=None))
            if len(order) < len(labels):
                raise InputError(f"error_graph has regions that graph lacks: {listing(labels.difference(like))}.")
            labels, matrix = like, sparse.csr_array(matrix[order][:, order])
        if not matrix.nnz:
            raise InputError("No region has a neighbour, so there is no spatial dependence to estimate. Use il.fit.")
        if standardize:
            if (matrix.data < 0).any():
                raise InputError("Some weights are negative, so the rows can't be standardised. Use standardize=False.")
            sums = matrix.sum(axis=1)
            matrix = sparse.csr_array(sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ matrix)
        if len(islands := labels[np.diff(matrix.indptr) == 0]):
            notes.append(f"The regions {listing(islands)} have no neighbour, so their spatial lag is zero.")
        return cls(labels, matrix, solver, given)

    def describe(self) -> str:
        sums = self.matrix.sum(axis=1)[np.diff(self.matrix.indptr) > 0]
        text = f"{len(self.labels):,} regions with {self.matrix.nnz / len(self.labels):.3g} neighbours on average; "
        if np.allclose(sums, 1, atol=1e-4):
            return text + "rows sum to 1"
        return text + f"rows sum to between {sums.min():.4g} and {sums.max():.4g} (standardize=True makes that 1)"

    def require_valid(self, name: str, low: float, high: float, *, is_open: bool) -> None:
        """The ends themselves are never visited if the interval is open."""
        slack = 1 + 1e-6 if is_open else 1 - 1e-9
        if max(-low, high) > self.limit * slack:
            least, most = self._widest
            if low < least * slack or high > most * slack:
                raise RangeError(
                    f"{name} must lie strictly between {least:.6g} and {most:.6g} for these weights, and reaches "
                    f"{high if high > most * slack else low:.6g}. Keep within that, or leave {name} out to have its "
                    "range found." + " With standardize=True, it runs from -1 to 1." * (self.limit != 1)
                )

    @cached_property
    def _widest(self) -> tuple[float, float]:
        if len(self.labels) > MOST_DENSE:
            return -self.limit, self.limit
        values = np.linalg.eigvals(self.matrix.toarray())
        real = values.real[np.abs(values.imag) * self.limit < 1e-4]
        return 1 / real.min(initial=-1e-3 / self.limit), 1 / real.max(initial=1e-3 / self.limit)

    def filter(self, rho: float) -> Sparse:
        return sparse.csr_array(sparse.eye_array(len(self.labels)) - rho * self.matrix)

    def spread(self, rho: float, columns: Matrix) -> tuple[float, Matrix]:
        """The log determinant of A, and ``inv(A) @ columns``."""
        factor = self._factor(rho)
        return factor.logdet / 2, self._solve(factor, rho, columns)

    def multipliers(self, rho: float) -> Multipliers:
        factor, size = self._factor(rho), len(self.labels)
        covariance, transposed = self._pattern.matrix(factor.selected_inverse()), self.filter(rho).T
        direct = [covariance.multiply(right).sum(axis=0) for right in (transposed, transposed @ self.matrix)]
        total = self._solve(factor, rho, np.column_stack([np.ones(size), self.matrix.sum(axis=1)]))
        return Multipliers(np.column_stack(direct), total)

    def _factor(self, rho: float) -> Factor:
        return self._analysis.factor(np.array([1, rho, rho**2]) @ self._by_power)

    def _solve(self, factor: Factor, rho: float, columns: Matrix) -> Matrix:
        return factor.solve(columns - rho * (self.matrix.T @ columns))


def spectral_radius(matrix: Sparse) -> float:
    """Of a matrix with no negative entry, from above, by Noda's inverse iteration."""
    vector: Vector = np.ones(matrix.shape[0])
    sums = matrix @ vector
    radius = float(sums.max())
    if np.allclose(sums[sums > 0], 1, atol=1e-4) and np.array_equal(matrix @ (sums > 0) > 0, sums > 0):
        return radius if radius > 1 + 1e-12 else 1.0
    for _ in range(30):
        shifted = sparse.csc_matrix(radius * (1 + 1e-10) * sparse.eye_array(len(vector)) - matrix)
        vector = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(vector)
        vector = np.maximum(vector / vector.max(), 1e-200)
        radius, before = min(radius, float((matrix @ vector / vector).max())), radius
        # Weights that only run one way, as down a river, have the radius zero and no natural limit.
        if radius < 1e-3 * sums.max():
            return float(sums.max())
        if before - radius < 1e-9 * radius:
            break
    return radius
