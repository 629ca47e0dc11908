"""Bands that hold the whole field at once."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from excursions.checks import check_alpha
from excursions.envelopes import Envelopes
from excursions.errors import issue_warnings
from excursions.posterior import Posterior, check_source
from excursions.sampling import Sampling, summarise_draws
from excursions.scales import Scale, ScaleName
from excursions.tally import Tally
from excursions.wording import percent
from mesh.arrays import Indices, Matrix, Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Neighbouring candidates differ by less than 0.001 sd, far below the Monte Carlo error.
_CANDIDATES = 8192


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Band:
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
    alpha, scale, n_samples
        As asked for.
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
    n_samples: int
    coordinates: pd.DataFrame | None
    warnings: tuple[str, ...]
    _label: str

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the mean and both bands, on ``ax`` or a new figure, and return the axes."""
        from excursions.plot_bands import plot_band

        return plot_band(self, ax)

    def __repr__(self) -> str:
        return f"<Band: {percent(self.alpha)} simultaneous, for {self._label} at {self.mean.size:,} locations>"


def simultaneous_band(
    source: Posterior,
    *,
    alpha: float = 0.05,
    scale: ScaleName | None = None,
    n_samples: int = 150_000,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> Band:
    """Find limits between which the field lies at all locations, with probability ``1 - alpha``.

    The band cuts the same probability from both tails of every marginal.

    Parameters
    ----------
    source : Posterior
        ``fit.posterior(...)`` or a `Gaussian`.
    alpha : float
        The probability that the field leaves the band somewhere.
    scale : {"link", "response"}, optional
        The scale of the result. The default is the link scale.
    n_samples : int
        The number of joint draws. The default leaves a 95% band a standard error of about 0.005 sd.
    seed, threads, progress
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
    check_source(source)
    alpha, units = check_alpha(alpha), Scale.of(source, scale)
    sampling = Sampling.checked(n_samples, seed, threads, progress)
    warnings = issue_warnings([sampling.shortage(alpha)])
    marginals = source.marginals

    # Whatever the correlation, the band lies between the pointwise one and Bonferroni's.
    scores = np.linspace(-ndtri(alpha / 2), -ndtri(alpha / 2 / marginals.mean.size), _CANDIDATES)
    envelopes = Envelopes.tabulate(marginals, scores[0], scores[-1])

    def summarise(draws: Matrix, mean: Vector) -> Indices:
        return np.searchsorted(scores, envelopes.tightest(draws))[None, :]

    # No mirror images here: a draw and its image would leave a symmetric band together.
    tally = Tally(_CANDIDATES, unit=1)
    for candidates in summarise_draws(source, sampling.n_samples, summarise, sampling):
        tally.add(candidates)
    misses = tally.tail()

    def candidate(miss: float) -> int:
        return min(int(np.count_nonzero(misses > miss)), _CANDIDATES - 1)

    def band(number: int) -> Matrix:
        return np.array([units.from_link(limit) for limit in envelopes.at(scores[number])])

    chosen = candidate(alpha)
    coverage_error = float(tally.tail_error()[chosen]) if scores[-1] > scores[0] else 0.0
    # The limits' error is how far they move when the coverage moves by its own. That is measured about the
    # coverage reached, which differs from the one asked for where the band is held at one of its two bounds.
    narrow, wide = (band(candidate(misses[chosen] + sign * coverage_error)) for sign in (1, -1))
    sides = 2 if 0 < chosen < _CANDIDATES - 1 else 1
    (lower, upper), (pointwise_lower, pointwise_upper) = band(chosen), band(0)
    return Band(
        lower=lower,
        upper=upper,
        pointwise_lower=pointwise_lower,
        pointwise_upper=pointwise_upper,
        mean=units.mean(marginals),
        error=np.abs(wide - narrow).max(axis=0) / sides,
        coverage_error=coverage_error,
        tail_probability=float(ndtr(-scores[chosen])),
        alpha=alpha,
        scale=units.name,
        n_samples=sampling.n_samples,
        coordinates=source.coordinates,
        warnings=warnings,
        _label=units.label,
    )
