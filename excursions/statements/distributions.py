"""The posterior distributions of the area beyond a level, and of a field's maximum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from excursions.checks import check_choice
from excursions.errors import InputError, issue_warnings
from excursions.estimators.approximations import Approximation, Field, MethodName, approximate
from excursions.estimators.boxes import Box
from excursions.estimators.choice import refuse_count
from excursions.estimators.joint_draws import batch_error, summarise_draws
from excursions.estimators.sampling import Sampling
from excursions.estimators.skew_normal import SkewedMixture
from excursions.sources.areas import location_areas
from excursions.sources.levels import checked_level
from excursions.sources.samples import Samples
from excursions.sources.scales import Scale, ScaleName, scale_doubt
from excursions.sources.source import as_source
from excursions.statements.saving import Saveable
from inla_lite_base.arrays import Matrix, Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS, _FEWEST = 20_000, 400


@dataclass(frozen=True, eq=False, repr=False)
class Distribution(Saveable):
    """The posterior of one number, as the result of `excursion_area` or `maximum`.

    Attributes
    ----------
    draws : ndarray
    label : str
    warnings : tuple of str
    """

    draws: Vector
    label: str
    warnings: tuple[str, ...] = ()

    @property
    def mean(self) -> float:
        return float(self.draws.mean())

    @property
    def sd(self) -> float:
        return float(self.draws.std())

    @property
    def error(self) -> float:
        """The Monte Carlo standard error of ``mean``."""
        return float(batch_error(np.mean, self.draws))

    def quantile(self, p: ArrayLike) -> Any:
        return np.quantile(self.draws, np.asarray(p, dtype=float))

    def probability_above(self, value: float) -> float:
        return float(np.mean(self.draws > value))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a histogram, with the median and the 95% interval, and return the axes."""
        from excursions.plots.distributions import plot_distribution

        return plot_distribution(self.draws, self.label, ax)

    def __repr__(self) -> str:
        low, median, high = self.quantile([0.025, 0.5, 0.975])
        return f"<Distribution of {self.label}: median {median:.5g}, 95% interval {low:.5g} to {high:.5g}>"


def excursion_area(
    source: Any,
    level: ArrayLike,
    kind: Literal[">", "<"] = ">",
    *,
    areas: Any = None,
    method: MethodName | None = None,
    scale: ScaleName | None = None,
    n_samples: int | None = None,
    seed: int = 0,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Distribution:
    """The posterior of the area in which the field is above, or below, a level.

    Parameters
    ----------
    source : fit, Posterior or Samples
    level : float or array
    kind : {">", "<"}
    areas : array or Mesh2D, optional
        What each location stands for, such as its area or its population. By default it is a cell of the source's
        lattice, or a third of the adjoining triangles of its mesh. Other locations are just counted.
    method, scale, n_samples, seed, executor, threads, progress
        As for `excursion_set`. The default is 20,000 draws.

    Examples
    --------
    >>> import excursions as ex
    >>> ex.excursion_area(ex.Gaussian([9.0, 9.0, -9.0], np.eye(3)), 0, areas=[1, 2, 4]).mean
    3.0
    """
    source = as_source(source)
    check_choice(kind, "kind", (">", "<"))
    units, field, size = Scale.of(source, scale), approximate(source, method), source.marginals.mean.size
    given, endless = checked_level(level, source), np.full(size, np.inf)
    limit = units.to_link(np.full(size, given))
    box = Box.between(limit if kind == ">" else -endless, endless if kind == ">" else limit, field.marginals)
    known = location_areas(source, areas)
    weights = np.ones(size) if known is None else known

    def summariser(k: int) -> Callable[[Matrix], Vector]:
        lower, upper = field.limits(k, box) if isinstance(field, Approximation) else (box.lower, box.upper)
        return lambda draws: weights @ ((lower[:, None] < draws) & (draws < upper[:, None]))

    draws = _summaries(field, summariser, Sampling.checked(n_samples, None, seed, threads, progress), executor)
    claim = f"{units.label} {kind} {'local level' if given.ndim else f'{given:g}'}"
    label = f"{'the number of locations' if known is None else 'the area'} where {claim}"
    return Distribution(draws, label, issue_warnings([scale_doubt(source, limit, scale), _too_few(draws)]))


def maximum(
    source: Any,
    *,
    method: Literal["EB", "NI", "iNIQC"] | None = None,
    scale: ScaleName | None = None,
    n_samples: int | None = None,
    seed: int = 0,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Distribution:
    """The posterior of the field's largest value at the locations. For one region's, pass a `subset`.

    Parameters
    ----------
    source : fit, Posterior or Samples
    method, scale, n_samples, seed, executor, threads, progress
        As for `excursion_set`. The default is 20,000 draws.

    Examples
    --------
    >>> import excursions as ex
    >>> round(ex.maximum(ex.Gaussian(np.zeros(2), np.eye(2))).mean, 1)
    0.6
    """
    source = as_source(source)
    units, field = Scale.of(source, scale), approximate(source, method)
    if isinstance(field, Approximation) and field.matches_quantiles:
        raise InputError(f"{method} corrects given limits, and a maximum has none. Choose 'EB', 'NI' or 'iNIQC'.")
    marginals = field.marginals

    def summariser(k: int) -> Callable[[Matrix], Vector]:
        return lambda draws: (marginals.warp(k, draws) if isinstance(marginals, SkewedMixture) else draws).max(axis=0)

    draws = _summaries(field, summariser, Sampling.checked(n_samples, None, seed, threads, progress), executor)
    return Distribution(units.from_link(draws), f"the maximum of {units.label}", issue_warnings([_too_few(draws)]))


def _too_few(draws: Vector) -> str | None:
    return (
        None if len(draws) >= _FEWEST else f"{len(draws)} draws are too few for a 95% interval. Use {_FEWEST} or more."
    )


def _summaries(
    field: Field, summariser: Callable[[int], Callable[[Matrix], Vector]], sampling: Sampling, executor: Any
) -> Vector:
    if isinstance(field, Samples):
        refuse_count(sampling)
        return summariser(0)(field.draws.T)
    with sampling.on(executor, field) as sampling:
        draws = np.concatenate(list(summarise_draws(field, sampling.count(_DRAWS), summariser, sampling)))
    # They come sorted by configuration, which batches would take for autocorrelation.
    return sampling.generator(2**31).permutation(draws)
