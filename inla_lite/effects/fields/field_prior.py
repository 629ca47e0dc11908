"""A field with no data: its precision, draws and correlations at given values of its hyperparameters."""

from collections.abc import Mapping
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.components.effect import Component, Context, Effect
from inla_lite.effects.spde.operator import AnyMesh
from inla_lite.errors import InputError, listing
from inla_lite.linalg import NotPositiveDefiniteError, SparseGaussian, single_blas_thread
from inla_lite.linalg.subspace import SubspaceAnalysis
from inla_lite.priors.hyperparameter import check_setting
from inla_lite_base.arrays import Matrix, Sparse, Vector
from mesh import MeshSphere

_MOST_VALUES = 250_000_000
_ROUNDING = 0.1
"""In the trace of the covariance times the precision, as a fit allows."""


class FieldPrior:
    """A field at fixed hyperparameters, as the method ``prior`` of each field returns it.

    Points are an array or a table with the field's columns in order: the coordinates, and then any time. They are
    by default those of `points`.

    Attributes
    ----------
    mesh
    points : pandas.DataFrame
        The mesh's nodes, at each time if there are several. The nodes run fastest.

    Examples
    --------
    >>> import numpy as np, inla_lite as il
    >>> prior = il.Matern(il.mesh_1d(np.linspace(0, 10, 201))).prior(range=2, sigma=3)
    >>> prior.correlation(5, [5, 6, 7]).round(2), prior.sd([5]).round(1)
    (array([1.  , 0.48, 0.14]), array([3.]))
    >>> prior.sample(4, seed=0).shape, prior.precision.shape
    ((4, 201), (201, 201))
    """

    def __init__(self, effect: Effect, mesh: AnyMesh | None, times: Any, values: Mapping[str, float]) -> None:
        if mesh is None:
            raise InputError("With no data there is nothing to make a mesh from. Give the field one.")
        names = ["lon", "lat"] if isinstance(mesh, MeshSphere) else ["x", "y", "z"][: mesh.coordinate_count]
        self.mesh, self.points = mesh, pd.DataFrame(mesh.node_coordinates, columns=names)
        if times is not None:
            if not (pd.api.types.is_list_like(times) and np.ndim(times) == 1 and len(times)):
                raise InputError(f"times must be a list of times, such as range(10), not {times!r}.")
            self.points = pd.DataFrame({"time": times}).merge(self.points, how="cross")[[*names, "time"]]
        context = Context(1.0, np.ones(len(self.points), bool), True, "auto")
        component = effect.bind(self.points, context)
        theta = _theta(component, values)
        self._component = finer.bind(self.points, context) if (finer := component.refined(theta)) else component
        self._values = self._component.precision.values(theta)

    @property
    def precision(self) -> Sparse:
        """Of the weights of the basis functions, before any constraints. Auxiliary nodes, if any, come last."""
        return self._component.precision.pattern.matrix(self._values)

    def sample(self, n: int, points: Any = None, *, seed: int | np.random.Generator | None = None) -> Matrix:
        """Independent draws at the points, one a row."""
        design = self._design(points)
        most = _MOST_VALUES // max(design.shape)
        if not (isinstance(n, Integral) and 0 < n <= most):
            raise InputError(f"n must be a whole number from 1 to {most:,} for a field of this size, not {n!r}.")
        with single_blas_thread():
            return (design @ self._gaussian.sample(n, np.random.default_rng(seed))).T

    def sd(self, points: Any = None) -> Vector:
        """The standard deviation at each point."""
        return np.sqrt(self._gaussian.variances(self._design(points)))

    def covariance(self, point: Any, points: Any = None) -> Vector:
        """Between one point and each of the others."""
        return self._design(points) @ self._gaussian.factor.solve(self._design(self._one(point)).toarray()[0])

    def correlation(self, point: Any, points: Any = None) -> Vector:
        """Between one point and each of the others. It is NaN where the field is held at zero."""
        sds = self.sd(points) * self.sd(self._one(point))
        return np.divide(self.covariance(point, points), sds, out=np.full(len(sds), np.nan), where=sds > 0)

    def plot_correlation(self, point: Any, ax: Any = None, *, times: Any = None) -> Any:
        """Draw the correlation with one point, and return the axes. A solid is cut level with the point.

        A field that changes in time gets a list of axes, one for each of ``times``: by default the point's own
        and the next three. ``ax`` is then a list too.
        """
        from inla_lite.effects.fields.prior_plots import plot_correlation

        return plot_correlation(self, self._one(point), ax, times)

    @cached_property
    def _gaussian(self) -> SparseGaussian:
        component = self._component
        pattern, restriction = component.precision.pattern, component.restriction("auto")
        if restriction.flat.shape[1]:
            raise InputError("This field has a level or trend that only data can set. Use AR1 or a walk in time.")
        try:
            with single_blas_thread():
                factor = SubspaceAnalysis(pattern, restriction.subspace).factor(self._values)
                trace = float((pattern.multiplicity * factor.selected_inverse()) @ self._values)
        except NotPositiveDefiniteError:
            trace = np.nan
        if not abs(trace - restriction.rank) < _ROUNDING:
            raise InputError(
                "Rounding spoils this field, because its range is too many edges long for its smoothness. "
                "Use a coarser mesh, a shorter range or a lower smoothness."
            )
        mean = np.zeros(pattern.size)
        if component.constraints is not None:
            feasible = component.constraints.project(mean)
            mean = feasible - factor.solve(pattern.multiply(self._values, feasible))
        return SparseGaussian(mean, pattern, self._values, factor, component.constraints)

    def _one(self, point: Any) -> pd.DataFrame:
        is_flat = not isinstance(point, pd.DataFrame) and np.ndim(point) < 2
        table = self._table([list(point) if np.ndim(point) else [point]] if is_flat else point)
        if len(table) != 1:
            raise InputError(f"point must be one point, and there are {len(table):,}.")
        return table

    def _table(self, points: Any) -> pd.DataFrame:
        names = list(self.points.columns)
        table = pd.DataFrame(points) if pd.api.types.is_list_like(points) else pd.DataFrame([points])
        table = table[names] if set(names) <= set(table.columns) else table
        if table.shape[1] != len(names):
            raise InputError(f"A point of this field has {listing(names)}, in one row. These have {table.shape[1]}.")
        return table.set_axis(names, axis=1).infer_objects()

    def _design(self, points: Any) -> Sparse:
        design = self._component.mapper.design(self.points if points is None else self._table(points)).tocsr()
        design.resize(design.shape[0], self._component.precision.pattern.size)
        return design

    def __repr__(self) -> str:
        return f"<Prior of a {self._component.description}>"


def _theta(component: Component, values: Mapping[str, float]) -> Vector:
    names = [each.scales[0].name for each in component.hyperparameters]
    if unknown := [name for name in values if name not in names]:
        raise InputError(f"The field has no {listing(unknown)}. It has {listing(names, most=20)}.")
    theta, missing = [], []
    for name, parameter in zip(names, component.hyperparameters, strict=True):
        if isinstance(value := values.get(name), Real):
            check_setting(value, parameter.scales[0])
            theta.append(parameter.scales[0].internal(float(value)))
        elif name in values or parameter.prior is not None:
            missing.append(name)
        else:
            theta.append(parameter.start)
    if missing:
        raise InputError(f"Give a number for {listing(missing, most=20)}, as in prior({missing[0]}=...).")
    return np.array(theta)
