"""The priors of coefficients that the user has not stated."""

from collections.abc import Sequence

import numpy as np

from inla_lite.families.separation import separation_warnings
from inla_lite.model.coefficients import INTERCEPT
from inla_lite.model.collinearity import own_spread
from inla_lite.model.likelihood import Likelihood
from inla_lite_base.arrays import Sparse, Vector

R_INLA_SD = 1000**0.5
PRIOR_WIDTH = 10.0
"""A coefficient's default sd, in multiples of the largest value that least squares could give it."""


def default_sds(
    names: Sequence[str], matrix: Sparse, seen: Sparse, likelihood: Likelihood, typical: float, defaults: str
) -> tuple[Vector, list[str]]:
    """Their sds, and what to warn of. ``matrix`` has the rows with a response, and ``seen`` the same centred."""
    crude = likelihood.crude_predictor()
    reach = max(typical, 0.0 if INTERCEPT in names else float(np.sqrt(np.mean(crude**2))))
    sds = PRIOR_WIDTH * reach / own_spread(seen)
    if defaults == "r-inla":
        sds[:] = R_INLA_SD
    if likelihood.has_no_best_level():
        return sds, [unbounded_level(likelihood)]
    if INTERCEPT in names:
        sds[list(names).index(INTERCEPT)] = np.inf
    return sds, separation_warnings(likelihood.family, likelihood.data, matrix, names)


def unbounded_level(likelihood: Likelihood) -> str:
    return (
        f"The response {likelihood.data.name!r} is at its limit in every row, so only the prior bounds its level. "
        "Check the data, and state that prior with fixed_prior."
    )
