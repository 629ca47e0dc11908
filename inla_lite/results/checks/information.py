"""DIC, WAIC and the effective number of parameters."""

import numpy as np
import pandas as pd

from inla_lite.families.links import normal_quadrature
from inla_lite.results.checks.integrals import log_likelihood, log_sum, panel_rule
from inla_lite.results.checks.parts import WeightedFit, error_of_sum, family_theta, on_data, row_weights, take
from inla_lite.results.checks.sites import Sites
from inla_lite_base.arrays import Matrix, Vector

_NODES, _WEIGHTS = normal_quadrature(15)
_LARGEST_NORMAL_SD = 1.0
"""Under a link, a wider normal marginal reaches values that its own row rules out, and these swamp the criteria."""
_UNSTEADY, _FEW_PARAMETERS = 0.1, 10.0
"""The variance that the hyperparameters may give to the rows' mean log-likelihood, and to WAIC through it. It is
that of the log of a Gaussian noise. If the noise may be nil, the mean likelihood is infinite, and the grid's reach
sets WAIC."""


class Criterion(float):
    """An information criterion, which behaves as a plain number. Lower is better.

    Attributes
    ----------
    effective_parameters : float
    pointwise : pandas.Series
        Each row's share, which its weight multiplies in the sum. It is NaN where there is no response.
    standard_error : float
    warnings : tuple of str
    """

    effective_parameters: float
    pointwise: pd.Series
    standard_error: float
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, part: WeightedFit, name: str, scores: Vector, parameters: Vector, warnings: list[str]) -> "Criterion":
        weights = row_weights(part.likelihood)
        criterion = cls(weights @ scores)
        criterion.effective_parameters = float(weights @ parameters)
        criterion.pointwise = on_data(part, scores, name)
        criterion.standard_error = error_of_sum(scores, weights)
        criterion.warnings = tuple(warnings)
        return criterion


def information_criteria(parts: list[WeightedFit]) -> tuple[Criterion, Criterion]:
    """DIC and WAIC."""
    weights, total, fitted = row_weights(parts[0].likelihood), 0.0, -np.inf
    mean, squares = np.zeros((2, len(weights)))
    centres, levels, warnings = [], [], []
    for part in parts:
        centre = np.zeros(len(part.likelihood.shift))
        for k, share in enumerate(part.mixture.weights):
            own_fitted, own_mean, own_variance, own_centre = _moments(part, k)
            weight, gap = part.weight * share, own_mean - mean
            total += weight
            fitted = np.logaddexp(fitted, np.log(weight) + own_fitted)
            mean = mean + weight / total * gap
            squares += weight * (own_variance + gap * (own_mean - mean))
            levels.append((weight, np.average(own_mean, weights=weights)))
            centre += share * own_centre
        centres.append(centre)
    variance, excess = squares / total, 2 * (_at_centre(parts, np.array(centres)) - mean)
    shares, offsets = np.transpose(levels)
    if shares @ (offsets - shares @ offsets) ** 2 > max(_UNSTEADY, _FEW_PARAMETERS / weights.sum()):
        warnings.append(
            "DIC and WAIC mean little for this fit: the likelihood changes too much over the posterior of the "
            "hyperparameters, as when the noise can't be told from an effect and may be nil. Use cross_validate()."
        )
    return (
        Criterion.of(parts[0], "dic", excess - 2 * mean, excess, warnings),
        Criterion.of(parts[0], "waic", 2 * (variance - fitted), variance, warnings),
    )


def effective_parameters(parts: list[WeightedFit]) -> float:
    """The sum of the rows' leverages, averaged over the hyperparameters."""
    return float(
        sum(
            part.weight * weight * Sites(part.mixture, k).leverage.sum()
            for part in parts
            for k, weight in enumerate(part.mixture.weights)
        )
    )


def _moments(part: WeightedFit, k: int) -> Matrix:
    """By row: the log of the mean likelihood, the mean and variance of its log, and the mean predictor."""
    likelihood, marginals, theta = part.likelihood, part.mixture._marginals[k], family_theta(part.mixture, k)
    family, sd = likelihood.family, np.sqrt(marginals.predictor_variance)
    mean = part.mixture.problem.model.design.multiply(marginals.mean) + likelihood.shift
    nodes = mean + sd * _NODES[:, None]
    moments = _summarise(nodes, np.log(_WEIGHTS)[:, None], log_likelihood(family, likelihood.data, nodes, theta))
    wide = np.flatnonzero((sd > _LARGEST_NORMAL_SD) & (family.link.name != "identity"))
    if len(wide):
        # What the other rows say is kept as a normal, and the row's own likelihood as it is.
        sites, own = Sites(part.mixture, k), take(likelihood, wide)
        variance = sites.variance[wide] / np.maximum(1 - sites.leverage[wide], 1e-6)
        centre = sites.predictor[wide] + own.shift - variance * sites.terms.first[wide]
        nodes, log_weights = panel_rule(family, own.data, centre, np.sqrt(variance), theta)
        heights = log_likelihood(family, own.data, nodes, theta)
        log_weights = log_weights + row_weights(own) * heights
        moments[:, wide] = _summarise(nodes, log_weights - log_sum(log_weights), heights)
    return moments


def _summarise(nodes: Matrix, log_weights: Matrix, heights: Matrix) -> Matrix:
    weights = np.exp(log_weights)
    seen = np.where(weights > 0, heights, 0.0)
    with np.errstate(over="ignore", invalid="ignore"):
        mean = (weights * seen).sum(axis=0)
        variance = (weights * (seen - mean) ** 2).sum(axis=0)
    return np.array([log_sum(log_weights + heights), mean, variance, (weights * nodes).sum(axis=0)])


def _at_centre(parts: list[WeightedFit], centres: Matrix) -> Vector:
    """The log-likelihood at the mean predictor and the modal hyperparameters.

    Only parts of the same family and link have predictors that can be averaged.
    """
    kinds = [(part.likelihood.family.name, part.likelihood.family.link.name) for part in parts]
    weights, total = np.array([part.weight for part in parts]), np.zeros(centres.shape[1])
    for part, kind in zip(parts, kinds, strict=True):
        centre = np.average(centres, axis=0, weights=weights * [other == kind for other in kinds])
        theta = family_theta(part.mixture, part.mixture.mode)
        total += part.weight * part.likelihood.family.log_likelihood(part.likelihood.data, centre, theta)
    return total
