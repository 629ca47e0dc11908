"""A contour map of the posterior mean, with the measures of how far it can be trusted."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from excursions.displays import AtLocations
from excursions.domain import Domain
from excursions.interpolation import Method, interpolated_set
from excursions.regions import Feature, Region
from excursions.saving import Saveable
from excursions.scales import ScaleName
from excursions.wording import percent, probability
from inla_lite_base.arrays import Indices, Mask, Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ContourMap(AtLocations, Saveable):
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
        The mean of ``function`` over the domain, weighted by area.
    p1 : float
        The probability that every location is in its class or in a neighbouring one.
    p2 : float
        The probability that no location passes the mid level of a neighbouring class.
    error, p0_error, p1_error, p2_error
        The Monte Carlo standard errors of ``function`` and of the measures.
    p0_bound, p1_bound, p2_bound : float
        Upper bounds on the measures, from the marginals alone.
    alpha, scale, method, n_samples
        As used.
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
    p0_bound: float
    p1_bound: float
    p2_bound: float
    alpha: float
    scale: ScaleName
    method: str
    n_samples: int
    coordinates: pd.DataFrame | None
    warnings: tuple[str, ...]
    _label: str
    _geometry: Domain | None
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
        domain = Domain.of(self._geometry if geometry is None else geometry, self.coordinates, self.function.size)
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
        title = f"{percent(self.alpha)} joint sets of {self._label}"
        return Region(tuple(features), _domain=domain, _title=title, _levels=self._link_levels)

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

        return plot_map(self, self._geometry if geometry is None else geometry, ax)

    def _contents(self) -> tuple[dict[str, Any], dict[str, Any]]:
        arrays = {name: getattr(self, name) for name in ("classes", "function", "set", "marginal", "error")}
        names = ("levels", "p0", "p1", "p2", "alpha", "scale", "method", "n_samples")
        return arrays, {"quantity": self._label} | {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        levels = ", ".join(f"{level:.4g}" for level in self.levels)
        return f"<ContourMap: {self._label} at {levels}; P0 {self.p0:.3f}, P1 {self.p1:.3f}, P2 {self.p2:.3f}>"


def _claim(label: str, lower: float | None, upper: float | None) -> str:
    if lower is None:
        return f"{label} < {upper:.4g}"
    return f"{label} > {lower:.4g}" if upper is None else f"{lower:.4g} < {label} < {upper:.4g}"
