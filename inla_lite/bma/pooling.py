"""Mixing the marginals, the joint posteriors and the draws of several fits."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError
from inla_lite.families.links import Link
from inla_lite.linalg import MappedGaussian, NormalMixture
from inla_lite.results.distributions import Distributions
from inla_lite.results.posterior import Posterior
from inla_lite.results.shapes import NORMAL
from inla_lite.results.tables import PROBABILITIES, pooled_moments, table
from inla_lite_base.arrays import Matrix, Vector


def with_zeros(parts: Sequence[Distributions | None], *, by_name: bool) -> list[Distributions]:
    """A fit that lacks the targets holds them at zero. With ``by_name``, so does one that lacks only some."""
    first, *others = (part.index for part in parts if part)
    index = pd.Index(dict.fromkeys([*first, *(name for own in others for name in own)])) if by_name else first
    filled = []
    for part in parts:
        if part is None or not len(part.index):
            part = Distributions(np.ones(1), np.zeros((1, len(index))), np.zeros((1, len(index))), (NORMAL,), index)
        elif by_name and not part.index.equals(index):
            places = part.index.get_indexer(index)
            part = part.take(np.maximum(places, 0))
            part = replace(part, means=part.means * (places >= 0), sds=part.sds * (places >= 0), index=index)
        filled.append(part)
    return filled


def bridged(pooled: Distributions, coarseness: float) -> Distributions:
    """Widen components that are too narrow to reach their neighbours on a grid of a continuous parameter.

    A quantity that the parameter nearly determines would otherwise have a bump for each fit, and wrong quantiles.
    The means move inward so that the mean and the variance stay as they were.
    """
    mean = pooled.weights @ pooled.means
    between, within = pooled.weights @ (pooled.means - mean) ** 2, pooled.weights @ pooled.sds**2
    added = np.maximum(min(0.55 * coarseness, 0.7) ** 2 * between - within, 0.0)
    if not added.any():
        return pooled
    kept = np.sqrt(1 - np.divide(added, between, out=np.zeros_like(added), where=added > 0))
    return replace(pooled, means=mean + kept * (pooled.means - mean), sds=np.sqrt(pooled.sds**2 + added))


def response_table(parts: Sequence[Distributions], links: Sequence[Link], weights: Vector) -> pd.DataFrame:
    """Of the mean response, where the fits reach it by different links."""
    pairs = list(zip(parts, links, strict=True))
    means, sds = np.stack([pooled_moments(part.weights, *part.moments(link)) for part, link in pairs], axis=1)
    quantiles = []
    for p in PROBABILITIES:
        own = [link.inverse(part.quantile(p)) for part, link in pairs]
        low, high = np.min(own, axis=0), np.max(own, axis=0)
        for _ in range(30):
            middle = (low + high) / 2
            with np.errstate(divide="ignore"):
                below = weights @ [part.cdf(link.forward(np.clip(middle, *link.bounds))) for part, link in pairs] < p
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        quantiles.append(middle)
    return table([*pooled_moments(weights, means, sds**2), *quantiles], parts[0].index)


class PooledPosterior(Posterior):
    """The configurations of several posteriors, one after another."""

    def __init__(self, parts: Sequence[Posterior], weights: Vector) -> None:
        best = int(np.argmax(weights))
        vars(self).update({name: getattr(parts[best], name) for name in ("name", "link", "coordinates", "geometry")})
        self._parts, self._weights, self._rows = parts, weights, parts[best]._rows
        if not all(part._rows.index.equals(self._rows.index) for part in parts):
            raise InputError("The fits have different nodes or rows. Give a table of the places to look at.")
        self._starts = np.cumsum([0] + [len(part._mixture.weights) for part in parts])
        self.mode = int(self._starts[best]) + parts[best].mode

    @cached_property
    def marginals(self) -> NormalMixture:
        own = [part.marginals for part in self._parts]
        weights = np.concatenate([weight * each.weights for each, weight in zip(own, self._weights, strict=True)])
        return NormalMixture(weights, np.vstack([each.means for each in own]), np.vstack([each.sds for each in own]))

    @cached_property
    def skewness(self) -> Matrix | None:
        if all(part.skewness is None for part in self._parts):
            return None
        return np.vstack([0 * part.marginals.sds if part.skewness is None else part.skewness for part in self._parts])

    def configuration(self, k: int) -> MappedGaussian:
        part = int(np.searchsorted(self._starts, k, side="right")) - 1
        return self._parts[part].configuration(k - int(self._starts[part]))


def join_draws(parts: Sequence[Any], values: Sequence[dict[str, Any]], order: Any) -> Any:
    """Each fit's draws with its parameters' values, as one dataset in which draw i is the ``order[i]``-th."""
    import xarray as xr

    variables = {}
    for name in dict.fromkeys(name for part in parts for name in part.data_vars):
        template = next(part[name] for part in parts if name in part)
        axis, frames = template.dims[1], []
        for part, own in zip(parts, values, strict=True):
            frame = part[name].to_pandas() if name in part else pd.DataFrame(index=range(part.sizes["draw"]))
            if name == "hyper":
                frame = pd.concat([pd.DataFrame(own, index=frame.index, dtype=float), frame], axis=1)
            frames.append(frame)
        joined = pd.concat(frames, ignore_index=True).iloc[order]
        joined = joined if name == "hyper" else joined.fillna(0.0)
        variables[name] = xr.DataArray(
            joined.to_numpy(), dims=("draw", axis), coords={axis: np.asarray(joined.columns)}
        )
    return xr.Dataset(variables)
