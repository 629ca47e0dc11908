"""The distribution of the response itself: given the other regions', or drawn afresh."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from inla_lite.econometrics.mixture import SpatialMixture
from inla_lite.errors import InputError
from inla_lite.linalg import NormalMixture, single_blas_thread
from inla_lite.results.tables import PROBABILITIES, mixture_table, table
from inla_lite_base.arrays import Indices, Matrix, Vector

_MOST_VALUES, _BLOCK = 250_000_000, 2**21


def observation_table(parts: list[Any], new: pd.DataFrame | None) -> pd.DataFrame:
    """At the data, each region's given the responses of all the others. At a new table, given none."""
    setting, weights, means, sds = parts[0].mixture.setting, [], [], []
    with single_blas_thread():
        for weight, mixture, *_ in parts:
            if new is None:
                linear, variances = (each[setting.of_row] for each in mixture.reduction().given_others())
            else:
                trend, regions = _trend(mixture, new)
                linear, variances = np.pad(trend, [(0, 0), (0, 1)]), mixture.reduction().filtered.sds[regions] ** 2
            found = mixture.of_linear(linear[:, :-1])
            weights.append(weight * found.weights)
            means.append(found.means - linear[:, -1])
            sds.append(np.sqrt(found.sds**2 + np.outer(np.exp(2 * mixture.log_sigmas), variances)))
    normals = NormalMixture(np.concatenate(weights), np.vstack(means), np.vstack(sds))
    index = setting.problem.rows.index if new is None else new.index
    if not setting.is_probit:
        return mixture_table(normals, index)
    chance = normals.weights @ special.ndtr(normals.means / normals.sds)
    return table([chance, np.sqrt(chance * (1 - chance)), *(1.0 * (1 - chance < p) for p in PROBABILITIES)], index)


def draw_responses(parts: list[Any], n: int, new: pd.DataFrame | None, rng: np.random.Generator) -> Any:
    """Whole data sets, with new innovations."""
    import xarray as xr

    setting = parts[0].mixture.setting
    index = setting.problem.rows.index if new is None else new.index
    if n * len(index) > _MOST_VALUES:
        raise InputError(f"{n:,} draws at {len(index):,} rows would take over 2 GB. Draw them in several calls.")
    draws, chosen = np.empty((n, len(index))), rng.choice(len(parts), n, p=[part.weight for part in parts])
    width = max(_BLOCK // len(setting.response), 1)
    with single_blas_thread():
        for number in np.unique(chosen):
            mixture, places = parts[number].mixture, np.flatnonzero(chosen == number)
            (trend, regions), prior = _trend(mixture, new), mixture.reduction().filtered.prior
            for block in np.split(places, range(width, len(places), width)):
                components = rng.choice(len(mixture.weights), len(block), p=mixture.weights)
                posteriors = (mixture.posteriors[k] for k in components)
                nodes = np.array([mean + root @ rng.standard_normal(len(mean)) for mean, root in posteriors])
                noise = prior.sample(len(block), rng)[regions] * np.exp(mixture.log_sigmas[components])
                draws[block] = nodes @ trend.T + noise.T
    if setting.is_probit:
        np.greater(draws, 0, out=draws)
    labels = np.asarray(list(map(str, index)) if index.nlevels > 1 else index)
    return xr.DataArray(draws, dims=("draw", "row"), coords={"row": labels}, name=parts[0].likelihood.data.name)


def _trend(mixture: SpatialMixture, new: pd.DataFrame | None) -> tuple[Matrix, Indices]:
    """The design of the mean of y at some rows, and their regions."""
    setting, problem = mixture.setting, mixture.problem
    rows = problem.rows if new is None else problem.predictor.rows(new, None)
    regions = setting.of_row if new is None else setting.regions.locate(new)
    trend = rows.design[:, len(setting.response) :].toarray()
    return trend if mixture.scales is None else trend * mixture.scales[regions, None], regions


class DependentRows:
    """An ``Observer``. The log-likelihoods of its rows don't add up to the joint one."""

    def __init__(self, mixture: SpatialMixture) -> None:
        setting = mixture.setting
        seen = setting.of_row[setting.problem.observed]
        self._means, self._variances = (each[seen] for each in mixture.reduction().given_others())
        self._log_sigmas = mixture.log_sigmas
        self.data, self.is_discrete = setting.problem.model.likelihood.data, setting.is_probit

    def log_likelihood(self, k: int, latent: Matrix) -> Matrix:
        mean, sd = self._normal(k, latent)
        if self.is_discrete:
            return special.log_ndtr((2 * self.data.y - 1) * mean / sd)
        return np.asarray(stats.norm.logpdf(self.data.y, mean, sd))

    def replicates(self, k: int, latent: Matrix, rng: np.random.Generator) -> Matrix:
        draws = rng.normal(*self._normal(k, latent))
        return (draws > 0).astype(float) if self.is_discrete else draws

    def _normal(self, k: int, latent: Matrix) -> tuple[Matrix, Vector]:
        nodes = latent[len(latent) - self._means.shape[1] + 1 :]
        mean = (self._means[:, :-1] @ nodes).T - self._means[:, -1]
        return mean, np.sqrt(self._variances) * np.exp(self._log_sigmas[k])
