"""Independent effects of the levels of a factor."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect, combine_constraints, require_columns
from inla_lite.effects.structure import Structure
from inla_lite.linalg import Constraints, Pattern
from inla_lite.mappers.nodes import LevelMapper, settled_levels
from inla_lite.priors.hyperparameter import Setting, Spread
from inla_lite_base.arrays import Indices


class IID(Effect):
    """An independent ``Normal(0, sigma)`` value for each level of a column.

    The levels are the column's distinct values in rising order, or all the categories of a categorical. In
    predicting, a new level takes its prior.

    Parameters
    ----------
    sigma, precision : prior or float, optional
        Give at most one. A number fixes it.
    sum_to_zero : bool
    constraints : Constraints, optional

    Examples
    --------
    >>> import inla_lite as il
    >>> soil = il.IID(sigma=il.priors.PC(above=1, p=0.01))
    >>> fit = il.fit("log(zinc) ~ soil(soil)", il.datasets.meuse().data, effects={"soil": soil})
    >>> list(fit.effects["soil"].index)
    ['1', '2', '3']
    """

    def __init__(
        self,
        *,
        sigma: Setting = None,
        precision: Setting = None,
        sum_to_zero: bool = False,
        constraints: Constraints | None = None,
    ) -> None:
        self._spread, self._sum_to_zero, self._constraints = (
            Spread(sigma, precision),
            sum_to_zero,
            constraints,
        )

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        require_columns(inputs, 1)
        mapper = settled_levels(inputs.iloc[:, 0], context.choices)
        return Independent(
            f"independent effects of {len(mapper.nodes):,} levels",
            (self._spread.hyperparameter(context.typical),),
            _identity(len(mapper.nodes)),
            mapper,
            combine_constraints(np.ones(len(mapper.nodes)), self._sum_to_zero, self._constraints),
        )


def _identity(size: int) -> Structure:
    return Structure(Pattern.of(sparse.eye_array(size)), np.ones(size), np.zeros((size, 0)), 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Independent(Component):
    mapper: LevelMapper

    def extended(self, inputs: pd.DataFrame) -> tuple[Component, Indices] | None:
        if (mapper := self.mapper.extended(inputs)) is None:
            return None
        kept, size = np.arange(len(self.mapper.nodes)), len(mapper.nodes)
        constraints = self.constraints and self.constraints.placed(kept, size)
        return replace(self, precision=_identity(size), mapper=mapper, constraints=constraints), kept
