"""The priors of coefficients and scalars that the user has not stated. Each effect and family has its own."""

from collections.abc import Sequence

import numpy as np

from inla_lite.model.coefficients import INTERCEPT
from inla_lite.model.collinearity import own_spread
from inla_lite.model.observations.protocol import Reading
from inla_lite.priors import Normal
from inla_lite_base.arrays import Sparse, Vector

R_INLA_SD = 1000**0.5
PRIOR_WIDTH = 10.0
"""A coefficient's default sd, in multiples of the largest value that least squares could give it."""


def coefficient_priors(names: Sequence[str], seen: Sparse, reading: Reading, defaults: str) -> dict[str, Normal]:
    """``seen`` is the centred matrix of the fixed terms, at the points on which a response depends."""
    sds = PRIOR_WIDTH * _reach(reading, INTERCEPT in names) / own_spread(seen)
    priors = {
        name: Normal(0, R_INLA_SD if defaults == "r-inla" else sd) for name, sd in zip(names, sds.tolist(), strict=True)
    }
    if INTERCEPT in priors and not (reading.is_unbounded or reading.has_only_extremes):
        priors[INTERCEPT] = reading.level or Normal(0, np.inf)
    return priors


def level_at_centre(priors: dict[str, Normal], from_nodes: Sparse) -> dict[str, Normal]:
    """The intercept's prior is meant for the level among the data. At a distant zero it must allow for the slopes."""
    if INTERCEPT not in priors:
        return priors
    distances = from_nodes[[list(priors).index(INTERCEPT)]].toarray()[0]
    sd = np.linalg.norm(distances * [prior.sd for prior in priors.values()])
    return priors | {INTERCEPT: Normal(priors[INTERCEPT].mean, float(sd))}


def scalar_prior(factors: Sequence[tuple[Reading, Vector]], readings: Sequence[Reading], defaults: str) -> Normal:
    """As wide as a coefficient's, where a formula says what the scalar multiplies. Those are the ``factors``."""
    sds = [
        PRIOR_WIDTH * _reach(reading, False) / (float(factor.std()) or float(abs(factor[0])) or 1.0)
        for reading, factor in factors
    ]
    wide = [R_INLA_SD, *(PRIOR_WIDTH * _reach(each, False) for each in readings if each.events is None)]
    return Normal(0, R_INLA_SD if defaults == "r-inla" else max(sds or wide))


def anchor_sd(uses: Sequence[tuple[Reading, Sparse]]) -> float:
    """Of a node that holds a flat direction of an effect, given the effect's design in each likelihood."""
    return max(PRIOR_WIDTH * _reach(reading, True) / (float(abs(design).max()) or 1.0) for reading, design in uses)


def _reach(reading: Reading, has_intercept: bool) -> float:
    """How large the predictor may be, beyond any intercept."""
    crude = reading.likelihood.crude_predictor() * reading.scale / reading.typical
    return max(reading.scale, 0.0 if has_intercept else float(np.sqrt(np.mean(crude**2))))
