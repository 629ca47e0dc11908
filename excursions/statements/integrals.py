"""The probability that a field lies between limits at every location."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from excursions.checks import check_alpha
from excursions.errors import InputError, issue_warnings, refuse_rows
from excursions.estimators.approximations import Approximation, Field, MethodName, approximate, method_of
from excursions.estimators.boxes import Box
from excursions.estimators.choice import (
    DIRECT_SAMPLES,
    EstimatorName,
    check_estimator,
    estimate_boxes,
    is_cheaper_sequentially,
)
from excursions.estimators.rare_events import LogEstimate, deciding_locations, estimate_rare, is_within_reach
from excursions.estimators.sampling import Sampling
from excursions.estimators.sequential import MOST_LOCATIONS
from excursions.sources.levels import checked_level
from excursions.sources.scales import Scale, ScaleName, scale_doubt
from excursions.sources.source import as_source
from excursions.statements.saving import Saveable
from inla_lite.linalg import NormalMixture

_PILOT, _COMMON = 2000, 0.02
"""A probability that a pilot of so many direct draws puts above this is left to direct sampling."""
_PARTICLE_VALUES, _FEWEST_PARTICLES = 20_000_000, 4000
_UNRELIABLE = 0.25
"""A relative error beyond this is itself not to be believed."""
_FIRST_DEPTH, _CLEARLY = 8, 5.0
"""The early stop first looks at so many locations, and needs to be so many standard errors under its limit."""


@dataclass(frozen=True, kw_only=True)
class Integral(Saveable):
    """The result of `gaussian_integral`.

    Attributes
    ----------
    probability, error : float
        The estimate, and its Monte Carlo standard error.
    log_probability, log_error : float
        The same for its logarithm, which stays finite where the probability underflows.
    method, estimator, n_samples
        As used.
    warnings : tuple of str
    stopped_early : bool
        Whether it was found to be under ``1 - alpha`` before all locations were taken. The probability is then that of
        some of the locations, and so only an upper bound.
    """

    probability: float
    error: float
    log_probability: float
    log_error: float
    method: str
    estimator: str
    n_samples: int
    warnings: tuple[str, ...]
    stopped_early: bool = False

    def __repr__(self) -> str:
        if self.stopped_early:
            return f"<Integral: at most {self.probability:.5g} +- {self.error:.2g}; stopped early>"
        logarithm = f"{self.log_probability:.6g} +- {self.log_error:.2g}"
        return f"<Integral: {self.probability:.5g} +- {self.error:.2g}; log {logarithm}>"


def gaussian_integral(
    source: Any,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    *,
    alpha: float | None = None,
    method: MethodName | None = None,
    scale: ScaleName | None = None,
    estimator: EstimatorName | None = None,
    tolerance: float | None = None,
    n_samples: int | None = None,
    seed: int = 0,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Integral:
    """The probability that ``lower < x < upper`` at all locations at once.

    Parameters
    ----------
    source : fit, Posterior or Samples
    lower, upper : float or array
        One limit, or one for each location. They may be infinite, or an end of the response's range.
    alpha : float, optional
        Stop as soon as the probability is clearly under ``1 - alpha``, and return an upper bound with
        ``stopped_early``. Otherwise the result is the same as without it.
    tolerance : float, optional
        Draw until ``error`` is this small.
    method, scale, estimator, n_samples, seed, executor, threads, progress
        As for `excursion_set`.

    Notes
    -----
    The sampler depends on how many locations have a limit:

    - up to 2,000: Dense, with Botev's (2017) minimax tilting, if a trial run finds that its weights are even. Otherwise
      dense, with resampling.
    - more, of a whole ``Gaussian`` given by a precision and with no constraints: Along its sparse factor, with
      resampling.
    - up to 6,000, of any other source: Dense, with resampling.
    - over 6,000, of any other source: Direct draws, which can't see a tiny probability.

    Examples
    --------
    >>> import excursions as ex
    >>> far = ex.gaussian_integral(ex.Gaussian(np.zeros(100), np.eye(100)), lower=5)
    >>> round(far.log_probability, 2)
    -1506.5
    >>> ex.gaussian_integral(ex.Gaussian(np.zeros(100), np.eye(100)), lower=-2, alpha=0.05).stopped_early
    True
    """
    source = as_source(source)
    units, sampling = Scale.of(source, scale), Sampling.checked(n_samples, tolerance, seed, threads, progress)
    field, size = approximate(source, method), source.marginals.mean.size
    check_estimator(field, estimator)
    low, high = (
        units.to_link(np.full(size, checked_level(limit, source, name)), ends=True)
        for limit, name in ((lower, "lower"), (upper, "upper"))
    )
    index = None if source.coordinates is None else source.coordinates.index
    refuse_rows(low > high, "lower is above upper", "Swap them, or correct the limits.", index=index)
    box = Box.between(low, high, field.marginals)

    with sampling.on(executor, field) as sampling:
        bound = None if alpha is None else _early_bound(field, box, sampling, estimator, 1 - check_alpha(alpha))
        estimate, used, count = bound or _estimate(field, box, sampling, estimator)
    probability, doubt = math.exp(estimate.log_probability), None
    error = _error(estimate) if probability or used not in ("direct", "samples") else 1 / count
    if estimate.relative_error > _UNRELIABLE and not bound:
        doubt = (
            "The estimate rests on a handful of draws. It may be wrong by a large factor, most likely too low, and "
            "by more than its error says. Use many more draws, or limits at fewer locations."
        )
    mistaken = scale_doubt(source, np.append(low[np.isfinite(low)], high[np.isfinite(high)]), scale)
    return Integral(
        probability=probability,
        error=error,
        log_probability=estimate.log_probability,
        log_error=estimate.relative_error,
        method=method_of(field),
        estimator=used,
        n_samples=count,
        warnings=issue_warnings([mistaken, doubt, None if bound else sampling.shortfall(count, error)]),
        stopped_early=bound is not None,
    )


def _early_bound(
    field: Field, box: Box, sampling: Sampling, estimator: str | None, limit: float
) -> tuple[LogEstimate, str, int] | None:
    """A rough estimate for the least likely locations, if that is clearly under the limit. More can only lower it."""
    locations, depth = deciding_locations(box), _FIRST_DEPTH
    pilot = replace(sampling, n_samples=_PILOT, tolerance=None, attempt=2**31)
    while depth < min(len(locations), MOST_LOCATIONS) and box.floor[-1] < limit:
        lower, upper, first = np.full_like(box.lower, -np.inf), np.full_like(box.upper, np.inf), locations[:depth]
        lower[first], upper[first] = box.lower[first], box.upper[first]
        found = estimate, _, count = _estimate(field, Box.between(lower, upper, field.marginals), pilot, estimator)
        if math.exp(estimate.log_probability) + _CLEARLY * max(_error(estimate), 1 / max(count, _PILOT)) < limit:
            return found
        depth *= 4
    return None


def _error(estimate: LogEstimate) -> float:
    return math.exp(estimate.log_probability) * min(estimate.relative_error, 1e300)


def _estimate(field: Field, box: Box, sampling: Sampling, estimator: str | None) -> tuple[LogEstimate, str, int]:
    """Also the estimator, and the number of draws."""
    depth, impossible = (
        len(deciding_locations(box)),
        (box.lower == box.upper) | (field.marginals.sd == 0) & (box.marginal == 0),
    )
    if impossible.any() or depth == 0:
        return LogEstimate(-math.inf if impossible.any() else 0.0, 0.0), "none", 0
    if isinstance(field, Approximation) and estimator != "direct":
        if estimator and not is_within_reach(field, box):
            raise InputError(f"The sequential estimator takes limits at up to {MOST_LOCATIONS:,} locations. Use fewer.")
        if estimator or _prefers_particles(field, box, depth, sampling):
            # Matching one Gaussian's quantiles changes nothing, and would lose tails that underflow.
            is_plain = len(field.weights) == 1 and isinstance(field.marginals, NormalMixture)
            sample = partial(estimate_rare, replace(field, method="NI") if is_plain else field, box)
            default = min(max(_PARTICLE_VALUES // depth, _FEWEST_PARTICLES), DIRECT_SAMPLES)
            estimate, count = sampling.settle(sample, _error, default=default, variance=0.001)
            return estimate, "sequential", count
    # The box is given twice, so that a tolerance applies to it as a whole.
    found = estimate_boxes(field, [box, box] if sampling.tolerance else [box], 0.5, sampling)
    whole, error = found.joints[0].whole, found.joints[0].whole_error
    estimate = LogEstimate(math.log(whole), error / whole) if whole else LogEstimate(-math.inf, math.inf)
    return estimate, found.estimator, found.count


def _prefers_particles(field: Approximation, box: Box, depth: int, sampling: Sampling) -> bool:
    if depth <= 100 or is_cheaper_sequentially(field, depth, DIRECT_SAMPLES):
        return True
    pilot = replace(sampling, n_samples=_PILOT, tolerance=None, attempt=2**31)
    rare = box.ceiling[-1] < _COMMON or estimate_boxes(field, [box], 0.5, pilot).joints[0].whole < _COMMON
    return rare and is_within_reach(field, box)
