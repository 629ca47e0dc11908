"""Where the Laplace approximation is poor, judged by the next terms of its expansion."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from inla_lite.errors import listing
from inla_lite.families.links import normal_quadrature
from inla_lite.inference.ep.propagation import propagate
from inla_lite.inference.hyper.ep_choice import can_propagate
from inla_lite.inference.hyper.representatives import spread_subset
from inla_lite.inference.laplace import evaluate
from inla_lite.inference.marginals.strategies import strategy_of_means
from inla_lite.model.block_likelihood import BlockLikelihood
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.results.checks.integrals import log_likelihood, log_sum, panel_rule
from inla_lite.results.checks.parts import row_weights
from inla_lite.results.checks.sites import Sites
from inla_lite.results.findings import Finding
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

_SKEWED = 0.6
"""This skewness moves the ends of a 95% interval by 0.3 sd."""
_FEW_EVENTS = 0.43
"""A coefficient that rests on up to five events has this skewness. Its sd is too small too, which makes up the 0.3."""
_BEYOND_SKEW_NORMAL, _BEYOND_EP = 1.0, 0.8
"""Expectation propagation also narrows so skewed a marginal, as that of a group with a single event."""
_OFF_CENTRE, _BIASED, _BADLY_BIASED = 0.3, 0.5, 1.0
"""In posterior sds."""
_MOST_ROWS = 300
_RULES, _AGREED, _LOW_LEVERAGE = (normal_quadrature(12), normal_quadrature(7)), 1e-4, 0.5
"""A row of higher leverage can have a second mode, which both of these Gauss-Hermite rules would miss."""


def approximation_findings(mixture: LatentMixture) -> Iterator[Finding]:
    sites = Sites(mixture, mixture.mode)
    yield from _off_centre(mixture, sites)
    if mixture.strategy != "laplace":
        yield from _skewed(mixture, sites)
    if isinstance(sites.model.likelihood, BlockLikelihood):
        yield from _beside_propagation(mixture, sites.model.likelihood)
    elif len(mixture.weights) > 1 and mixture.strategy != "ep":
        shifts = hyperparameter_shifts(mixture)
        if len(biased := np.flatnonzero(np.abs(shifts) > _BIASED)):
            names = [mixture.problem.model.hyper.names[axis] for axis in biased]
            yield Finding(
                "approximation",
                bool(np.abs(shifts).max() > _BADLY_BIASED),
                f"The Laplace approximation is poor for {listing(names)}, whose estimate may be off by up to "
                f"{np.abs(shifts).max():.1f} sd. This happens when each value of an effect is seen through a few "
                "binary rows or very small counts. Use strategy='ep'. If that can't serve, "
                "use fit.mcmc(), which draws from the exact posterior.",
            )


def _beside_propagation(mixture: LatentMixture, likelihood: BlockLikelihood) -> Iterator[Finding]:
    """With several predictors a row, expectation propagation at the modal hyperparameters measures the error."""
    if mixture.strategy == "ep":
        return
    model, theta, centred = (
        mixture.problem.model,
        mixture.theta[mixture.mode],
        mixture.theta - mixture.weights @ mixture.theta,
    )
    ours = evaluate(model, theta, mixture._modes[mixture.mode], "variational")
    better = propagate(model, theta, ours) if can_propagate(likelihood) else None
    if not (ours and better and ours.marginals and better.marginals):
        yield Finding(
            "approximation",
            False,
            "The error of the Laplace approximation could not be measured for this model. Use fit.mcmc().",
        )
        return
    covariance, nodes = centred.T * mixture.weights @ centred, slice(-len(mixture.problem.predictor.coefficients), None)
    shifts = covariance @ (better.gradient - ours.gradient) / np.sqrt(np.diag(covariance) + 1e-300)
    gaps = ((better.marginals.mean - ours.marginals.mean) / np.sqrt(better.marginals.variance + 1e-300))[nodes]
    errors = dict(
        zip(
            [*model.hyper.names, *mixture.problem.predictor.coefficients.priors], np.abs([*shifts, *gaps]), strict=False
        )
    )
    if names := [name for name, error in errors.items() if error > _OFF_CENTRE]:
        yield Finding(
            "approximation",
            bool(max(errors.values()) > _BIASED),
            f"The Laplace approximation is poor for {listing(names)}, whose estimate may be off by up to "
            f"{max(errors.values()):.1f} sd. Use strategy='ep', or leave the strategy to the default.",
        )


def hyperparameter_shifts(mixture: LatentMixture) -> Vector:
    """How far the error in the Laplace approximation to p(y | theta) moves each hyperparameter."""
    sites = Sites(mixture, mixture.mode)
    sampled = _sample(np.abs(_third(sites)) * sites.variance**1.5)
    return shifts_from(mixture, lambda k: _log_error(Sites(mixture, k), *sampled))


def shifts_from(mixture: LatentMixture, error: Callable[[int], float]) -> Vector:
    """How far adding ``error(k)`` to the log density moves each hyperparameter's mean, in its sds, to first order."""
    weights, theta = mixture.weights, mixture.theta
    centred = theta - weights @ theta
    covariance = centred.T * weights @ centred
    bulk = np.flatnonzero(weights > weights.max() / 50)
    chosen = bulk[spread_subset(theta[bulk], weights[bulk], 2 * theta.shape[1] + 3)]
    errors = np.array([error(k) for k in chosen])
    root = np.sqrt(weights[chosen])
    features = np.column_stack([centred[chosen], np.ones(len(chosen))])
    slopes = np.linalg.lstsq(root[:, None] * features, root * errors, rcond=None)[0][:-1]
    return covariance @ slopes / np.sqrt(np.diag(covariance))


def _third(sites: Sites) -> Vector:
    return np.broadcast_to(sites.terms.third, sites.variance.shape)


def _sample(sizes: Vector) -> tuple[Indices, Vector]:
    """A systematic sample of rows in proportion to their sizes, and how many rows each stands for."""
    if len(sizes) <= _MOST_ROWS:
        return np.arange(len(sizes)), np.ones(len(sizes))
    shares = (sizes + sizes.mean() + 1e-300) / (sizes + sizes.mean() + 1e-300).sum()
    picks = np.searchsorted(np.cumsum(shares), (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS)
    rows, counts = np.unique(picks, return_counts=True)
    return rows, counts / (_MOST_ROWS * shares[rows])


def _log_error(sites: Sites, rows: Indices, counts: Vector) -> float:
    """What the Laplace approximation lacks of log p(y | theta): each row's part exactly, and pairs' to second order.

    With third derivatives t and covariance S, a pair adds ``t_i t_j (S_ii S_ij S_jj / 8 + S_ij ** 3 / 12)``.
    """
    third, variance, design = _third(sites), sites.variance, sites.model.design
    force = design.multiply_transposed(third * variance)
    own = third**2 * variance**3
    total = _own_errors(sites).sum() + (force @ sites.factor.solve(force) - own.sum()) / 8
    cubes = _cumulants(sites, design.matrix[rows])[0]
    return float(total + counts @ (third[rows] * cubes - own[rows]) / 12)


def _own_errors(sites: Sites) -> Vector:
    """For each row, the log of the mean ratio of its likelihood to its parabola."""
    likelihood, errors = sites.model.likelihood, np.zeros(len(sites.variance))
    family, weights = likelihood.family, row_weights(likelihood)
    # Beside rows that curve upward, a leverage can pass one. Without that row there is then no distribution.
    uncertain = np.flatnonzero((sites.variance > 0) & (sites.leverage < 1 + 1e-6))
    for rows in np.array_split(uncertain, len(uncertain) // 4000 + 1):
        errors[rows], check = (_by_gauss_hermite(sites, rows, *rule) for rule in _RULES)
        with np.errstate(invalid="ignore"):
            is_known = (np.abs(errors[rows] - check) < _AGREED) & (np.abs(sites.leverage[rows]) < _LOW_LEVERAGE)
        if not len(rows := rows[~is_known]):
            continue
        data, mode = likelihood.data.take(rows), sites.predictor[rows] + likelihood.shift[rows]
        remaining, slope = np.maximum(1 - sites.leverage[rows], 1e-6), sites.terms.first[rows]
        variance = sites.variance[rows] / remaining
        nodes, log_weights = panel_rule(family, data, mode - variance * slope, np.sqrt(variance), sites.theta)
        heights, at_mode = (log_likelihood(family, data, at, sites.theta) for at in (nodes, mode))
        exact = log_sum(log_weights + weights[rows] * (heights - at_mode))
        errors[rows] = exact - (np.log(remaining) - variance * slope**2) / 2
    return errors


def _by_gauss_hermite(sites: Sites, rows: Indices, nodes: Vector, weights: Vector) -> Vector:
    """The same for some rows, over the normal posterior of each row's predictor."""
    likelihood, steps = sites.model.likelihood, np.sqrt(sites.variance[rows]) * np.append(0.0, nodes)[:, None]
    places = sites.predictor[rows] + likelihood.shift[rows] + steps
    heights = log_likelihood(likelihood.family, likelihood.data.take(rows), places, sites.theta)
    parabola = (sites.terms.first[rows] - sites.curvature[rows] * steps[1:] / 2) * steps[1:]
    return log_sum(np.log(weights)[:, None] + row_weights(likelihood)[rows] * (heights[1:] - heights[0]) - parabola)


def _cumulants(sites: Sites, combinations: Sparse) -> Matrix:
    """The third cumulant and the variance of some linear combinations of the nodes."""
    found, likelihood, design = np.zeros((2, combinations.shape[0])), sites.model.likelihood, sites.model.design.matrix
    if isinstance(likelihood, BlockLikelihood):
        cubes, third = likelihood.cubes(sites.predictor, sites.theta, sites.variance)
    else:
        cubes, third = None, _third(sites)
    for block in sites.blocks(np.arange(combinations.shape[0])):
        right = combinations[block].T.toarray(order="C")
        solved = sites.factor.solve(right)
        covariance = design @ solved if cubes is None else cubes @ (design @ solved)
        found[:, block] = third @ (covariance * covariance * covariance), np.einsum("ij,ij->j", right, solved)
    return found


def _off_centre(mixture: LatentMixture, sites: Sites) -> Iterator[Finding]:
    if strategy_of_means(mixture.strategy) == "variational" or (mean := sites.variational_mean()) is None:
        return
    marginals = mixture._marginals[mixture.mode]
    moves = np.concatenate([mean - marginals.mean, sites.model.design.multiply(mean - marginals.mean)])
    gaps = np.abs(moves) / np.sqrt(np.concatenate([marginals.variance, sites.variance]) + 1e-12)
    if gaps.max() > _OFF_CENTRE:
        yield Finding(
            "approximation",
            True,
            f"The strategy {mixture.strategy!r} puts some means up to {gaps.max():.1f} sd from where they should be. "
            "Use the default strategy, 'variational'.",
        )


def _skewed(mixture: LatentMixture, sites: Sites) -> Iterator[Finding]:
    """Every coefficient is tried, and the rows that are most uncertain. The fit itself warns of very vague ones."""
    coefficients, design = mixture.problem.predictor.coefficients, sites.model.design.matrix
    is_vague = sites.variance > sites.model.likelihood.vague_sd**2
    rows = np.sort(np.argsort(np.where(is_vague, 0, -sites.variance))[:_MOST_ROWS])
    of_nodes = sparse.csr_array((len(coefficients), design.shape[1] - len(coefficients)))
    names = np.array(list(coefficients.priors), dtype=object)
    limit = (_BEYOND_EP if mixture.strategy == "ep" else _BEYOND_SKEW_NORMAL) if mixture.is_skewed else _SKEWED

    def skewness(combinations: Sparse) -> Vector:
        cumulant, variance = _cumulants(sites, combinations)
        return np.abs(cumulant) / (np.abs(variance) ** 1.5 + 1e-20)

    places, of_coefficients = [], skewness(sparse.hstack([of_nodes, coefficients.from_nodes], format="csr"))
    if len(skewed := names[of_coefficients > (limit if mixture.is_skewed else _FEW_EVENTS)]):
        places.append(f"the coefficient of {listing(skewed)}")
    is_serious = bool(np.any(of_coefficients > limit))
    if len(rows := np.unique(sites.model.likelihood.responses[rows[skewness(design[rows]) > limit]])):
        places.append(f"the predictor in rows {listing(sites.model.likelihood.data.index[rows])}")
    if places:
        yield Finding(
            "approximation",
            is_serious,
            f"The posterior of {' and of '.join(places)} is too skewed for this strategy, which may put the ends of "
            "a 95% interval off by 0.3 sd or more. Use strategy='laplace'.",
        )
