"""Contrasts in a missing or mismeasured covariate, whose slope takes only the values of the integration points."""

from collections.abc import Iterator

import pandas as pd

from inla_lite.model.measurements import UnitColumns
from inla_lite.posterior.protocol import ModelPosterior
from inla_lite.posterior.targets import paired_rows

_ENOUGH_POINTS = 200
"""With some dozens, the limits of such a contrast are up to 0.3 sd from those of the slope's own marginal."""


def coarse_slopes(posterior: ModelPosterior, table: pd.DataFrame, reference: pd.DataFrame) -> Iterator[str]:
    problem, points = posterior.mixture.problem, len(posterior.mixture.weights)
    if points >= _ENOUGH_POINTS or posterior.mixture.is_exact:
        return
    covariates, called = problem.predictor.covariates, [term.name for term in problem.predictor.called]
    for own in (own for own in covariates.derived if isinstance(own, UnitColumns) and own.term in called):
        one, other = (covariates.with_derived(each, own.names)[own.names[1]].to_numpy() for each in (table, reference))
        if f"{own.term}.slope" in problem.model.hyper.names and (one != other[paired_rows(table, reference)]).any():
            fault = "leave out its uncertainty" if points == 1 else "can be off by 0.3 standard deviations"
            yield (
                f"The slope of {own.term!r} takes only the values of the integration points, so this contrast's limits "
                f"{fault}. Use fit.marginal('{own.term}.slope'), fit.mcmc(), or integration='grid'."
            )
