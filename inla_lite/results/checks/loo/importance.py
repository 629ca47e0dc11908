"""Forecasts of each row from outside its group, by reweighting the draws of MCMC (Gelfand et al. 1992).

A draw's weight is the reciprocal of the group's likelihood. Where those weights have too heavy a tail to be trusted,
the forecast is that of the approximation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from inla_lite.families.family import response_moments
from inla_lite.families.submodels import Given
from inla_lite.model.block_likelihood import BlockLikelihood, with_spare
from inla_lite.posterior.drawn_mixture import DrawnMixture
from inla_lite.results.checks.integrals import log_likelihood, log_sum
from inla_lite.results.checks.loo.forecasts import Forecast
from inla_lite.results.checks.loo.groups import Groups
from inla_lite.results.checks.parts import row_weights, take
from inla_lite_base.arrays import Mask, Matrix

_HEAVIEST_TAIL, _FEWEST_EFFECTIVE = 0.7, 0.05
"""The largest Pareto shape of the weights, by Hill's estimator, and the least share of the draws that they leave."""
_MOST_VALUES, _FEWEST_DRAWS = 2**24, 500


class DrawnForecast(Forecast):
    """Each component is one draw, and needs no integral."""

    def log_densities(self) -> Matrix:
        return self._at_draws(log_likelihood)

    def probability_range(self) -> Matrix:
        ends = self._at_draws(lambda family, *given: family.probability_range(*given))
        return np.einsum("kn,ken->en", np.exp(self.log_weights), ends)

    def mean(self) -> Matrix:
        means = self._at_draws(
            lambda family, data, at, theta: response_moments(family, at, 0 * at, data.trials, theta)[0]
        )
        return (np.exp(self.log_weights) * means).sum(axis=0)

    @np.errstate(all="ignore")
    def _at_draws(self, function: Callable[..., Any]) -> Matrix:
        if isinstance(likelihood := self.mixture.problem.model.likelihood, BlockLikelihood):
            return self._at_blocks(likelihood, function)
        own, theta = take(self.mixture.problem.model.likelihood, self.rows), self.mixture.family_theta
        return np.array([function(own.family, own.data, at + own.shift, theta(k)) for k, at in enumerate(self.means)])

    def _at_blocks(self, likelihood: BlockLikelihood, function: Callable[..., Any]) -> Matrix:
        """``means`` then has a middle axis for a row's several predictors."""
        found, order, shift = list[Any](), list[Any](), with_spare(likelihood.shift)
        for places, own in likelihood.blocks_at(self.rows):
            values, rows = [], np.arange(len(places))
            for k, at in enumerate(self.means):
                predictors = at[: len(own.slots), places] + shift[own.slots]
                family = Given(own.submodels, own.data, rows, predictors[1:])
                values.append(function(family, family.data, predictors[0], self.mixture.family_theta(k)[own.theta]))
            found, order = [*found, values], [*order, places]
        return np.concatenate(found, axis=-1)[..., np.argsort(np.concatenate(order))]


def reweighted(mixture: DrawnMixture, groups: Groups) -> tuple[DrawnForecast, Mask]:
    """Also says for which rows it is reliable. With very many rows, only some of the draws are used."""
    count, rows = len(mixture.weights), np.unique(groups.members)
    if (stride := min(count * len(rows) // _MOST_VALUES + 1, count // _FEWEST_DRAWS)) > 1:
        mixture = mixture.taken(np.arange(0, count, stride), 0)
    likelihood = mixture.problem.model.likelihood
    slots = likelihood.layout[0][rows].T if isinstance(likelihood, BlockLikelihood) else rows
    means = mixture.at_draws(lambda latent: mixture.observed_predictor(latent)[slots.ravel()], slots.size)
    means, nothing = means.reshape(-1, *slots.shape), np.broadcast_to(0.0, (len(means), len(rows)))
    heights = DrawnForecast(mixture, rows, nothing, means, nothing, nothing[0]).log_densities()
    weights = row_weights(mixture.problem.model.likelihood)[groups.members]
    shape = len(groups.sizes), len(rows)
    log_weights = -(
        heights @ sparse.csr_array((weights, np.searchsorted(rows, groups.members), groups.starts), shape).T
    )
    log_weights -= (log_totals := log_sum(log_weights))
    tail = min(len(means) // 5, int(3 * len(means) ** 0.5))
    top = np.partition(log_weights, -tail - 1, axis=0)[-tail - 1 :]
    is_reliable = (top[1:].mean(axis=0) - top[0] < _HEAVIEST_TAIL) & (
        np.exp(2 * log_weights).sum(axis=0) * len(means) * _FEWEST_EFFECTIVE < 1
    )
    own, means = groups.of_row, means[..., np.searchsorted(rows, groups.rows)]
    log_joint, sds = np.log(len(means)) - log_totals, np.broadcast_to(0.0, means.shape)
    return DrawnForecast(mixture, groups.rows, log_weights[:, own], means, sds, log_joint[own]), is_reliable[own]
