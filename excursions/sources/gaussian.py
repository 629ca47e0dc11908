"""A user's own Gaussian, as a posterior with one configuration."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from excursions.checks import as_numbers
from excursions.errors import InputError, refuse_rows
from excursions.geometry.locations import located
from excursions.sources.posterior import as_link
from inla_lite.linalg import (
    Constraints,
    MappedGaussian,
    NormalMixture,
    NotPositiveDefiniteError,
    SparseGaussian,
    single_blas_thread,
)
from inla_lite_base.arrays import Sparse, Vector

# As a partial correlation: inverting a covariance matrix leaves less than this.
_ASYMMETRY = 1e-7
# A marginal variance this many times the conditional one is made of rounding errors.
_SINGULAR = 1e13

_NOT_DEFINITE = (
    "The precision is not positive definite{}. Pass the inverse of a covariance matrix; "
    "an intrinsic one, such as a random walk's, needs data or a small diagonal added first."
)


class Gaussian:
    """A multivariate Gaussian distribution, given by its mean and its precision.

    Parameters
    ----------
    mean : array, shape (n,)
    precision : array or sparse matrix, shape (n, n)
        The inverse of the covariance matrix: symmetric and positive definite. It is factorised here, once.
    factor : matrix or factor object, optional
        In place of the precision. A factor of ``inla_lite.linalg`` is used as it is. A triangular matrix (L in
        ``L @ L.T``, or R in ``R.T @ R``) or a factor of scikit-sparse is multiplied out and ordered afresh.
    constraints : tuple (matrix, values) or inla_lite.linalg.Constraints, optional
        Condition the distribution on ``matrix @ x = values``.
    coordinates : DataFrame, array or mesh, optional
        The locations, in one or two columns or as a mesh's vertices, for plots, polygons and areas.
    name : str
        What the values are, for labels.
    link : {"log", "logit"} or Link, optional
        If the values are a link of the response, so that ``scale="response"`` has a meaning.

    Examples
    --------
    >>> import numpy as np
    >>> import excursions as ex
    >>> source = ex.Gaussian([1.0, 3.0], np.eye(2), constraints=([1, 1], 0))
    >>> source.marginals.mean.round(3), source.marginals.sd.round(3)
    (array([-1.,  1.]), array([0.707, 0.707]))
    """

    def __init__(
        self,
        mean: ArrayLike,
        precision: ArrayLike | Sparse | None = None,
        *,
        factor: Any = None,
        constraints: Constraints | tuple[Any, ArrayLike] | None = None,
        coordinates: Any = None,
        name: str = "field",
        link: Any = None,
    ) -> None:
        centre = _checked_mean(mean)
        if (precision is None) == (factor is None):
            raise InputError("A Gaussian needs either a precision or a factor. Pass exactly one.")
        self.coordinates, self.geometry = located(coordinates, centre.size)
        self.name, self.link = str(name), as_link(link)
        with single_blas_thread():
            if hasattr(factor, "selected_inverse"):
                latent = _on_our_factor(centre, factor, constraints)
                means, variances = centre, latent.variances()
            else:
                matrix = _checked_precision(precision if factor is None else _multiplied_out(factor), centre.size)
                latent, means, variances = _factorised(centre, matrix, _checked_constraints(constraints, centre.size))
        self.marginals = NormalMixture(np.ones(1), means[None, :], np.sqrt(variances)[None, :])
        self._joint = MappedGaussian(latent)

    def configuration(self, k: int, /) -> MappedGaussian:
        """The distribution itself, which is configuration 0."""
        return (self._joint,)[k]

    def __repr__(self) -> str:
        return f"<Gaussian: {self.name} at {self.marginals.mean.size:,} locations>"


def _factorised(mean: Vector, matrix: Sparse, constraints: Constraints | None) -> tuple[SparseGaussian, Vector, Vector]:
    try:
        latent = SparseGaussian.from_precision(mean, matrix, constraints=constraints)
    except NotPositiveDefiniteError:
        raise InputError(_NOT_DEFINITE.format("")) from None
    means, variances = latent.mean.copy(), latent.variances()
    inflation = variances * matrix.diagonal()
    if not np.all(inflation < _SINGULAR):
        raise InputError(_NOT_DEFINITE.format(": it is singular, to within rounding"))
    if constraints is not None:
        _settle_fixed_nodes(constraints, means, variances, inflation)
    return latent, means, variances


def _on_our_factor(mean: Vector, factor: Any, constraints: Any) -> SparseGaussian:
    if constraints is not None:
        raise InputError("A finished factor can't take constraints. Pass the precision instead.")
    if factor.pattern.size != mean.size:
        raise InputError(f"The factor has {factor.pattern.size:,} nodes, and the mean {mean.size:,}. Match them.")
    return SparseGaussian(mean, factor.pattern, None, factor)


def _multiplied_out(factor: Any) -> Sparse:
    if hasattr(factor, "logdet"):  # Of scikit-sparse 0.5, or else 0.4.
        new = hasattr(factor, "get_perm")
        lower, order = (factor.get_factor("LL", True), factor.get_perm()) if new else (factor.copy().L(), factor.P())
        root = sparse.csr_array(lower)[np.argsort(order)]
        return root @ root.T
    root = factor if sparse.issparse(factor) else as_numbers(factor, "factor")
    if root.ndim == 2:
        root = sparse.csr_array(root)
        for lower in (root, root.T):
            if sparse.triu(lower, 1).count_nonzero() == 0:
                return lower @ lower.T
    raise InputError("factor is not a triangular matrix. Pass the Cholesky factor of the precision, or the precision.")


def _checked_mean(mean: ArrayLike) -> Vector:
    values = as_numbers(mean, "mean")
    if values.ndim != 1 or values.size == 0:
        raise InputError(f"mean has shape {values.shape}. Pass a vector with one value for each location.")
    index = mean.index if isinstance(mean, pd.Series) else None
    refuse_rows(~np.isfinite(values), "mean is missing or infinite", "Give every location a number.", index=index)
    return values


def _checked_precision(precision: Any, size: int) -> Sparse:
    given = precision if sparse.issparse(precision) else as_numbers(precision, "precision")
    if given.shape != (size, size):
        raise InputError(f"precision has shape {given.shape}. Pass a matrix of shape {(size, size)}, to match mean.")
    matrix = sparse.csr_array(given, copy=True)
    matrix.data = as_numbers(matrix.data, "precision")
    entries = matrix.tocoo()
    bad = np.isin(np.arange(size), entries.row[~np.isfinite(entries.data)])
    refuse_rows(bad, "precision is missing or infinite", "Give finite numbers.")
    diagonal = matrix.diagonal()
    problem = "The precision is not positive definite: its diagonal is not positive"
    refuse_rows(diagonal <= 0, problem, "Pass the inverse of a covariance matrix.")
    skew, root = (matrix - matrix.T).tocoo(), np.sqrt(diagonal)
    bad = np.isin(np.arange(size), skew.row[np.abs(skew.data) > _ASYMMETRY * root[skew.row] * root[skew.col]])
    refuse_rows(bad, "precision is not symmetric", "Pass both triangles; if rounding did it, pass (Q + Q.T) / 2.")
    return (matrix + matrix.T) / 2


def _checked_constraints(constraints: Any, size: int) -> Constraints | None:
    if constraints is None:
        return None
    if not isinstance(constraints, Constraints):
        if not isinstance(constraints, tuple) or len(constraints) != 2:
            raise InputError("constraints must be a tuple (matrix, values). For a sum of zero, pass (np.ones(n), 0).")
        try:
            constraints = Constraints(*constraints)
        except (TypeError, ValueError) as error:
            raise InputError(f"The constraints can't be used. {error}") from None
    columns = constraints.matrix.shape[1]
    if columns != size:
        raise InputError(
            f"The constraints' matrix has {columns:,} columns. Give it one for each of {size:,} locations."
        )
    return constraints


def _settle_fixed_nodes(constraints: Constraints, means: Vector, variances: Vector, inflation: Vector) -> None:
    """Remove rounding from nodes that constraints fix: it would pick their side of a level they touch."""
    matrix = constraints.matrix.toarray()
    leverage = np.sum(np.linalg.qr(matrix.T)[0] ** 2, axis=1)
    variances[(leverage > 1 - 1e-12) & (inflation < 1e-6)] = 0
    for row, value in zip(matrix, constraints.values, strict=True):
        if np.count_nonzero(row) == 1:
            means[row != 0], variances[row != 0] = value / row.sum(), 0
