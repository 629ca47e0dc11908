"""Linear constraints, and Gaussian distributions conditioned on them."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import NoReturn, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from inla_lite.errors import InputError
from inla_lite.linalg.factor import Analysis, Factor, NotPositiveDefiniteError, RootedFactor
from inla_lite.linalg.low_rank import inverse_root, update_covariance
from inla_lite.linalg.solvers import factorise
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

_NO_NODES = np.zeros(0, dtype=np.int64)


class Constraints:
    """The linear constraints ``matrix @ x = values``.

    Parameters
    ----------
    matrix : array or sparse matrix, shape (constraints, nodes)
        A single constraint may be given as a vector.
    values : float or array

    Examples
    --------
    >>> Constraints([[1, 1, 1], [1, 0, -1]], [0, 2])
    Constraints(2 on 3 nodes)
    """

    def __init__(self, matrix: ArrayLike | Sparse, values: ArrayLike = 0.0) -> None:
        self.matrix = sparse.csr_array(matrix if sparse.issparse(matrix) else np.atleast_2d(matrix), dtype=float)
        count = self.matrix.shape[0]
        if np.ndim(values) and np.shape(values) != (count,):
            raise InputError(f"There are {count} constraints and {np.size(values)} values. Give one value each.")
        self.values: Vector = np.zeros(count) + np.asarray(values, dtype=float)
        if not (np.isfinite(self.matrix.data).all() and np.isfinite(self.values).all()):
            raise InputError("The constraints hold a missing or infinite number. Give finite ones.")
        gram = self.matrix @ self.matrix.T
        try:
            self._gram = factorise(gram) if count and gram.diagonal().min() > 0 else _refuse_dependent()
        except NotPositiveDefiniteError:
            _refuse_dependent()
        if np.max(self._gram.selected_inverse()[self._gram.pattern.diagonal] * gram.diagonal()) > 1e12:
            _refuse_dependent()

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"Constraints({len(self)} on {self.matrix.shape[1]} nodes)"

    @classmethod
    def join(cls, parts: Sequence["Constraints | None"]) -> "Constraints | None":
        """All the given constraints on the same nodes, as one."""
        given = [part for part in parts if part is not None]
        if len(given) < 2:
            return given[0] if given else None
        return cls(sparse.vstack([part.matrix for part in given]), np.concatenate([part.values for part in given]))

    @property
    def log_gram_determinant(self) -> float:
        return self._gram.logdet

    @cached_property
    def dense(self) -> Matrix:
        return self.matrix.toarray()

    def placed(self, nodes: Indices, size: int) -> "Constraints":
        """The same constraints on these nodes of a longer vector."""
        own, moved = self.matrix, copy(self)
        moved.matrix = sparse.csr_array((own.data, nodes[own.indices], own.indptr), (len(self), size))
        vars(moved).pop("dense", None)
        return moved

    def project(self, point: Vector) -> Vector:
        """The nearest point that meets the constraints."""
        return point - self.matrix.T @ self._gram.solve(self.matrix @ point - self.values)


def _refuse_dependent() -> NoReturn:
    raise InputError("A constraint is empty, or follows from the others. Remove it.") from None


def pins_for(null_space: Matrix | Sparse) -> Indices:
    """As many nodes as the null space has directions, such that holding them holds every direction."""
    if not null_space.shape[1]:
        return _NO_NODES
    if sparse.issparse(null_space):
        columns = sparse.csc_array(null_space)
        if np.bincount(columns.indices).max() == 1:
            owner = np.repeat(np.arange(columns.shape[1]), np.diff(columns.indptr))
            return columns.indices[np.lexsort((np.abs(columns.data), owner))[columns.indptr[1:] - 1]].astype(np.int64)
        null_space = columns.toarray()
    return linalg.qr(null_space.T, mode="r", pivoting=True)[1][: null_space.shape[1]].astype(np.int64)


def factor_under(
    constraints: Constraints | None, analysis: Analysis, values: Vector, *, pins: Indices = _NO_NODES
) -> Factor:
    """Factorise a precision on the subspace that the constraints leave free."""
    if constraints is None and not len(pins):
        return analysis.factor(values)
    return ConstrainedFactor(analysis, values, constraints, pins)


class ConstrainedFactor:
    """A precision Q on the subspace ``C x = 0``, as a ``Factor``.

    With Z an orthonormal basis of the subspace, the covariance is ``Z inv(Z' Q Z) Z'`` and ``logdet`` is that of
    ``Z' Q Z``. Q itself may be singular, as it is for a random walk beside a flat intercept. Doubling its
    diagonal at the ``pins`` makes it definite, and a low-rank update takes that out again exactly, so no
    jitter biases the result. The covariance is ``inv(pinned Q) - removed removed' + restored restored'``.
    """

    def __init__(self, analysis: Analysis, values: Vector, constraints: Constraints | None, pins: Indices) -> None:
        self.pattern = pattern = analysis.pattern
        rows = np.zeros((0, pattern.size)) if constraints is None else constraints.dense
        count, log_gram = len(rows), 0.0 if constraints is None else constraints.log_gram_determinant
        pinned, places = values.copy(), pattern.diagonal[pins]
        pinned[places] *= 2
        self._factor = analysis.factor(pinned)

        right, heights = np.zeros((pattern.size, count + len(pins))), np.sqrt(values[places])
        right[:, :count] = rows.T
        right[pins, count + np.arange(len(pins))] = heights
        solved = self._factor.solve(right)
        whiten, logdet = inverse_root(rows @ solved[:, :count])
        self._removed, self._whitened = solved[:, :count] @ whiten.T, whiten @ rows
        along_pins = self._condition(solved[:, count:])
        unpin, unpin_logdet = inverse_root(np.eye(len(pins)) - heights[:, None] * along_pins[pins])
        self._restored = along_pins @ unpin.T
        self.logdet = self._factor.logdet + logdet - log_gram + unpin_logdet

    def _condition(self, free: Vector | Matrix) -> Vector | Matrix:
        return free - self._removed @ (self._whitened @ free)

    def solve(self, right: Vector | Matrix) -> Vector | Matrix:
        return self._condition(self._factor.solve(right)) + self._restored @ (self._restored.T @ right)

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        draws = self._condition(self._factor.sample(n, rng))
        return draws + self._restored @ rng.standard_normal((self._restored.shape[1], n))

    @property
    def noises(self) -> int:
        return cast(RootedFactor, self._factor).noises + self._restored.shape[1]

    def root(self, noise: Vector) -> Vector:
        free = cast(RootedFactor, self._factor)
        return self._condition(free.root(noise[: free.noises])) + self._restored @ noise[free.noises :]

    def root_transposed(self, right: Vector) -> Vector:
        free = cast(RootedFactor, self._factor).root_transposed(right - (right @ self._removed) @ self._whitened)
        return np.concatenate([free, right @ self._restored])

    def selected_inverse(self) -> Vector:
        inverse = self._factor.selected_inverse()
        update_covariance(self.pattern.starts, self.pattern.rows, self._removed, self._restored, inverse)
        return inverse
