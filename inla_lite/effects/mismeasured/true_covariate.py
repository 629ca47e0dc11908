"""A missing or mismeasured covariate whose data have been read, as an effect like any other."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect, Part
from inla_lite.components.restriction import Restriction
from inla_lite.effects.combination import Combination
from inla_lite.effects.copies import SLACK, Multiple
from inla_lite.effects.mismeasured.new_units import NewUnits
from inla_lite.effects.mismeasured.prior import MISSING, GivenMeasurements, Units, precision_of
from inla_lite.effects.mismeasured.terms import ERROR, SPREAD, Mismeasured
from inla_lite.errors import InputError, listing
from inla_lite.linalg import Constraints
from inla_lite.linalg.factor import Solver
from inla_lite.mappers.nodes import indicators
from inla_lite.priors import PC, Hyperparameter, Normal
from inla_lite_base.arrays import Mask, Sparse, Vector

_NEAR_SDS = 2.0
_SLOPE_WIDTH = 5.0
"""The prior sd of the slope, in multiples of the slope that would account for all the variation in the response."""
_UNRELIABLE = 0.2


class Covariate(NamedTuple):
    """Its name, the labels of its units and of its regression's slopes, and the mean and sd of its measurements."""

    name: str
    labels: pd.Index
    given: pd.Index
    centre: float
    sd: float


class TrueCovariate(Effect):
    """Its columns are the number of a row's unit, which is negative for a new one, and then the ``NewUnits.rows``."""

    column_count = None

    def __init__(self, stated: Mismeasured, covariate: Covariate, units: Units) -> None:
        self._stated, self._covariate, self._units = stated, covariate, units

    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        stated, covariate, units = self._stated, self._covariate, self._units
        origin = context.choices.settle("origin", _origin, covariate, context.has_level)
        scale = Multiple(float(f"{context.typical / covariate.sd:.4g}"), "slope")
        wide, guess = PC(above=2 * covariate.sd, p=0.05), covariate.sd / 2
        width = float(f"{_SLOPE_WIDTH * scale.unit:.4g}")
        hyperparameters = [
            Hyperparameter.of(stated._slope, scale, default=Normal(0, width), guess=0.0),
            Hyperparameter.of(stated._spread, SPREAD, default=wide, guess=guess),
        ]
        if not (stated._has_se or stated._is_exact):
            hyperparameters.append(Hyperparameter.of(stated._error, ERROR, default=wide, guess=guess))
        lever, slack = covariate.centre - origin, SLACK * context.typical
        precision = precision_of(units, lever, scale.unit, slack)
        size, missing = precision.pattern.size, np.count_nonzero(units.variance == MISSING)
        description = (
            f"a slope times the true {covariate.name} of {len(units.value):,} units, with "
            f"{len(units.unknown) - missing:,} measured with error and {missing:,} missing"
            + f", regressed on {listing(covariate.given)}" * bool(len(covariate.given))
            + f", with the intercept at {covariate.name} = {origin:.8g}" * bool(origin)
        )
        return _Bound(
            description,
            tuple(hyperparameters),
            precision=precision,
            mapper=_UnitMapper(covariate.labels),
            constraints=Constraints(sparse.eye_array(1, size, k=size - 1, format="csr"), 1.0),
            covariate=covariate,
            units=units,
            lever=lever,
            unit=scale.unit,
            slack=slack,
        )


def _origin(covariate: Covariate, has_level: bool) -> float:
    """The slope takes only the values of the integration points. An intercept at a distant zero would follow it so
    closely that its marginal had a lump for each."""
    return covariate.centre if has_level and abs(covariate.centre) > _NEAR_SDS * covariate.sd else 0.0


@dataclass(frozen=True, eq=False)
class _UnitMapper:
    nodes: pd.Index

    def design(self, inputs: pd.DataFrame) -> Sparse:
        if ((unit := inputs.iloc[:, 0].to_numpy(np.int64)) < 0).any():
            raise InputError("It has nodes only for the units of the data. To evaluate it at others, use predict.")
        return indicators(unit, len(self.nodes))

    def positions(self, inputs: pd.DataFrame) -> None:
        return None


@dataclass(frozen=True, eq=False, kw_only=True)
class _Bound(Component):
    precision: Combination
    covariate: Covariate
    units: Units
    lever: float
    unit: float
    slack: float

    def parts(self) -> tuple[Part, ...]:
        covariate, unknown = self.covariate, self.units.unknown
        end = len(covariate.labels) + len(unknown)
        true = Part("true", slice(len(covariate.labels), end), covariate.labels[unknown], shift=covariate.centre)
        given = Part("given", slice(end + 1, end + 1 + len(covariate.given)), covariate.given)
        return tuple(part for part in (true, given) if len(part.labels))

    def _restrict(self, solver: str | Solver) -> Restriction:
        assert self.constraints is not None
        return GivenMeasurements(self.precision, self.constraints, self.units, self.slack, self.hyperparameters[1:])

    def is_between(self, inputs: pd.DataFrame) -> Mask:
        return inputs.iloc[:, 0].to_numpy() < 0

    def new_places(self, inputs: pd.DataFrame) -> NewUnits:
        return NewUnits(inputs.iloc[:, 1:].to_numpy(float), self.precision.pattern.size, self.lever, self.unit)

    def review(self, theta: Vector) -> list[str]:
        variances, spread = self.units.variance[self.units.variance != MISSING], math.exp(2 * theta[1])
        reliability = np.mean(spread / (spread + variances * (math.exp(2 * theta[2]) if len(theta) > 2 else 1)))
        if reliability >= _UNRELIABLE:
            return []
        return [
            f"The errors account for {1 - reliability:.0%} of what the regression leaves of the variance of "
            f"{self.covariate.name!r}, so its slope rests on the priors. Check that the errors are standard "
            "deviations, in the units of the measurements."
        ]
