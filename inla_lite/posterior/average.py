"""The posterior of a model average: a mixture of other posteriors."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from operator import is_
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing
from inla_lite.families.links import normal_quadrature
from inla_lite.linalg import NormalMixture
from inla_lite.mappers.quantiles import quantile_transform
from inla_lite.posterior.configurations import Configurations, PooledConfigurations
from inla_lite.posterior.distributions import Distributions, pool
from inla_lite.posterior.draws import join_draws
from inla_lite.posterior.hyperparameters import WeightedValues, between_fits, pool_values
from inla_lite.posterior.protocol import CoefficientMarginals, Posterior, WeightedPart
from inla_lite.posterior.shapes import NORMAL
from inla_lite.posterior.targets import AbsentError, Query
from inla_lite_base.arrays import Vector
from inla_lite_base.parallel.threads import available_threads

if TYPE_CHECKING:
    from xarray import Dataset

_SLICES, _SLICE_SD = np.linspace(-6, 6, 81), 0.1
_NODES, _WEIGHTS = normal_quadrature(5)


@dataclass(eq=False)
class AveragePosterior(Posterior):
    """A coefficient or an effect counts as zero in a posterior that lacks it.

    Attributes
    ----------
    values : list of dict
        Those of the parameters, for each posterior.
    parameters : dict of WeightedValues
        The marginals of those that are numbers.
    coarseness : float
        About the distance between neighbouring values, in posterior sds.
    """

    posteriors: list[Posterior]
    weights: Vector
    values: list[dict[str, Any]]
    parameters: dict[str, WeightedValues]
    coarseness: float
    specification: dict[str, str]
    discrete: Sequence[str] = ()
    threads: int = field(default_factory=available_threads)

    def __post_init__(self) -> None:
        self.continuous = [name for name in self.parameters if name not in self.discrete]

    @cached_property
    def parts(self) -> list[WeightedPart]:
        return [
            WeightedPart(weight * part.weight, part.posterior, values | part.values)
            for posterior, weight, values in zip(self.posteriors, self.weights, self.values, strict=True)
            for part in posterior.parts
        ]

    def view(self, likelihood: int | None) -> Self:
        views = [posterior.view(likelihood) for posterior in self.posteriors]
        return self if all(map(is_, views, self.posteriors)) else replace(self, posteriors=views)

    def without(self, names: frozenset[str], at_data: bool) -> Self:
        return replace(self, posteriors=[posterior.without(names, at_data) for posterior in self.posteriors])

    def parameter(self, name: str) -> Self:
        return replace(self, posteriors=[posterior.parameter(name) for posterior in self.posteriors])

    def marginals(self, query: Query, doubts: list[str], strategy: str | None = None) -> Distributions:
        self._require_one_link()
        found, absent = list[Distributions | None](), None
        for posterior in self.posteriors:
            try:
                found.append(posterior.marginals(query, doubts, strategy))
            except AbsentError as error:
                found, absent = [*found, None], str(error)
        if not any(found):
            raise AbsentError(absent)
        return self._pool(with_zeros(found, by_name=False))

    def coefficients(
        self, names: Collection[str] | None, doubts: list[str], strategy: str | None = None
    ) -> CoefficientMarginals:
        """A scalar's latent normals are mixed if they have one distribution. Otherwise its own values are."""
        self._require_one_link()
        found = [posterior.coefficients(names, doubts, strategy) for posterior in self.posteriors]
        common = {
            name: law for name, law in found[0].laws.items() if all(_is_same(law, own.laws.get(name)) for own in found)
        }
        parts = [
            _transformed(own, {name: law for name, law in laws.items() if name not in common}) for own, laws in found
        ]
        return CoefficientMarginals(self._pool(with_zeros(parts, by_name=True)), common)

    def hyperparameters(self) -> dict[str, WeightedValues]:
        return self.parameters | pool_values(
            [posterior.hyperparameters() for posterior in self.posteriors], self.weights
        )

    def configurations(self, table: pd.DataFrame | None, effect: str | None) -> Configurations:
        self._require_one_link()
        if effect in self.effect_names and any(effect not in posterior.effect_names for posterior in self.posteriors):
            raise InputError(f"Only some of the fits have the effect {effect!r}. Use one of .fits, or the predictor.")
        return PooledConfigurations(
            [posterior.configurations(table, effect) for posterior in self.posteriors], self.weights
        )

    def sample(self, n: int, table: pd.DataFrame | None, seed: int | None) -> "Dataset":
        self._require_one_link()
        rng = np.random.default_rng(seed)
        counts = {k: int(count) for k, count in enumerate(rng.multinomial(n, self.weights)) if count}
        # A name must not go missing because its fits happen not to be drawn.
        counts |= {k: 1 for k in range(len(self.posteriors)) if k not in counts and self.discrete}
        parts = [self.posteriors[k].sample(count, table, int(rng.integers(2**63))) for k, count in counts.items()]
        values = [{name: value for name, value in self.values[k].items() if isinstance(value, Real)} for k in counts]
        draws = join_draws(parts, values, rng.permutation(n))
        hyper = draws["hyper"].copy()
        for name, marginal in self.hyperparameters().items() if self.continuous else ():
            if name in self.continuous and np.isfinite(own := hyper.loc[:, name].to_numpy()).all():
                hyper.loc[:, name] = between_fits(own, marginal, rng)
        return draws.assign(hyper=hyper)

    def _pool(self, parts: list[Distributions]) -> Distributions:
        pooled = pool(parts, self.weights)
        return pooled if self.discrete else bridged(pooled, self.coarseness)

    def _require_one_link(self) -> None:
        if len(self.links) > 1:
            raise InputError(
                f"The fits have the links {listing(self.links)}, so their coefficients and predictors can't be mixed. "
                "Use .fitted, .predict() on the response scale, or one of .fits."
            )


def _is_same(law: Any, other: Any) -> bool:
    return other is not None and np.array_equal(quantile_transform(_NODES, law), quantile_transform(_NODES, other))


def _transformed(latent: Distributions, laws: dict[str, Any]) -> Distributions:
    """With these scalars on their own scales. A transform is nearly straight over a narrow slice of a normal."""
    if not laws:
        return latent
    normals, shares = latent.as_normals()[0], NORMAL.density(_SLICES / np.sqrt(1 - _SLICE_SD**2))
    means, sds = (np.repeat(each, len(_SLICES), axis=0) for each in (normals.means, normals.sds))
    scores = np.tile(_SLICES, len(normals.weights)) + _SLICE_SD * _NODES[:, None]
    for name, law in laws.items():
        place = latent.index.get_loc(name)
        values = quantile_transform(means[:, place] + sds[:, place] * scores, law)
        means[:, place] = _WEIGHTS @ values
        sds[:, place] = np.sqrt(_WEIGHTS @ (values - means[:, place]) ** 2)
    weights = np.outer(normals.weights, shares / shares.sum()).ravel()
    return Distributions.of_normals(NormalMixture(weights, means, sds), latent.index)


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
