"""Several likelihoods as one, whose rows and hyperparameters are theirs, one after another."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.families import Expansion, Family, Observations
from inla_lite.families.links import Link
from inla_lite.model.likelihood import Likelihood
from inla_lite.model.observations.protocol import chained
from inla_lite.priors import Hyperparameter
from inla_lite_base.arrays import Matrix, Vector


def stack(likelihoods: Mapping[str, Likelihood]) -> Likelihood:
    first, *others = parts = list(likelihoods.values())
    if not others:
        return first
    y, data = np.concatenate([each.data.y for each in parts]), [each.data for each in parts]
    upper = entry = weights = None
    if any(own.upper is not None for own in data):
        upper = np.concatenate([own.y if own.upper is None else own.upper for own in data])
    if any(own.entry is not None for own in data):
        entry = np.concatenate([0 * own.y if own.entry is None else own.entry for own in data])
    if any(each.weights is not None for each in parts):
        weights = np.concatenate([np.ones(len(own.shift)) if own.weights is None else own.weights for own in parts])
    index = stacked_index({name: each.data.index for name, each in likelihoods.items()})
    whole = Observations(y, np.arange(len(y), dtype=float), ", ".join(likelihoods), index, upper, entry)
    return Likelihood(_Stacked(parts, whole), whole, np.concatenate([each.shift for each in parts]), weights)


def stacked_index(indexes: Mapping[str, pd.Index]) -> pd.MultiIndex:
    owner = np.repeat(np.arange(len(indexes)), [len(own) for own in indexes.values()])
    codes, labels = pd.factorize(chained(indexes.values()))
    return pd.MultiIndex([list(indexes), labels.infer_objects()], [owner, codes], names=["likelihood", "row"])


class _Mixed(Link):
    name, bounds = "mixed", (-np.inf, np.inf)

    def __init__(self, vague_sd: Any) -> None:
        self.vague_sd = vague_sd

    def forward(self, response: Any) -> Any:
        raise NotImplementedError("Each likelihood has its own link.")

    def inverse(self, predictor: Any) -> Any:
        return self.forward(predictor)


class _Stacked(Family):
    """Each row's number stands in its ``trials``, which every method is given, and which leads to its own data."""

    name = "joint"

    def __init__(self, parts: Sequence[Likelihood], whole: Observations) -> None:
        self._parts, self._numbers = parts, whole.trials
        self._starts = np.cumsum([0, *(len(each.shift) for each in parts)])
        self._firsts = np.cumsum([0, *(len(each.family.hyperparameters(1.0)) for each in parts)])
        self.is_gaussian = all(each.family.is_gaussian for each in parts)
        self.is_discrete = all(each.family.is_discrete for each in parts)
        self.link = _Mixed(np.repeat([each.family.link.vague_sd for each in parts], np.diff(self._starts)))

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        return tuple(own for each in self._parts for own in each.family.hyperparameters(typical))

    def _split(self, numbers: Vector, theta: Vector) -> Iterator[tuple[Any, Family, Observations, Vector]]:
        for k, part in enumerate(self._parts):
            (start, stop), own = self._starts[k : k + 2], theta[self._firsts[k] : self._firsts[k + 1]]
            if numbers is self._numbers:
                yield slice(start, stop), part.family, part.data, own
            elif len(rows := np.flatnonzero((start <= numbers) & (numbers < stop))):
                yield rows, part.family, part.data.take(numbers[rows].astype(np.intp) - start), own

    def _gather(self, method: Callable[..., Any], count: int, numbers: Vector, theta: Vector, *arrays: Any) -> Any:
        """The ``count`` results of a method of a family, its data, some arrays by row, and its theta."""
        arrays = np.broadcast_arrays(numbers, *arrays)[1:]
        found = np.empty((count, *(arrays[0].shape if arrays else numbers.shape)))
        for rows, family, data, own in self._split(numbers, theta):
            for whole, part in zip(
                found, method(family, data, *(each[..., rows] for each in arrays), own), strict=True
            ):
                whole[..., rows] = part
        return found

    def crude_predictor(self, data: Observations) -> Vector:
        return self._gather(lambda f, own, _: [f.crude_predictor(own)], 1, data.trials, np.zeros(0))[0]

    def expand(self, data: Observations, predictor: Vector, theta: Vector) -> Expansion:
        return Expansion(*self._gather(lambda f, *given: f.expand(*given), 4, data.trials, theta, predictor))

    def expand_average(self, data: Observations, mean: Vector, variance: Vector, theta: Vector) -> Expansion:
        return Expansion(
            *self._gather(lambda f, *given: f.expand_average(*given), 4, data.trials, theta, mean, variance)
        )

    def log_constant(self, data: Observations, theta: Vector) -> Vector:
        return self._gather(lambda f, *given: [f.log_constant(*given)], 1, data.trials, theta)[0]

    def theta_derivatives(self, data: Observations, predictor: Vector, theta: Vector) -> list[Expansion]:
        found = np.zeros((len(theta), 3, *predictor.shape))
        for rows, family, own_data, own in self._split(data.trials, theta):
            if not (len(own) and len(own_data.y)):
                continue
            first = self._firsts[np.searchsorted(self._starts, data.trials[rows][0], side="right") - 1]
            for number, change in enumerate(family.theta_derivatives(own_data, predictor[..., rows], own), first):
                for whole, part in zip(found[number], change, strict=False):
                    whole[..., rows] = part
        return [Expansion(*change) for change in found]

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return self._gather(lambda f, *given: [f.cdf(*given)], 1, data.trials, theta, predictor)[0]

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        lower, upper = self._gather(lambda f, *given: f.probability_range(*given), 2, data.trials, theta, predictor)
        return lower, upper

    def predictive_moments(self, mean: Vector, sd: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        first, second = self._gather(
            lambda f, data, m, s, own: f.predictive_moments(m, s, data.trials, own), 2, trials, theta, mean, sd
        )
        return first, second

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return self._gather(
            lambda f, data, at, own: [f.sample(at, data.trials, own, rng)], 1, trials, theta, predictor
        )[0]
