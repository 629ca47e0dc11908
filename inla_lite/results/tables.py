"""Tables of marginal posteriors."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import listing
from inla_lite.families.links import Identity, Link
from inla_lite.inference.hyper.quadrature import weighted_quantiles
from inla_lite.linalg import NormalMixture, progress_bar
from inla_lite.posterior.distributions import Distributions
from inla_lite.posterior.hyperparameters import WeightedValues
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.parallel.threads import map_factoring, single_blas_thread

_BLOCK_VALUES = 2**15
PROBABILITIES = (0.025, 0.5, 0.975)
COLUMNS = ("mean", "sd", *(f"q{p}" for p in PROBABILITIES))
_HEADINGS = pd.Index(COLUMNS)


def table(columns: Any, index: Any) -> pd.DataFrame:
    return pd.DataFrame(np.reshape(columns, (len(COLUMNS), len(index))).T, index=index, columns=_HEADINGS.view())


class LazyTables(Mapping[str, pd.DataFrame]):
    """Tables by name, each made when it is first read."""

    def __init__(self, names: Sequence[str], make: Callable[[str], pd.DataFrame]) -> None:
        self._names, self._make = names, make
        self._made: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self:
            raise KeyError(f"There is no effect {name!r}. The fit has {listing(self, most=20) or 'none'}.")
        if name not in self._made:
            self._made[name] = self._make(name)
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<Tables of the effects {listing(self, most=20)}>" if self else "<No effects>"


def pooled_moments(weights: Vector, means: Matrix, variances: Matrix) -> tuple[Vector, Vector]:
    """The mean and sd of a mixture."""
    mean = weights @ means
    return mean, np.sqrt(weights @ (variances + (means - mean) ** 2))


def mixture_table(mixture: NormalMixture, index: Any, link: Link | None = None) -> pd.DataFrame:
    return marginal_table(Distributions.of_normals(mixture, index), link)


def marginal_table(
    marginals: Distributions, link: Link | None = None, threads: int = 1, progress: bool | None = False
) -> pd.DataFrame:
    """The marginals, or those of their inverse link."""
    link = link or Identity()

    def summarise(block: Distributions) -> Matrix:
        moments = pooled_moments(block.weights, *block.moments(link))
        return np.array([*moments, *(link.inverse(block.quantile(p)) for p in PROBABILITIES)])

    width = block_width(marginals.weights)
    if not marginals.is_normal or len(marginals.index) <= width:
        return table(summarise(marginals), marginals.index)
    starts = range(0, len(marginals.index), width)
    parts = map_factoring(lambda start: summarise(marginals.take(slice(start, start + width))), starts, 0, threads)
    bar = progress_bar(progress, "Summarising", iterable=parts, total=len(starts), unit=" blocks")
    return table(np.hstack(list(bar)), marginals.index)


def block_width(weights: Vector) -> int:
    """How many rows of a mixture are summarised together."""
    return max(_BLOCK_VALUES // len(weights), 1)


def hyper_table(hyper: Mapping[str, WeightedValues]) -> pd.DataFrame:
    rows = {}
    order: Indices = np.arange(0)
    with single_blas_thread():  # To wake BLAS's threads for these sums can take longer than a small fit.
        for name, (values, weights, _) in hyper.items():
            order = _rising_order(values, order)
            quantiles = weighted_quantiles(values[order], weights[order], PROBABILITIES)
            rows[name] = [*pooled_moments(weights, values, np.zeros(1)), *quantiles]
    return table(np.transpose(list(rows.values())), list(rows))


def _rising_order(values: Vector, earlier: Indices) -> Indices:
    """A precision follows its sigma, and needs no sort of its own."""
    for order in (earlier[::-1], earlier) if len(earlier) == len(values) else (np.arange(len(values)),):
        if ((tried := values[order])[1:] >= tried[:-1]).all():
            return order
    return np.argsort(values)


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
