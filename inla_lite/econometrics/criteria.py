"""DIC, WAIC and leave-one-out predictions, for responses that depend on each other.

WAIC and the predictions use each region's likelihood given all the others (Bürkner, Gabry and Vehtari 2021). DIC
uses the joint likelihood.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from inla_lite.econometrics.mixture import SpatialMixture
from inla_lite.econometrics.regression import gauss_rule, log_sigmas
from inla_lite.errors import listing
from inla_lite.families.links import normal_quadrature
from inla_lite.results.checks.information import Criterion
from inla_lite.results.checks.loo.cross_validation import CrossValidation
from inla_lite.results.checks.loo.forecasts import by_component
from inla_lite.results.checks.loo.groups import Groups
from inla_lite.results.checks.loo.reliability import DOUBTFUL, IMPROPER, RELIABLE, STATUSES
from inla_lite.results.checks.parts import error_of_sum
from inla_lite_base.arrays import Matrix, Vector

_NODES, _WEIGHTS = normal_quadrature(11)
_SIGMAS = 9
_FAR, _TOO_MUCH = 1e-4, 0.1
"""A prediction is doubtful if leaving its row out moves much weight to components that had next to none."""


class _Given(NamedTuple):
    """In one component, each observed y given the others is normal with this sd. Its mean is normal too."""

    weight: float
    mean: Vector
    variance: Vector
    sd: Vector
    site_precision: Vector
    site_slope: Vector
    """What the row's own response says of that mean."""


def _components(parts: list[Any]) -> Iterator[_Given]:
    for weight, mixture, *_ in parts:
        setting, reduction = mixture.setting, mixture.reduction()
        seen, rule = setting.of_row[setting.problem.observed], gauss_rule(mixture.cloud, _SIGMAS)
        means, variances = (each[seen] for each in reduction.given_others())
        for share, log_sigma in zip(rule.weights, log_sigmas(setting.problem.model.hyper, rule.theta), strict=True):
            (nodes, root), own = mixture.regression.posterior(log_sigma), variances * math.exp(2 * log_sigma)
            site = 1 / own, setting.response[seen] / own
            if setting.is_probit:
                precision, slope = reduction.sites.precision[seen], reduction.sites.slope[seen]
                site = precision / (1 + precision * own), slope / (1 + precision * own)
            spread = np.sum((means[:, :-1] @ root) ** 2, axis=1)
            yield _Given(weight * share, means @ np.append(nodes, -1), spread, np.sqrt(own), *site)


def _log_density(parts: list[Any], mean: Matrix, sd: Vector) -> Matrix:
    y = parts[0].likelihood.data.y
    if parts[0].mixture.setting.is_probit:
        return special.log_ndtr((2 * y - 1) * mean / sd)
    return -(((y - mean) / sd) ** 2) / 2 - np.log(math.sqrt(2 * math.pi) * sd)


def information_criteria(parts: list[Any]) -> tuple[Criterion, Criterion]:
    """DIC and WAIC. The rows' shares of DIC are their conditional deviances, moved so that they add up to it."""
    count = len(parts[0].likelihood.data.y)
    fitted, (mean, square) = np.full(count, -np.inf), np.zeros((2, count))
    for given in _components(parts):
        heights = _log_density(parts, given.mean + np.sqrt(given.variance) * _NODES[:, None], given.sd)
        mean, square = mean + given.weight * _WEIGHTS @ heights, square + given.weight * _WEIGHTS @ heights**2
        own = _log_density(parts, given.mean, np.sqrt(given.variance + given.sd**2))
        fitted = np.logaddexp(fitted, math.log(given.weight) + own)
    variance = square - mean**2
    average, at_average = _deviances(parts)
    shares = -2 * (mean - np.mean(mean)) + (2 * average - at_average) / count
    return (
        Criterion.of(parts[0], "dic", shares, np.full(count, (average - at_average) / count), []),
        Criterion.of(parts[0], "waic", 2 * (variance - fitted), variance, []),
    )


def _deviances(parts: list[Any]) -> tuple[float, float]:
    """The mean deviance, and that at the means of the coefficients and of rho, and the mode of log sigma."""

    def deviance(mixture: SpatialMixture, nodes: Vector, log_sigma: float) -> float:
        evidence = mixture.regression.evidence
        return evidence.square(nodes) * math.exp(-2 * log_sigma) + 2 * (evidence.known * log_sigma - evidence.constant)

    average, centre = effective_parameters(parts), np.zeros(1)
    for weight, mixture, *_ in parts:
        (mode,) = log_sigmas(mixture.problem.model.hyper, mixture.cloud.theta[[mixture.cloud.weights.argmax()]])
        for share, log_sigma, (nodes, _) in zip(mixture.weights, mixture.log_sigmas, mixture.posteriors, strict=True):
            average += weight * share * deviance(mixture, nodes, log_sigma)
            centre = centre + weight * share * np.array([mixture.rho, mixture.rho_error, mode, *nodes])
    return average, deviance(SpatialMixture(parts[0].mixture.setting, *centre[:2]), centre[3:], centre[2])


def effective_parameters(parts: list[Any]) -> float:
    """Those that the coefficients use."""
    total = 0.0
    for weight, mixture, *_ in parts:
        gram = mixture.regression.evidence.gram[:-1, :-1]
        for share, log_sigma, (_, root) in zip(mixture.weights, mixture.log_sigmas, mixture.posteriors, strict=True):
            total += weight * share * math.exp(-2 * log_sigma) * np.sum(root * (gram @ root))
    return float(total)


class LeftOut(CrossValidation):
    """Each component is reweighted by the inverse of its predictive density, which takes the row out of rho too."""

    def __init__(self, parts: list[Any]) -> None:
        data, is_probit = parts[0].likelihood.data, parts[0].mixture.setting.is_probit
        self._part, self._groups = parts[0], Groups.singles(np.arange(len(data.y)))
        total, is_improper = np.full(len(data.y), -np.inf), np.zeros(len(data.y), dtype=bool)
        averages = np.zeros((3, len(data.y)))
        self._parts = parts
        for given in _components(parts):
            is_improper |= given.site_precision * given.variance > 1 - 1e-9
            own, mean, sd = _left_out(parts, given)
            total = np.logaddexp(total, own)
            below = special.ndtr(((0 if is_probit else data.y) - mean) / sd)
            values = [1 - below if is_probit else mean, below, np.full(len(sd), given.weight < _FAR / len(parts))]
            averages += np.exp(own - total) * (np.array(values) - averages)
        mean, below, far = np.where(is_improper, np.nan, averages)
        status = np.where(is_improper, IMPROPER, np.where(far > _TOO_MUCH, DOUBTFUL, RELIABLE))
        self.log_density = self._series(np.where(is_improper, np.nan, -total), "log_density")
        self.status = self._series(status, "status").map(dict(enumerate(STATUSES)))
        self.log_score = float(-total[~is_improper].sum())
        self.standard_error = error_of_sum(total[~is_improper], np.ones(np.sum(~is_improper)))
        limits = [data.y * below, np.where(data.y, 1 + 0 * below, below)] if is_probit else [below, below]
        vars(self).update(mean=self._series(mean, "mean"), _range=np.array(limits))
        self.warnings = tuple(_warnings(data.index, status))

    def _sample(self, n: int, rng: np.random.Generator) -> Matrix:
        weights, means, sds = np.stack([_left_out(self._parts, own) for own in _components(self._parts)], axis=1)
        draws = np.empty((n, means.shape[1]))
        for k, places, entries in by_component(weights - weights.max(axis=0), n, rng):
            draws.flat[entries] = rng.normal(means[k, places], sds[k, places])
        return np.where(draws > 0, 1.0, 0.0) if self._parts[0].mixture.setting.is_probit else draws


def _left_out(parts: list[Any], given: _Given) -> tuple[Vector, Vector, Vector]:
    """A component's log weight without each row, and the mean and the sd that it then predicts."""
    rest = np.maximum(1 - given.site_precision * given.variance, 1e-9)
    mean = (given.mean - given.variance * given.site_slope) / rest
    sd = np.sqrt(given.variance / rest + given.sd**2)
    return math.log(given.weight) - _log_density(parts, mean, sd), mean, sd


def _warnings(labels: pd.Index, status: Any) -> Iterator[str]:
    if np.any(status == DOUBTFUL):
        yield (
            f"The predictions of rows {listing(labels[status == DOUBTFUL].tolist())} may be inaccurate: leaving them "
            "out changes the fit much. To check one, make its response missing and fit again."
        )
    if np.any(status == IMPROPER):
        yield (
            f"Rows {listing(labels[status == IMPROPER].tolist())} can't be predicted, because without them no data "
            "inform a flat prior. They are NaN, and not in the log score. Give proper priors."
        )
