"""Contour maps of the posterior mean, and how far they can be trusted."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from excursions.boxes import Box
from excursions.checks import check_alpha
from excursions.direct import DEFAULT_SAMPLES, joint_probabilities
from excursions.domain import Domain
from excursions.errors import InputError, issue_warnings
from excursions.interpolation import Method, interpolated_set
from excursions.levels import checked_levels, limits, mid_levels, standard_levels
from excursions.posterior import Posterior, check_source
from excursions.regions import Feature, Region
from excursions.sampling import Sampling
from excursions.scales import Scale, ScaleName, scale_doubt
from excursions.wording import percent, probability
from mesh.arrays import Indices, Mask, Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ContourMap:
    """The result of `contour_map`.

    Attributes
    ----------
    levels, mid_levels : ndarray
        The contour levels, and the value that stands for each class between and beyond them, on ``scale``.
    classes : ndarray of int
        The class of each location: how many levels its mean reaches.
    function : ndarray
        The contour map function: the highest joint probability at which the location is in ``set``.
    set : ndarray of bool
        Locations that are all in their classes with probability ``1 - alpha``.
    marginal : ndarray
        The probability that each location on its own is in its class.
    p0 : float
        The mean of ``function`` over the locations.
    p1 : float
        The probability that every location is in its class or in a neighbouring one.
    p2 : float
        The probability that no location passes the mid level of a neighbouring class.
    error, p0_error, p1_error, p2_error
        The Monte Carlo standard errors of ``function`` and of the measures.
    alpha, scale, n_samples
        As asked for.
    coordinates : DataFrame or None
        The source's.
    warnings : tuple of str
    """

    levels: Vector
    mid_levels: Vector
    classes: Indices
    function: Vector
    set: Mask
    marginal: Vector
    error: Vector
    p0: float
    p1: float
    p2: float
    p0_error: float
    p1_error: float
    p2_error: float
    alpha: float
    scale: ScaleName
    n_samples: int
    coordinates: pd.DataFrame | None
    warnings: tuple[str, ...]
    _label: str
    _link_mean: Vector
    _link_levels: Vector
    _surface: Vector  # The link scale's mean, carried to the user's scale.

    def continuous(self, geometry: Any = None, *, method: Method = "log") -> Region:
        """The areas that are all in their classes with probability ``1 - alpha``, as polygons.

        Each class is a feature. What they leave of the domain is the credible region for the contours.

        Parameters
        ----------
        geometry : Mesh2D, DataFrame or array, optional
            A mesh whose vertices are the locations, or their coordinates on a lattice, which may be masked.
            By default, the source's coordinates.
        method : {"log", "linear", "step"}
            Interpolate the function's logarithm or the function, or keep only whole triangles.
        """
        domain = Domain.of(geometry, self.coordinates, self.function.size)
        edges = [None, *self.levels.tolist(), None]
        features = []
        for k in range(self.levels.size + 1):
            lower, upper = edges[k : k + 2]
            properties = {
                "claim": _claim(self._label, lower, upper),
                "quantity": self._label,
                "kind": "contour map",
                "lower": lower,
                "upper": upper,
                "scale": self.scale,
                "probability": probability(self.alpha),
                "method": method,
            }
            polygons = interpolated_set(domain, self.function, self.classes, self.alpha, method, only=k)
            features.append(Feature(polygons, properties))
        return Region(tuple(features), _domain=domain, _title=f"{percent(self.alpha)} joint sets of {self._label}")

    def plot(self, ax: "Axes | None" = None, *, geometry: Any = None) -> "Axes":
        """Draw the filled contour map, with P2 in its title, and return the axes.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default, those of a new figure.
        geometry : Mesh2D, DataFrame or array, optional
            As for `continuous`.
        """
        from excursions.plot_maps import plot_map

        return plot_map(self, geometry, ax)

    def __repr__(self) -> str:
        levels = ", ".join(f"{level:.4g}" for level in self.levels)
        return f"<ContourMap: {self._label} at {levels}; P0 {self.p0:.3f}, P1 {self.p1:.3f}, P2 {self.p2:.3f}>"


def contour_map(
    source: Posterior,
    *,
    n_levels: int | None = None,
    levels: ArrayLike | None = None,
    alpha: float = 0.1,
    scale: ScaleName | None = None,
    n_samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> ContourMap:
    """Measure how well a contour map of the posterior mean describes the field.

    The map is always that of the mean on the link scale, where levels are spaced and mid levels are found.
    So ``scale`` changes the units of the levels and none of the probabilities.

    Parameters
    ----------
    source : Posterior
        ``fit.posterior(...)`` or a `Gaussian`.
    n_levels : int, optional
        The number of levels, which cut the range of the mean into equal parts.
    levels : array, optional
        Increasing levels, in place of ``n_levels``.
    alpha : float
        The probability that a location of ``set`` is outside its class.
    scale : {"link", "response"}, optional
        The scale of the levels. The default is the link scale, with a warning if that looks unintended.
    n_samples, seed, threads, progress
        As for `excursion_set`.

    Returns
    -------
    ContourMap

    Examples
    --------
    A noisy slope can bear two contours, but not nine:

    >>> import numpy as np
    >>> import excursions as ex
    >>> slope = ex.Gaussian(np.linspace(0, 30, 40), np.eye(40))
    >>> two = ex.contour_map(slope, n_levels=2)
    >>> two.levels, two.p2 > 0.9
    (array([10., 20.]), True)
    >>> ex.contour_map(slope, n_levels=9).p2 > 0.9
    False
    """
    check_source(source)
    alpha, units = check_alpha(alpha), Scale.of(source, scale)
    sampling = Sampling.checked(n_samples, seed, threads, progress)
    marginals, doubt = source.marginals, None
    mean = np.array(marginals.mean)
    if n_levels is not None and levels is None:
        cuts = standard_levels(mean, n_levels)
        shown = units.from_link(cuts)
    elif levels is not None and n_levels is None:
        shown = checked_levels(levels)
        cuts = units.to_link(shown)
        doubt = scale_doubt(source, cuts, scale)
    else:
        raise InputError("A contour map needs either n_levels or levels. Pass exactly one, such as n_levels=2.")
    warnings = issue_warnings([doubt, sampling.shortage(alpha)])

    # Class k lies between cuts[k - 1] and cuts[k], and mids[k] stands for it.
    k, mids = np.searchsorted(cuts, mean, side="right"), mid_levels(cuts, mean)
    claims = limits(cuts, k - 1, k), limits(cuts, k - 2, k + 1), limits(mids, k - 1, k + 1)
    boxes = [Box.between(lower, upper, marginals) for lower, upper in claims]
    in_class, near_class, within_mids = joint_probabilities(source, boxes, sampling)
    return ContourMap(
        levels=shown,
        mid_levels=units.from_link(mids),
        classes=k,
        function=in_class.function,
        set=in_class.function >= 1 - alpha,
        marginal=boxes[0].marginal,
        error=in_class.error,
        p0=float(in_class.function.mean()),
        p1=near_class.whole,
        p2=within_mids.whole,
        p0_error=in_class.mean_error,
        p1_error=near_class.whole_error,
        p2_error=within_mids.whole_error,
        alpha=alpha,
        scale=units.name,
        n_samples=sampling.n_samples,
        coordinates=source.coordinates,
        warnings=warnings,
        _label=units.label,
        _link_mean=mean,
        _link_levels=cuts,
        _surface=units.from_link(mean),
    )


def _claim(label: str, lower: float | None, upper: float | None) -> str:
    if lower is None:
        return f"{label} < {upper:.4g}"
    return f"{label} > {lower:.4g}" if upper is None else f"{lower:.4g} < {label} < {upper:.4g}"
