"""Reading the response and what goes with it into a likelihood."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError
from inla_lite.families import Family, Observations
from inla_lite.model.likelihood import Likelihood, read_log_exposure, read_trials, read_weights
from inla_lite.model.predictor import read_offset
from inla_lite.model.terms import evaluate_response, evaluate_times
from inla_lite_base.arrays import Mask

_FIRM = 0.25


def read_likelihood(
    response: Any, table: pd.DataFrame, family: Family, trials: Any, exposure: Any, offset: Any, weights: Any
) -> tuple[Likelihood, Mask]:
    name, times = response.factors[0].expr, evaluate_times(response, table)
    if times and not family.takes_censoring:
        raise InputError(
            f"The response {name} needs a family for censored times: family='weibull', 'exponential' or 'cox'. "
            "For values beyond a detection limit, use family='lognormal'."
        )
    y, upper, entry = times or (evaluate_response(response, table), None, None)
    observed = ~np.isnan(y)
    # A row of weight zero says as little as one with no response.
    row_weights = read_weights(weights, table, observed)
    observed[observed] = row_weights > 0
    if not observed.any():
        raise InputError(
            f"The response {name!r} is missing, or has weight zero, in every row. There is nothing to fit."
        )
    data = Observations(y, np.ones(len(y)), name, table.index, upper, entry).take(observed)
    data = replace(data, trials=read_trials(trials, table, family, observed))
    family.check(data)
    shift = read_offset(offset, table)[observed] + read_log_exposure(exposure, table, family, observed)
    kept_weights = None if weights is None else row_weights[row_weights > 0]
    return Likelihood(family.for_data(data), data, shift, kept_weights), observed


def typical_variation(likelihood: Likelihood) -> float:
    """How much the predictor may vary, which scales the default priors."""
    family, data = likelihood.family, likelihood.data
    crude, weights = likelihood.crude_predictor(), likelihood.weights
    if likelihood.has_no_best_level():
        # The priors are then all there is, and wide ones would leave absurd means. They still must reach the data.
        return max(_FIRM, _FIRM * abs(float(np.median(crude))) / 2.5)
    spread = float(np.sqrt(np.average((crude - np.average(crude, weights=weights)) ** 2, weights=weights)))
    varies = spread > 1e-12 * np.abs(crude).max()
    is_exact = not family.is_discrete and (data.upper is None or np.array_equal(data.upper, data.y))
    if is_exact and not varies and any(each.prior is not None for each in family.hyperparameters(1.0)):
        raise InputError(
            f"The response {data.name!r} is the same in every row, so the noise can't be estimated. Check the data, "
            "or fix the family's hyperparameters with numbers, as in families.Gaussian(sigma=...)."
        )
    if family.link.name != "identity":
        # A log or logit has no units, and a crude estimate from small counts understates how far it may range.
        return max(spread, 1.0)
    return spread if varies else float(np.abs(crude).max()) or 1.0
