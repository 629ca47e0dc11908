"""DIC, WAIC and the effective number of parameters."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from inla_lite.families.links import normal_quadrature
from inla_lite.inference.marginals.variational import VAGUE_SD
from inla_lite.model.block_likelihood import BlockLikelihood
from inla_lite.model.stacking import stacked_index
from inla_lite.results.checks.block_scores import blocks_of, leverage_sum, score_at_mean, score_moments
from inla_lite.results.checks.integrals import log_likelihood, log_sum, panel_rule
from inla_lite.results.checks.parts import WeightedFit, error_of_sum, on_data, row_weights, take
from inla_lite.results.checks.sites import Sites
from inla_lite_base.arrays import Indices, Matrix, Vector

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
        for k, share in enumerate(part.mixture.in_turn(part.mixture.weights, "Scoring")):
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
    if parts[0].mixture.is_exact:
        return _drawn_leverage(parts[0])
    return float(
        sum(
            part.weight * weight * _leverage_sum(part, k)
            for part in parts
            for k, weight in enumerate(part.mixture.weights)
        )
    )


def _drawn_leverage(part: WeightedFit) -> float:
    """A row's leverage is minus the covariance of its predictor with the slope of its log-likelihood."""
    mixture = part.mixture
    slots: Indices | slice = slice(None)
    if mixture.problem.has_several and mixture.whole:
        mixture, _, own = blocks_of(mixture)
        slots = own.slots[own.slots >= 0]
    likelihood = mixture.problem.model.likelihood
    sums = np.zeros((3, len(likelihood.shift)))
    origin = mixture.predictor_moments(mixture.mode)[0]
    for k, weight in enumerate(mixture.weights):
        predictor = mixture.predictor_moments(k)[0]
        slope = likelihood.slopes(predictor, mixture.family_theta(k))[1]
        sums += weight * np.array([predictor - origin, slope, (predictor - origin) * slope])
    return float((sums[0] * sums[1] - sums[2])[slots].sum())


def _leverage_sum(part: WeightedFit, k: int) -> float:
    if part.mixture.problem.has_several or isinstance(part.likelihood, BlockLikelihood):
        return leverage_sum(part.mixture, k)
    return Sites(part.mixture, k).leverage.sum()


def _moments(part: WeightedFit, k: int) -> Matrix:
    """By row: the log of the mean likelihood, the mean and variance of its log, and the mean predictor."""
    likelihood, (mean, variance), theta = (
        part.likelihood,
        part.mixture.predictor_moments(k),
        part.mixture.family_theta(k),
    )
    family, mean, sd = likelihood.family, mean + likelihood.shift, np.sqrt(variance)
    if part.mixture.problem.has_several:
        return np.vstack([score_moments(part.mixture, k), mean])
    if part.mixture.is_exact:
        heights = log_likelihood(family, likelihood.data, mean, theta)
        return np.array([heights, heights, sd, mean])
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
        if part.mixture.problem.has_several:
            total += part.weight * score_at_mean(part.mixture)
            continue
        centre = np.average(centres, axis=0, weights=weights * [other == kind for other in kinds])
        theta = part.mixture.family_theta(part.mixture.mode)
        total += part.weight * log_likelihood(part.likelihood.family, part.likelihood.data, centre, theta)
    return total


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


def pattern_criteria(parts: list[WeightedFit], events: int) -> tuple[Criterion, Criterion]:
    """DIC and WAIC of a point process.

    WAIC is that of counts in cells, in the limit of small cells. An empty cell then adds its expected count to the
    deviance, and nothing to the penalty. So neither criterion depends on the integration points.
    """
    nodes, weights = normal_quadrature(9)
    fitted, (mean, square), integral, centres = np.full(events, -np.inf), np.zeros((2, events)), 0.0, []
    for part in parts:
        mixture, family, data = part.mixture, part.likelihood.family, part.likelihood.data
        at_events, at_points, centre = data.take(slice(events)), data.take(slice(events, None)), np.zeros(len(data.y))
        for k, share in enumerate(mixture.in_turn(mixture.weights, "Scoring")):
            weight, theta, (predictor, variance) = (
                part.weight * share,
                mixture.family_theta(k),
                mixture.predictor_moments(k),
            )
            predictor, variance = predictor + part.likelihood.shift, np.minimum(variance, VAGUE_SD**2)
            heights = family.expand(
                at_events, predictor[:events] + np.sqrt(variance[:events]) * nodes[:, None], theta
            ).value
            fitted = np.logaddexp(fitted, log_sum(heights + np.log(weight * weights)[:, None]))
            mean, square = mean + weight * weights @ heights, square + weight * weights @ heights**2
            rest = family.expand_average(at_points, predictor[events:], variance[events:], theta).value
            integral += weight * (rest.sum() + family.log_constant(data, theta).sum())
            centre += share * predictor
        centres.append(centre)
    excess, penalty = 2 * (_at_centre(parts, np.array(centres)).sum() - mean.sum() - integral), square - mean**2

    def criterion(name: str, shares: Vector, rest: float, parameters: float) -> Criterion:
        pointwise = pd.Series(shares + rest / max(events, 1), parts[0].mixture.problem.rows.index, name=name)
        return _criterion(shares.sum() + rest, parameters, pointwise, np.nan)

    return (
        criterion("dic", -2 * mean, excess - 2 * integral, excess),
        criterion("waic", 2 * (penalty - fitted), -2 * integral, penalty.sum()),
    )
