"""Priors that override the data: they contradict them, and they win.

A conflict alone is harmless if the prior is too wide to move the estimate. So both are measured: how unlikely the data
are under the prior, and by how many posterior sds the estimate would move without it.
"""

import numpy as np
from scipy import integrate

from inla_lite.errors import Remark, listing
from inla_lite.inference.hyper.quadrature import Cloud
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.likelihood import Likelihood, is_constant
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.priors import Hyperparameter
from inla_lite_base.arrays import Vector

_SHIFT, _CONFLICT, _FAR_TAIL = 3.0, 4.0, 1e-3
_MASKED_CONFLICT = 2.0
"""The noise grows to explain what a prior forbids, so n rows show a conflict of at most about the root of n. This
lower limit holds where there is a second sign of a mistake in the units."""
_INFLATED, _NOTHING_LEARNT = 2.0, 1e-4
"""Those signs: a sigma of so many times the response's whole sd, or data with this share of the prior's precision."""


def overriding_priors(mixture: LatentMixture, cloud: Cloud) -> dict[str, list[str]]:
    """The warnings, each with the names that it is about."""
    hyper, found = mixture.problem.model.hyper, dict[str, list[str]]()
    every = list(zip(hyper.names, (parameter for _, parameter in hyper.free), cloud.quantiles, strict=True))
    if matched := _noise_of_matched_constant(mixture):
        message = (
            "The response is the same in every row, and the model matches it exactly. So the estimate of "
            f"{listing(matched)} comes only from its prior and the number of rows. That prior must keep the noise from "
            "zero, as a Gamma on the precision does and a PC prior does not."
        )
        found[Remark(message)] = matched
    if names := [name for name, parameter, own in every if name not in matched and _is_held_back(parameter, own)]:
        message = (
            f"The prior of {listing(names)} overrides the data, which contradict it: it holds the estimate back by "
            f"over {_SHIFT:g} standard deviations. Check the prior's units, and widen it."
        )
        found[message] = names
    sigmas = [each.scales[0].value(np.median(own)) for _, each, own in every if each.scales[0].name == "sigma"]
    if names := _pulled_coefficients(mixture, max(sigmas, default=0.0)):
        remedy = "Check the units, and widen it."
        if any(name.rpartition(".")[2] == "Intercept" for name in names):
            remedy += " A single fixed_prior covers the intercept too. To leave that flat, give {'default': prior}."
        message = (
            f"The prior of the coefficient of {listing(names)} overrides the data, which contradict it: it draws the "
            f"estimate towards its own mean by over {_SHIFT:g} standard deviations. {remedy}"
        )
        found[message] = names
    return found


def _noise_of_matched_constant(mixture: LatentMixture) -> list[str]:
    """The family's hyperparameters, if the data would put the noise at zero. They then contradict any proper prior."""
    model = mixture.problem.model
    names = [name for name, (owner, _) in zip(model.hyper.names, model.hyper.free, strict=True) if owner == FAMILY]
    likelihood = _of_responses(mixture)
    if not (names and is_constant(likelihood)):
        return []
    marginals, main = mixture._marginals[mixture.mode], slice(len(likelihood.shift))
    gaps = model.design.multiply(marginals.mean)[main] - likelihood.crude_predictor()
    return names if np.ptp(gaps) <= 0.1 * np.sqrt(np.median(marginals.predictor_variance[main])) else []


def _of_responses(mixture: LatentMixture) -> Likelihood:
    """With each row's main predictor alone. Those of submodels are in other units."""
    return mixture.problem.model.likelihood.take(slice(None))


def _is_held_back(parameter: Hyperparameter, quantiles: Vector) -> bool:
    # Taking away a prior with this slope would move the posterior by so many of its sds.
    shift = abs(np.mean([parameter.log_prior(value)[1] for value in quantiles.tolist()])) * quantiles.std()
    return bool(shift > _SHIFT and not _FAR_TAIL < np.median(prior_cdf(parameter, quantiles)) < 1 - _FAR_TAIL)


def _pulled_coefficients(mixture: LatentMixture, largest_sigma: float) -> list[str]:
    """At the likeliest hyperparameters, dividing a coefficient's posterior by its prior leaves what the data say."""
    priors = mixture.problem.predictor.coefficients.priors
    mean, sd = np.reshape([(prior.mean, prior.sd) for prior in priors.values()], (-1, 2)).T
    if not np.isfinite(sd).any():
        return []
    posterior = mixture.of_coefficients()
    best = np.argmax(posterior.weights)
    distance, share = np.abs(posterior.means[best] - mean) / sd, posterior.sds[best] / sd
    learnt = np.maximum(1 - share**2, 1e-12)
    spread = _of_responses(mixture).crude_predictor().std()
    is_suspect = (learnt < _NOTHING_LEARNT) | (largest_sigma > _INFLATED * spread > 0)
    limit = np.where(is_suspect, _MASKED_CONFLICT, _CONFLICT)
    is_pulled = (distance / np.sqrt(learnt) > limit) & (distance * share / learnt > _SHIFT)
    return [name for name, pulled in zip(priors, is_pulled, strict=True) if pulled]


def prior_cdf(parameter: Hyperparameter, values: Vector) -> Vector:
    """At rising internal values."""
    steps = np.geomspace(max(np.ptp(values), 1e-6) / 100, 30, 300)
    places = np.unique([*values, *np.linspace(values[0], values[-1], 200), *(values[0] - steps), *(values[-1] + steps)])
    heights = np.array([parameter._log_prior_anywhere(place) for place in places])
    mass = integrate.cumulative_trapezoid(np.exp(heights - heights.max()), places, initial=0)
    return np.interp(values, places, mass / mass[-1])
