"""Forecasts of each row from outside its group: by downdating where that is reliable, and else by refits."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import methodcaller
from typing import Any, cast

import numpy as np

from inla_lite.linalg import progress_bar, single_blas_thread
from inla_lite.model.block_likelihood import BlockLikelihood
from inla_lite.posterior.drawn_mixture import DrawnMixture
from inla_lite.results.checks.integrals import log_sum
from inla_lite.results.checks.loo import loo_error as doubts
from inla_lite.results.checks.loo.block_forecasts import step_errors, take_out_blocks
from inla_lite.results.checks.loo.forecasts import Forecast, by_component
from inla_lite.results.checks.loo.groups import Groups
from inla_lite.results.checks.loo.importance import reweighted
from inla_lite.results.checks.loo.leave_group_out import LARGEST_GROUP, take_out
from inla_lite.results.checks.loo.refits import is_improper_without, may_be_improper, refit
from inla_lite.results.checks.parts import WeightedFit
from inla_lite_base.arrays import Indices, Matrix

STATUSES = ("reliable", "refitted", "doubtful", "improper", "approximate")
RELIABLE, REFITTED, DOUBTFUL, IMPROPER, APPROXIMATE = range(5)


class PartForecasts:
    """Those of one fit. Arrays have an element for each row to predict, which is NaN if it has no forecast."""

    def __init__(self, part: WeightedFit, groups: Groups) -> None:
        self.part, self._groups = part, groups
        with single_blas_thread():
            has_blocks = isinstance(part.likelihood, BlockLikelihood)
            forecast, failed = (take_out_blocks if has_blocks else take_out)(part.mixture, groups)
            # Rounding can leave a finite variance where there should be none.
            for group in np.flatnonzero(may_be_improper(part, groups)).tolist():
                failed[groups.of_row == group] |= is_improper_without(part, groups[group])
            if has_blocks:
                errors = np.zeros(len(failed)) if part.is_rough else step_errors(forecast, groups, failed)
            else:
                forecast, errors = doubts.second_step(forecast, groups, failed, is_rough=part.is_rough)
        self.log_density, self.log_joint = np.full((2, len(failed)), np.nan)
        self._pieces: list[tuple[Indices, Forecast]] = []
        places, self._doubt = np.flatnonzero(~failed), np.where(failed, np.inf, errors)
        log_densities = self._add(places, forecast.take(places))
        self._doubt[places] += doubts.from_hyperparameters(self._pieces[0][1], log_densities)
        self.status = np.full(len(failed), RELIABLE)

    def mend(self, shares: Matrix, most: int) -> None:
        """Refit the most doubtful groups, and all that are too large to downdate.

        In a model average, doubts are scaled by the root of this fit's share, as errors of independent fits would add.
        """
        groups, mixture = self._groups, self.part.mixture
        doubt = self._doubt * np.sqrt(shares + 1e-300)
        self.status[doubt > doubts.TOLERATED] = DOUBTFUL
        order = np.argsort(-doubt, kind="stable")[: np.count_nonzero(doubt > doubts.WORTH_REFITTING)]
        wanted = list(dict.fromkeys(groups.of_row[order].tolist()))
        with progress_bar(mixture.progress if wanted else False, "Refitting", unit=" groups") as bar:
            for group in wanted:
                places, is_large = np.flatnonzero(groups.of_row == group), len(groups[group]) > LARGEST_GROUP
                if not (most or is_large or np.isnan(self.log_density[places[0]])):
                    continue
                if is_improper_without(self.part, groups[group]):
                    self._give_up(places)
                elif most or is_large:
                    most -= not is_large
                    self._refit(places, groups[group])
                    bar.update()

    def gather(self, quantity: Callable[[Forecast], Any], shape: tuple[int, ...]) -> Matrix:
        values = np.full((*shape, len(self.status)), np.nan)
        for places, forecast in self._pieces:
            values[..., places] = quantity(forecast)
        values[..., self.status == IMPROPER] = np.nan
        return values

    def _add(self, places: Indices, forecast: Forecast) -> Matrix:
        self._pieces.append((places, forecast))
        log_densities = forecast.log_densities()
        self.log_density[places] = log_sum(forecast.log_weights + log_densities)
        self.log_joint[places] = forecast.log_joint
        return log_densities

    def _refit(self, places: Indices, members: Indices) -> None:
        if (found := refit(self.part, members, self._groups.rows[places])) is None:
            self._give_up(places)
        else:
            self._add(places, found[0])
            self.status[places] = REFITTED if found[1] else DOUBTFUL

    def _give_up(self, places: Indices) -> None:
        self.status[places], self.log_density[places], self.log_joint[places] = IMPROPER, np.nan, np.nan


class DrawnForecasts(PartForecasts):
    """Those of a fit by MCMC. The rows that its draws can't predict are left to the approximation."""

    def __init__(self, part: WeightedFit, groups: Groups) -> None:
        self.part, self._pieces = part, []
        self._rest: PartForecasts | None = None
        with single_blas_thread():
            forecast, is_reliable = reweighted(cast(DrawnMixture, part.mixture), groups)
        is_reliable &= ~may_be_improper(part, groups)[groups.of_row]
        self.log_density, self.log_joint = np.full((2, len(is_reliable)), np.nan)
        self.status, self._others = np.full(len(is_reliable), RELIABLE), np.flatnonzero(~is_reliable)
        if len(places := np.flatnonzero(is_reliable)):
            self._add(places, forecast.take(places))
        if len(self._others):
            rest = Groups.from_sets(groups.rows[self._others], map(groups.__getitem__, groups.of_row[self._others]))
            self._rest = PartForecasts(part._replace(mixture=part.mixture.approximation), rest)

    def mend(self, shares: Matrix, most: int) -> None:
        if (rest := self._rest) is not None:
            rest.mend(shares[self._others], most)
            self.log_density[self._others], self.log_joint[self._others] = rest.log_density, rest.log_joint
            self.status[self._others] = np.where(rest.status < DOUBTFUL, APPROXIMATE, rest.status)
            self._pieces += [(self._others[places], forecast) for places, forecast in rest._pieces]


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Those of all the fits of a model average. Each row's group is left out of the fits' weights too."""

    parts: list[PartForecasts]

    @classmethod
    def of(cls, parts: list[WeightedFit], groups: Groups, refits: int) -> "Forecasts":
        forecasts = cls([(DrawnForecasts if part.mixture.is_exact else PartForecasts)(part, groups) for part in parts])
        for own, log_shares in zip(forecasts.parts, forecasts._log_shares(), strict=True):
            own.mend(np.exp(np.nan_to_num(log_shares)), refits)
        return forecasts

    @property
    def log_density(self) -> Matrix:
        return log_sum(self._log_shares() + [own.log_density for own in self.parts])

    @property
    def status(self) -> Indices:
        return np.max([own.status for own in self.parts], axis=0)

    def gather(self, quantity: Callable[[Forecast], Any], shape: tuple[int, ...] = ()) -> Matrix:
        """Anything that is an expectation under the forecast."""
        shares = np.exp(self._log_shares())
        return np.sum([share * own.gather(quantity, shape) for share, own in zip(shares, self.parts, strict=True)], 0)

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        """As ``Forecast.sample``."""
        draws, quantity = np.empty((n, len(self.status))), methodcaller("sample", n, rng)
        for k, _, entries in by_component(self._log_shares(), n, rng):
            # Each column's draws are sorted by component, so those of a part are shuffled before some are taken.
            own = self.parts[k].gather(quantity, (n,))
            draws.flat[entries] = (rng.permutation(own) if self.parts[1:] else own).flat[entries]
        return draws

    def _log_shares(self) -> Matrix:
        if len(self.parts) == 1:
            return np.zeros((1, len(self.parts[0].status)))
        shares = np.array([np.log(own.part.weight) - own.log_joint for own in self.parts])
        return shares - log_sum(shares)
