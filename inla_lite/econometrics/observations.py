"""The distribution of the response itself: given the other regions', or drawn afresh."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from inla_lite.econometrics.mixture import SpatialMixture
from inla_lite.errors import InputError
from inla_lite.linalg import NormalMixture, single_blas_thread
from inla_lite.results.tables import PROBABILITIES, mixture_table, table
from inla_lite_base.arrays import Indices, Matrix

_MOST_VALUES, _BLOCK = 250_000_000, 2**21


def observation_table(parts: list[Any], new: pd.DataFrame | None) -> pd.DataFrame:
    """At the data, each region's given the responses of all the others. At a new table, given none."""
    setting, weights, means, sds = parts[0].mixture.setting, [], [], []
    with single_blas_thread():
        for weight, mixture, _ in parts:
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
