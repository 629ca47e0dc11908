"""Fields in space and time that solve the iterated heat equation."""

import math
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect, require_columns
from inla_lite.components.subgrid import Subgrid
from inla_lite.effects.fields.bound_field import BoundField, rounding_warning
from inla_lite.effects.fields.field_prior import FieldPrior
from inla_lite.effects.fields.matern import Matern
from inla_lite.effects.products.kronecker import ProductMapper, product_subgrids
from inla_lite.effects.products.kronecker_precision import ProductPrecision
from inla_lite.effects.spde.heat import Heat, HeatPrecision
from inla_lite.effects.spde.operator import AnyMesh
from inla_lite.effects.temporal.clock import check_step
from inla_lite.effects.temporal.time_steps import StepMapper, StepPrecision
from inla_lite.errors import InputError, listing, rounded
from inla_lite.linalg import Constraints
from inla_lite.priors import PC, Hyperparameter, Positive
from inla_lite.priors.hyperparameter import Setting, check_setting
from inla_lite_base.arrays import Indices, Vector

_ALPHAS = ((1, 0, 2), (1, 2, 1), (2, 0, 2), (2, 2, 0))
_TIME_RANGE = Positive("time_range", complexity=-0.5)
_FIRST_NODES, _REFINED_NODES = 6_000, 20_000
"""The budgets of an automatic mesh, over all the steps together."""
_FEWEST_NODES = 300
_MOST_FILL = 600_000_000
_STEPS_IN_A_RANGE = 4


class SpaceTime(Effect):
    """A Matérn field that changes in time, separably or by diffusion (Lindgren et al. 2024).

    It takes the mesh's columns and then the time, as in ``field(x, y, day)``, and forecasts by itself.

    Parameters
    ----------
    mesh : Mesh1D or Mesh, optional
        By default one of the line or the plane is made from the data.
    alpha : {(1, 2, 1), (2, 2, 0), (1, 0, 2), (2, 0, 2)}
        The powers ``(alpha_t, alpha_s, alpha_e)``. In the first two, small patterns fade faster than large ones. The
        others are separable. Those with ``alpha_t = 2`` are smoother in time, and (2, 2, 0) in space too.
    range, sigma : prior or float, optional
        Of the field at any one time, as for `Matern`.
    time_range : prior or float, optional
        The time in which the correlation of the largest patterns falls to about 0.13, in days for dates. By default
        it is below a twentieth of the data's span with probability 0.05.
    step : float or timedelta, optional
        Between the nodes in time. By default that of regular times, or else their median gap, but no less than a
        thirtieth of their span.
    cover, max_nodes : optional
        For an automatic mesh, as for `Matern`.
    sum_to_zero : bool
        Make the field integrate to zero over the mesh at every time.

    Examples
    --------
    >>> import numpy as np, inla_lite as il
    >>> field = il.SpaceTime(il.mesh_sphere(max_edge=0.4), range=1.5, time_range=8, sigma=1)
    >>> field.prior(times=range(5)).correlation([0, 0, 0], [[0, 0, 0], [0, 0, 4]]).round(1)
    array([1. , 0.2])
    """

    takes_coordinates = True

    def __init__(
        self,
        mesh: AnyMesh | None = None,
        *,
        alpha: tuple[int, int, int] = (1, 2, 1),
        range: Setting = None,
        time_range: Setting = None,
        sigma: Setting = None,
        step: object = None,
        cover: Any = None,
        max_nodes: int | None = None,
        sum_to_zero: bool = False,
    ) -> None:
        if np.shape(alpha) != (3,) or tuple(alpha) not in _ALPHAS:
            raise InputError(f"alpha is (alpha_t, alpha_s, alpha_e), one of {listing(_ALPHAS)}, not {alpha!r}.")
        check_setting(time_range, _TIME_RANGE)
        self._alpha = alpha_t, alpha_s, alpha_e = tuple(map(int, alpha))
        self._mesh, self._time_range, self._step = mesh, time_range, check_step(step)
        self._space = Matern(
            mesh,
            range=range,
            sigma=sigma,
            alpha=alpha_e + alpha_s * (alpha_t - 0.5),
            cover=cover,
            max_nodes=max_nodes,
            sum_to_zero=sum_to_zero,
        )
        self.column_count = None if mesh is None else mesh.coordinate_count + 1

    def stated_lengths(self) -> tuple[float, ...]:
        return self._space.stated_lengths()

    def _plane(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        return super()._plane(columns[:-1])

    def prior(self, times: Any, **values: float) -> FieldPrior:
        """The field at these times with no data, given a value for each hyperparameter that isn't fixed."""
        return FieldPrior(self, self._mesh, times, values)

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        require_columns(inputs, *((2, 3) if self.column_count is None else (self.column_count,)))
        (alpha_t, alpha_s, alpha_e), column = self._alpha, inputs.iloc[:, -1]
        steps = StepMapper.over(column, context, self._step, alpha_t)
        repeated = replace(context, layers=context.layers * len(steps.ticks))
        space = self._space.bind(inputs.iloc[:, :-1], repeated, max(_FIRST_NODES // len(steps.ticks), _FEWEST_NODES))
        span = steps.step * (np.ptp(steps.clock.ticks(column[context.observed])) or np.ptp(steps.ticks))
        guess = max(span / 3, _STEPS_IN_A_RANGE * steps.step)
        duration = Hyperparameter.of(self._time_range, _TIME_RANGE, default=PC(below=span / 20, p=0.05), guess=guess)
        heat = Heat(space.mapper.mesh, alpha_t, alpha_e, steps.step, context.solver) if alpha_s else None
        return _BoundSpaceTime.of(space, duration, steps, self._alpha, heat, self)


@dataclass(frozen=True, eq=False, kw_only=True)
class _BoundSpaceTime(Component):
    """It looks like a product from outside: ``factors`` are the field at one time, and its largest pattern."""

    precision: ProductPrecision | HeatPrecision
    mapper: ProductMapper
    factors: tuple[BoundField, Component]
    steps: StepMapper
    alpha: tuple[int, ...]
    heat: Heat | None
    effect: SpaceTime

    @classmethod
    def of(
        cls,
        space: BoundField,
        duration: Hyperparameter,
        steps: StepMapper,
        alpha: tuple[int, ...],
        heat: Heat | None,
        effect: SpaceTime,
    ) -> "_BoundSpaceTime":
        _require_room(space.mapper.mesh, len(steps.ticks), alpha)
        time = Component("time", (duration,), StepPrecision(steps.ticks, alpha[0], steps.step), steps)
        precision = HeatPrecision(heat, len(steps.ticks)) if heat else ProductPrecision(space, time, np.ones(3, bool))
        each_step = sparse.eye_array(precision.pattern.size // space.precision.pattern.size)
        return cls(
            f"{'non-' * bool(heat)}separable field with alpha {alpha} on a mesh of {space.mapper.mesh.size:,} nodes, "
            f"at {len(steps.ticks):,} times with a step of {steps.clock}",
            (*space.hyperparameters, duration),
            constraints=space.constraints and Constraints(sparse.kron(each_step, space.constraints.matrix)),
            precision=precision,
            mapper=ProductMapper((space.mapper, steps), space.mapper.mesh.coordinate_count),
            factors=(space, time),
            steps=steps,
            alpha=alpha,
            heat=heat,
            effect=effect,
        )

    def _nodes(self) -> Indices:
        """A row for each step in the order of time, with any hidden ones."""
        if isinstance(self.precision, ProductPrecision):
            return self.precision.node
        size = self.factors[0].mapper.mesh.size
        return self.precision.block[:, None] * size + np.arange(size)

    def extended(self, inputs: pd.DataFrame) -> tuple[Component, Indices] | None:
        if (found := self.steps.extended(inputs.iloc[:, -1:])) is None:
            return None
        steps, (shift, *_) = found
        wider = self.of(self.factors[0], self.hyperparameters[2], steps, self.alpha, self.heat, self.effect)
        kept = np.empty(self.precision.pattern.size, dtype=np.int64)
        kept[self._nodes()] = wider._nodes()[shift : shift + len(self._nodes())]
        return wider, kept

    def refined(self, theta: Vector) -> Effect | None:
        if (space := self.factors[0].refined(theta[:2], _REFINED_NODES // len(self.steps.ticks))) is None:
            return None
        finer = copy(self.effect)
        assert isinstance(space, Matern)
        finer._space = space
        return finer

    def subgrids(self, theta: Vector) -> list[Subgrid]:
        if isinstance(self.precision, ProductPrecision):
            return product_subgrids(self.factors, self.precision, theta, "auto")
        # Diffusion wipes out the finest patterns from one step to the next.
        nodes = self._nodes()
        return [own.layered(nodes, len(nodes)) for own in self.factors[0].subgrids(theta[:2])]

    def review(self, theta: Vector) -> list[str]:
        notes, duration = self.factors[0].review(theta[:2]), math.exp(theta[2])
        if self.alpha != (1, 0, 2) and duration < _STEPS_IN_A_RANGE * self.steps.step:
            notes.append(
                f"The step of {self.steps.clock} is too long for a time range of {rounded(duration)}, which biases "
                f"the ranges and sigma. Give a step= of {rounded(duration / 8, 2)} or less, or use alpha=(1, 0, 2)."
            )
        if self.heat:
            notes += rounding_warning(self.heat.condition(theta + np.log([2, 1, 2])))
        return list(dict.fromkeys(notes))

    def review_rows(self, theta: Vector, inputs: pd.DataFrame) -> list[str]:
        return self.factors[0].review_rows(theta[:2], inputs.iloc[:, :-1])


def _require_room(mesh: AnyMesh, count: int, alpha: tuple[int, ...]) -> None:
    """Refuse a field whose Cholesky factor would exhaust the memory."""
    across = mesh.size ** (1 - 1 / mesh.dimension) * count * (3 + alpha[1] * alpha[0]) / 2
    if (fill := 2.0 * mesh.size * count * min(alpha[0] * mesh.size, across)) > _MOST_FILL:
        raise InputError(
            f"A mesh of {mesh.size:,} nodes at {count:,} times needs about {8 * fill / 1e9:.0f} GB for each factor, "
            f"and the limit is {8 * _MOST_FILL / 1e9:.0f}. Use a coarser mesh, or a longer step=."
        )
