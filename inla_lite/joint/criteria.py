"""Information criteria and cross-validation, by likelihood."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from inla_lite.families.links import normal_quadrature
from inla_lite.inference.correction import VAGUE_SD
from inla_lite.joint.stacking import stacked_index
from inla_lite.results.checks.groups import Groups
from inla_lite.results.checks.information import Criterion
from inla_lite.results.checks.integrals import log_sum
from inla_lite.results.checks.parts import WeightedFit, family_theta
from inla_lite.results.checks.validation import CrossValidation
from inla_lite.results.mixture import LatentMixture
from inla_lite_base.arrays import Vector

_NODES, _WEIGHTS = normal_quadrature(9)


def _criterion(value: float, parameters: float, pointwise: pd.Series, error: float, *warnings: str) -> Criterion:
    criterion = Criterion(value)
    criterion.effective_parameters, criterion.pointwise = float(parameters), pointwise
    criterion.standard_error, criterion.warnings = error, warnings
    return criterion


def total(criteria: Mapping[str, Criterion]) -> Criterion:
    parts = criteria.values()
    index = stacked_index({name: each.pointwise.index for name, each in criteria.items()})
    pointwise = pd.Series(
        np.concatenate([each.pointwise for each in parts]), index, name=next(iter(parts)).pointwise.name
    )
    error = float(np.linalg.norm([each.standard_error for each in parts]))
    warnings = [f"Likelihood {name!r}: {message}" for name, each in criteria.items() for message in each.warnings]
    return _criterion(sum(parts), sum(each.effective_parameters for each in parts), pointwise, error, *warnings)


def pattern_criteria(mixture: LatentMixture, events: int) -> tuple[Criterion, Criterion]:
    """DIC and WAIC of a point process.

    WAIC is that of counts in cells, in the limit of small cells. An empty cell then adds its expected count to the
    deviance, and nothing to the penalty. So neither criterion depends on the integration points.
    """
    model = mixture.problem.model
    family, data = model.likelihood.family, model.likelihood.data
    at_events, at_points = data.take(slice(events)), data.take(slice(events, None))
    fitted, (mean, square), integral, centre = np.full(events, -np.inf), np.zeros((2, events)), 0.0, 0.0
    for k, (weight, marginals) in enumerate(zip(mixture.weights, mixture._marginals, strict=True)):
        theta, predictor = family_theta(mixture, k), model.design.multiply(marginals.mean) + model.likelihood.shift
        variance = np.minimum(marginals.predictor_variance, VAGUE_SD**2)
        heights = family.expand(
            at_events, predictor[:events] + np.sqrt(variance[:events]) * _NODES[:, None], theta
        ).value
        fitted = np.logaddexp(fitted, log_sum(heights + np.log(weight * _WEIGHTS)[:, None]))
        mean, square = mean + weight * _WEIGHTS @ heights, square + weight * _WEIGHTS @ heights**2
        rest = family.expand_average(at_points, predictor[events:], variance[events:], theta).value
        integral += weight * (rest.sum() + family.log_constant(data, theta).sum())
        centre += weight * predictor
    at_centre = family.log_likelihood(data, np.asarray(centre), family_theta(mixture, mixture.mode)).sum()
    excess, penalty = 2 * (at_centre - mean.sum() - integral), square - mean**2

    def criterion(name: str, shares: Vector, rest: float, parameters: float) -> Criterion:
        pointwise = pd.Series(shares + rest / max(events, 1), mixture.problem.rows.index, name=name)
        return _criterion(shares.sum() + rest, parameters, pointwise, np.nan)

    return (
        criterion("dic", -2 * mean, excess - 2 * integral, excess),
        criterion("waic", 2 * (penalty - fitted), -2 * integral, penalty.sum()),
    )


class OwnValidation(CrossValidation):
    """Rows of one likelihood are left out of the whole model. ``groups`` count that likelihood's rows alone."""

    def __init__(self, whole: WeightedFit, own: WeightedFit, first: int, groups: Groups, refits: int) -> None:
        super().__init__([whole], replace(groups, members=groups.members + first, rows=groups.rows + first), refits)
        places = np.flatnonzero(whole.mixture.problem.observed)[groups.rows + first]
        status = self.status.iloc[places].to_numpy()
        self._part, self._groups = own, groups
        self.log_density = self._series(self.log_density.iloc[places].to_numpy(), "log_density")
        self.status = self._series(np.arange(len(status)), "status").map(dict(enumerate(status)))
