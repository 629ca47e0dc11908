"""Joint draws from a posterior."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError
from inla_lite.linalg import progress_bar, single_blas_thread
from inla_lite.model.scope import State
from inla_lite.model.terms import Rows
from inla_lite.posterior.hyperparameters import drawn_theta, reported_values
from inla_lite.posterior.mixture import LatentMixture
from inla_lite_base.arrays import Matrix, Vector

_KEPT_VALUES, _BATCH_VALUES, _MOST_DRAWS = 2**25, 2**21, 10**7


def draw(mixture: LatentMixture, rows: Rows, n: int, rng: np.random.Generator) -> Any:
    import xarray as xr

    problem = mixture.problem
    component = mixture.choose(n, rng)
    latent = np.empty((problem.predictor.size, n))
    with single_blas_thread():
        for k in mixture.in_turn(np.unique(component), "Drawing"):
            latent[:, component == k] = mixture.sampler(k).sample(int(np.sum(component == k)), rng)

    def variable(values: Any, dimension: str, labels: Any) -> Any:
        labels = list(map(str, labels)) if getattr(labels, "nlevels", 1) > 1 else labels
        return xr.DataArray(values.T, dims=("draw", dimension), coords={dimension: np.asarray(labels)})

    hyper = dict(reported_values(problem.model.hyper, drawn_theta(mixture, component, rng)))
    variables = {
        "fixed": variable(
            problem.predictor.reported_coefficients(latent), "coefficient", problem.predictor.coefficient_names
        ),
        "hyper": variable(np.reshape(list(hyper.values()), (len(hyper), n)), "hyperparameter", list(hyper)),
        "predictor": variable(mixture.predictor(rows, latent), "row", rows.index),
    }
    for term in problem.predictor.terms:
        for part in term.parts():
            values = latent[part.nodes] * mixture.units(term, part)[component] + part.shift
            variables[part.name] = variable(values, f"{part.name}_node", part.labels)
    return xr.Dataset(variables)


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


class LatentDraws:
    """The same draws in every pass, in the order of their components. Few enough of them are kept between passes."""

    def __init__(self, mixtures: Sequence[LatentMixture], weights: Sequence[float], n: int, seed: int | None) -> None:
        if not (isinstance(n, int | np.integer) and 0 < n <= _MOST_DRAWS):
            raise InputError(f"The number of draws must be a whole number from 1 to {_MOST_DRAWS:,}, not {n!r}.")
        rng = np.random.default_rng(seed)
        shares = np.concatenate([weight * each.weights for weight, each in zip(weights, mixtures, strict=True)])
        owners = [(part, k) for part, each in enumerate(mixtures) for k in range(len(each.weights))]
        if mixtures[0].is_exact:
            counts = np.bincount(mixtures[0].choose(n, rng), minlength=len(shares))
        else:
            counts = rng.multinomial(n, shares / shares.sum())
        self.error_factor = mixtures[0].error_factor(n)
        self._plan = [(*owner, count) for owner, count in zip(owners, counts.tolist(), strict=True) if count]
        self._mixtures, self.n, self._seed = mixtures, int(n), int(rng.integers(2**63))
        self.order = rng.permutation(self.n)
        """A place for each draw, which makes them independent."""
        self._drawn: dict[int, tuple[int, dict[str, Vector]]] = {}
        self._kept: list[tuple[int, int, Matrix]] | None = None

    def states(self, *, keep: bool = False) -> Iterator[tuple[int, State]]:
        """Each draw, with the number of its mixture."""
        if keep and self._kept is None and self.n * self._mixtures[0].problem.predictor.size <= _KEPT_VALUES:
            self._kept = list(self._batches())
        draws = ((part, k, latent) for part, k, batch in self._kept or self._batches() for latent in batch)
        with progress_bar(self._mixtures[0].progress, "Drawing", iterable=draws, total=self.n, unit=" draws") as bar:
            for number, (part, k, latent) in enumerate(bar):
                hyper = partial(self._hyper, part, number)
                yield part, State(latent, _extras(self._mixtures[part].theta[k], hyper, [self._seed, number + 1]))

    def _hyper(self, part: int, number: int) -> dict[str, float]:
        """Few expressions read them, so those of a mixture are drawn when they are first needed."""
        if part not in self._drawn:
            parts, components, counts = np.transpose(self._plan)
            mixture, own = self._mixtures[part], np.repeat(components, counts * (parts == part))
            theta = drawn_theta(mixture, own, np.random.default_rng([self._seed, 0, part + 1]))
            self._drawn[part] = counts[parts < part].sum(), dict(reported_values(mixture.problem.model.hyper, theta))
        first, values = self._drawn[part]
        return {name: own[number - first] for name, own in values.items()}

    def _batches(self) -> Iterator[tuple[int, int, Matrix]]:
        rng = np.random.default_rng(self._seed)
        for part, k, count in self._plan:
            sampler = self._mixtures[part].sampler(k)
            width = max(_BATCH_VALUES // self._mixtures[part].problem.predictor.size, 1)
            for start in range(0, count, width):
                yield part, k, np.ascontiguousarray(sampler.sample(min(width, count - start), rng).T)


def _extras(theta: Vector, hyper: Callable[[], dict[str, float]], seed: list[int]) -> dict[str, Any]:
    return {
        "_theta": lambda state: theta,
        "hyper": lambda state: hyper(),
        "rng": lambda state: np.random.default_rng(seed),
    }
