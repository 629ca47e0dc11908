"""Posteriors that only repeat their priors or rest on them, and priors that the data contradict."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from inla_lite.errors import Remark, listing
from inla_lite.inference.hyper.quadrature import Cloud, weighted_quantiles
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.findings import Finding
from inla_lite.results.prior_conflict import overriding_priors, prior_cdf

_SAME_DISTRIBUTION = 0.15
"""The largest gap between two CDFs that count as alike. A shift of 0.4 sd gives it, or an sd that is halved."""
_SAME_SD = 0.85
_STRONG_PULL, _FAR_TAIL, _FAR_SDS = 1.0, 0.005, 3.0
_OPPOSED = -0.85
_LEVELS = np.linspace(0.005, 0.995, 100)


def prior_findings(mixture: LatentMixture, cloud: Cloud) -> Iterator[Finding]:
    overriding = overriding_priors(mixture, cloud)
    yield from (Finding("prior", not isinstance(message, Remark), message) for message in overriding)
    told = [name for names in overriding.values() for name in names]
    repeats, conflicts = ([name for name in names if name not in told] for names in _hyperparameters(mixture, cloud))
    if repeats:
        yield Finding(
            "prior",
            False,
            f"The posterior of {listing(repeats)} only repeats its prior, so the data say little about it. Don't "
            "report it as an estimate. Refit with another prior, to see whether your conclusions depend on it.",
        )
    if conflicts:
        yield Finding(
            "prior",
            True,
            f"The data contradict the prior of {listing(conflicts)}: the posterior lies in its far tail, and it holds "
            "the estimate back by more than a standard deviation. Check the prior's units, and widen it.",
        )
    for first, second in _trading_off(mixture.problem.model.hyper.names, cloud):
        yield Finding(
            "prior",
            False,
            f"The data can hardly tell {first!r} from {second!r}: as one rises the other falls, so the priors decide "
            "how they share the variation. Don't report either alone. Drop or fix one, or add repeated measurements.",
        )
    priors, posterior = mixture.problem.predictor.coefficients.priors, mixture.of_coefficients()
    names = np.array(list(priors), dtype=object)
    mean, sd = np.reshape([(prior.mean, prior.sd) for prior in priors.values()], (-1, 2)).T
    distance, share = np.abs(posterior.mean - mean) / sd, posterior.sd / sd
    is_untold = np.array([name not in told for name in priors], dtype=bool)
    if len(repeated := names[is_untold & (share > _SAME_SD) & (distance < 0.5)]):
        yield Finding(
            "prior",
            False,
            f"The posterior of the coefficient of {listing(repeated)} only repeats its prior, so the data say little "
            "about it. Don't report it as an estimate. If the prior is narrow by mistake, widen it with fixed_prior.",
        )
    # This is the gap between the prior's mean and the estimate from the data alone, in sds of that gap.
    if len(pulled := names[is_untold & (distance**2 > _FAR_SDS**2 * np.maximum(1 - share**2, 1e-4))]):
        yield Finding(
            "prior",
            True,
            f"The data contradict the prior of the coefficient of {listing(pulled)}, which draws the estimate towards "
            "its own mean. Check the units, and widen it with fixed_prior.",
        )


def _hyperparameters(mixture: LatentMixture, cloud: Cloud) -> tuple[list[str], list[str]]:
    hyper, repeats, conflicts = mixture.problem.model.hyper, [], []
    for name, (_, parameter), theta in zip(hyper.names, hyper.free, cloud.theta.T, strict=True):
        quantiles = weighted_quantiles(theta, cloud.weights, _LEVELS)
        below = prior_cdf(parameter, quantiles)
        if np.abs(below - _LEVELS).max() < _SAME_DISTRIBUTION:
            repeats.append(name)
        # Taking away a prior with this slope would move the posterior by so many of its sds.
        pull = abs(np.mean([parameter.log_prior(value)[1] for value in quantiles])) * quantiles.std()
        if pull > _STRONG_PULL and not _FAR_TAIL < np.median(below) < 1 - _FAR_TAIL:
            conflicts.append(name)
    return repeats, conflicts


def _trading_off(names: list[str], cloud: Cloud) -> list[tuple[str, str]]:
    """Pairs of standard deviations whose ranks move against each other, as they do along a curved ridge."""
    sigmas, ranks = [axis for axis, name in enumerate(names) if name.rpartition(".")[2].startswith("sigma")], {}
    for axis in sigmas:
        _, place = np.unique(cloud.theta[:, axis], return_inverse=True)
        masses = np.bincount(place, cloud.weights)
        ranks[axis] = (np.cumsum(masses) - masses / 2 - 0.5)[place] * np.sqrt(12)
    pairs = combinations(sigmas, 2)
    return [(names[i], names[j]) for i, j in pairs if cloud.weights @ (ranks[i] * ranks[j]) < _OPPOSED]
