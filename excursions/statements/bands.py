"""Bands that hold the whole field at once."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from excursions.checks import check_alpha
from excursions.errors import issue_warnings
from excursions.estimators.approximations import MethodName, approximate, method_of
from excursions.estimators.band_widths import limits_by_drawing, limits_by_rank
from excursions.estimators.choice import refuse_count
from excursions.estimators.mesh_loss import Claimed, mesh_loss
from excursions.estimators.sampling import Sampling
from excursions.sources.samples import Samples
from excursions.sources.scales import Scale, ScaleName
from excursions.sources.source import as_source, regions_of
from excursions.statements.claims import Claim
from excursions.statements.displays import AtLocations
from excursions.statements.saving import Saveable
from excursions.wording import percent
from inla_lite_base.arrays import Vector
from inla_lite_base.geo.place_rows import MapRows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 150_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Band(Claim, AtLocations, Saveable):
    """The result of `simultaneous_band`. Its arrays have one value for each location, on ``scale``.

    Attributes
    ----------
    lower, upper : ndarray
        Limits that hold at all locations at once with probability ``1 - alpha``.
    pointwise_lower, pointwise_upper : ndarray
        Limits that hold at each location on its own with that probability.
    mean : ndarray
        The posterior mean.
    error : ndarray
        The Monte Carlo standard error of ``lower`` or of ``upper``, whichever is larger.
    coverage_error : float
        The Monte Carlo standard error of the band's joint probability.
    tail_probability : float
        The probability that the band cuts from each side of each marginal.
    mesh_loss : float or None
        An estimate of the probability that the band loses to variance finer than the mesh of a field. Over 0.03
        it is a warning. It is 0 with no such field, and None in a file from before it was estimated.
    alpha, scale, method, n_samples
        As used.
    coordinates : DataFrame or None
        The source's.
    warnings : tuple of str
    """

    lower: Vector
    upper: Vector
    pointwise_lower: Vector
    pointwise_upper: Vector
    mean: Vector
    error: Vector
    coverage_error: float
    tail_probability: float
    alpha: float
    scale: ScaleName
    method: str
    n_samples: int
    coordinates: pd.DataFrame | None
    warnings: tuple[str, ...]
    mesh_loss: float | None = None
    _regions: MapRows | None = None
    _label: str

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the mean and both bands, on ``ax`` or a new figure, and return the axes."""
        from excursions.plots.bands import plot_band

        return plot_band(self, ax)

    def _limits(self) -> tuple[Vector, Vector]:
        # A band includes its limits, which matters where a constraint leaves it no width.
        slack = np.where(self.lower < self.upper, 0.0, 1e-9 * np.abs(self.mean).max() + 1e-300)
        return self.lower - slack, self.upper + slack

    def _contents(self) -> tuple[dict[str, Any], dict[str, Any]]:
        arrays = {
            name: getattr(self, name)
            for name in ("mean", "lower", "upper", "pointwise_lower", "pointwise_upper", "error")
        }
        names = ("alpha", "tail_probability", "scale", "method", "n_samples")
        return arrays, {"quantity": self._label} | {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"<Band: {percent(self.alpha)} simultaneous, for {self._label} at {self.mean.size:,} locations>"


def simultaneous_band(
    source: Any,
    *,
    alpha: float = 0.05,
    method: MethodName | None = None,
    scale: ScaleName | None = None,
    tolerance: float | None = None,
    n_samples: int | None = None,
    seed: int = 0,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Band:
    """Find limits between which the field lies at all locations, with probability ``1 - alpha``.

    The band cuts the same probability from both tails of every marginal.

    Parameters
    ----------
    source : fit, Posterior or Samples
    alpha : float
        The probability that the field leaves the band somewhere.
    scale : {"link", "response"}, optional
        The scale of the result. The default is the link scale.
    tolerance : float, optional
        Draw until ``coverage_error`` is this small.
    n_samples : int, optional
        The number of joint draws. The default of 150,000 leaves a 95% band a standard error of about 0.005 sd.
    method, seed, executor, threads, progress
        As for `excursion_set`.

    Returns
    -------
    Band

    Examples
    --------
    >>> import numpy as np
    >>> import excursions as ex
    >>> band = ex.simultaneous_band(ex.Gaussian(np.zeros(10), np.eye(10)))
    >>> print(f"{band.pointwise_upper[0]:.2f} {band.upper[0]:.1f}")
    1.96 2.8
    """
    source, alpha = as_source(source), check_alpha(alpha)
    units, field = Scale.of(source, scale), approximate(source, method)
    sampling = Sampling.checked(n_samples, tolerance, seed, threads, progress)
    if isinstance(field, Samples):
        refuse_count(sampling)
        limits, count, weights = limits_by_rank(field, alpha), len(field.draws), None
    else:
        estimate, weights = limits_by_drawing(field, alpha), field.weights if method == "EB" else None
        variance = 1.1 * alpha * (1 - alpha)
        with sampling.on(executor, field) as sampling:
            limits, count = sampling.settle(
                estimate, lambda found: found.coverage_error, default=_DRAWS, variance=variance
            )
    (lower, upper), (pointwise_lower, pointwise_upper) = (
        units.from_link(limits.joint),
        units.from_link(limits.pointwise),
    )
    # A location without variance has a band of no width, which it never leaves.
    bounds = np.where(limits.joint[0] < limits.joint[1], limits.joint, [[-np.inf], [np.inf]])
    lost = mesh_loss(field, {"the probability of the band": Claimed(bounds[0], bounds[1], 1 - alpha)}, count, sampling)
    return Band(
        lower=lower,
        upper=upper,
        pointwise_lower=pointwise_lower,
        pointwise_upper=pointwise_upper,
        mean=units.mean(source, weights),
        error=np.abs(units.from_link(limits.wide) - units.from_link(limits.narrow)).max(axis=0) / limits.errors_apart,
        coverage_error=limits.coverage_error,
        tail_probability=limits.tail_probability,
        alpha=alpha,
        scale=units.name,
        method=method_of(field),
        n_samples=count,
        coordinates=source.coordinates,
        _regions=regions_of(source),
        warnings=issue_warnings([limits.doubt, sampling.shortfall(count, limits.coverage_error, alpha), lost.doubt]),
        mesh_loss=lost.loss,
        _label=units.label,
    )
