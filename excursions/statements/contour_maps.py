"""Contour maps of the posterior mean: how far one can be trusted, and how many contours it can bear."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from excursions.checks import check_alpha
from excursions.errors import InputError, issue_warnings
from excursions.estimators.approximations import Field, MethodName, approximate, method_of
from excursions.estimators.boxes import Box
from excursions.estimators.choice import estimate_boxes
from excursions.estimators.mesh_loss import Claimed, mesh_loss
from excursions.estimators.sampling import Sampling
from excursions.geometry.domain import Domain
from excursions.geometry.polygons import Feature, Method, interpolated_set
from excursions.sources.areas import location_areas
from excursions.sources.levels import checked_levels, claims, mid_levels
from excursions.sources.scales import Scale, ScaleName, scale_doubt
from excursions.sources.source import Source, as_source, geometry_of
from excursions.statements.claims import Claim
from excursions.statements.continuous_sets import Region
from excursions.statements.contour_levels import MEASURES, SpacingName, place_levels
from excursions.statements.displays import AtLocations
from excursions.statements.saving import Saveable
from excursions.wording import percent, probability
from inla_lite_base.arrays import Indices, Mask, Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ContourMap(Claim, AtLocations, Saveable):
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
    mesh_loss : float or None
        As for `ExcursionSet`: the most that ``set``, P1 or P2 loses to variance finer than the mesh of a field.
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
    mesh_loss: float | None = None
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
        from excursions.plots.contour_maps import plot_map

        return plot_map(self, self._geometry if geometry is None else geometry, ax)

    def _limits(self) -> tuple[Vector, Vector]:
        edges = np.concatenate([[-np.inf], self.levels, [np.inf]])
        return np.where(self.set, edges[self.classes], -np.inf), np.where(self.set, edges[self.classes + 1], np.inf)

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


_MOST_CONTOURS, _PATIENCE = 50, 3


def contour_map(
    source: Any,
    *,
    n_levels: int | None = None,
    levels: ArrayLike | None = None,
    spacing: SpacingName = "standard",
    alpha: float = 0.1,
    areas: Any = None,
    method: MethodName | None = None,
    scale: ScaleName | None = None,
    tolerance: float | None = None,
    n_samples: int | None = None,
    seed: int = 0,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> ContourMap:
    """Measure how well a contour map of the posterior mean describes the field.

    The map is always that of the mean on the link scale, where levels are spaced and mid levels are found. So
    ``scale`` changes only the units of the levels, and which of them are pretty.

    Parameters
    ----------
    source : fit, Posterior or Samples
    n_levels : int, optional
        The number of levels.
    levels : array, optional
        Increasing levels, in place of ``n_levels``.
    spacing : {"standard", "pretty", "equal_area", "P0", "P1", "P2"}
        Cut the range of the mean into equal parts; take round numbers, about ``n_levels`` of them; give the
        classes equal areas; or shift and stretch the standard levels to raise that measure.
    alpha : float
        The probability that a location of ``set`` is outside its class.
    areas : array or Mesh2D, optional
        What each location stands for, in P0 and in equal areas. By default they are equal, unless the source has
        a mesh.
    tolerance : float, optional
        Draw until the errors of P1, P2 and the function at ``1 - alpha`` are this small.
    method, scale, n_samples, seed, executor, threads, progress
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
    maker = _Maker.of(
        source, alpha, areas, method, scale, Sampling.checked(n_samples, tolerance, seed, threads, progress)
    )
    doubt = None
    with maker.on(executor) as maker:
        if n_levels is not None and levels is None:
            result = maker.spaced(spacing, n_levels)
        elif levels is not None and n_levels is None and spacing == "standard":
            shown = checked_levels(levels)
            cuts = maker.units.to_link(shown)
            result, doubt = replace(maker.measure(cuts), levels=shown), scale_doubt(maker.source, cuts, scale)
        else:
            raise InputError(
                "A contour map needs either n_levels, with any spacing, or levels. Pass exactly one of them."
            )
    result = maker.with_mesh_loss(result)
    return replace(result, warnings=issue_warnings([doubt, *result.warnings]))


def most_contours(
    source: Any,
    p2: float = 0.9,
    *,
    spacing: SpacingName = "standard",
    alpha: float = 0.1,
    areas: Any = None,
    method: MethodName | None = None,
    scale: ScaleName | None = None,
    tolerance: float | None = None,
    n_samples: int | None = None,
    seed: int = 0,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> ContourMap:
    """The contour map with the most levels, up to 50, whose P2 is at least ``p2``.

    If not even one level is good enough, that map is returned with a warning. The other arguments are those of
    `contour_map`.

    Examples
    --------
    >>> import excursions as ex
    >>> len(ex.most_contours(ex.Gaussian(np.linspace(0, 30, 40), np.eye(40)), p2=0.9).levels)
    6
    """
    if not (isinstance(p2, Real) and 0 < float(p2) < 1):
        raise InputError(f"p2 can't be {p2!r}. Pass a probability between 0 and 1, such as 0.9.")
    maker = _Maker.of(
        source, alpha, areas, method, scale, Sampling.checked(n_samples, tolerance, seed, threads, progress)
    )
    # P2 mostly falls as levels are added, but not always. The marginals rule out the hopeless counts at no cost.
    boxes, misses = {}, 0
    for count in range(1, min(_MOST_CONTOURS, max(maker.shares.size - 1, 1)) + 1):
        try:
            box = maker.boxes(maker.place(spacing, count), only=2)[0]
        except InputError:  # The mean has too few values for so many classes.
            if count == 1:
                raise
            break
        misses = 0 if box.ceiling[-1] >= p2 else misses + 1
        if misses == _PATIENCE:
            break
        if misses == 0:
            boxes[count] = box
            # Where Boole's bound settles it, no smaller count can be the answer.
            boxes = {count: box} if box.floor[-1] >= p2 else boxes
    with maker.on(executor) as maker:
        joints = estimate_boxes(maker.field, list(boxes.values()), maker.alpha, maker.sampling).joints if boxes else []
        hopeful = [
            count for count, joint in zip(boxes, joints, strict=True) if joint.whole + 3 * joint.whole_error >= p2
        ]
        for count in [*reversed(hopeful), 1]:
            if (result := maker.spaced(spacing, count)).p2 >= p2:
                break
    doubt = None if result.p2 >= p2 else f"Not even one contour has a P2 of {p2:g}: this map's is {result.p2:.3f}."
    result = maker.with_mesh_loss(result)
    return replace(result, warnings=issue_warnings([doubt, *result.warnings]))


@dataclass(frozen=True, eq=False)
class _Maker:
    """Everything about a contour map but its levels."""

    source: Source
    field: Field
    units: Scale
    shares: Vector
    alpha: float
    sampling: Sampling

    @contextmanager
    def on(self, executor: Any) -> Iterator["_Maker"]:
        with self.sampling.on(executor, self.field) as sampling:
            yield replace(self, sampling=sampling)

    @classmethod
    def of(
        cls, source: Any, alpha: float, areas: Any, method: str | None, scale: ScaleName | None, sampling: Sampling
    ) -> "_Maker":
        source, alpha = as_source(source), check_alpha(alpha)
        known = location_areas(source, areas)
        weights = np.ones(source.marginals.mean.size) if known is None else known
        return cls(
            source, approximate(source, method), Scale.of(source, scale), weights / weights.sum(), alpha, sampling
        )

    def place(self, spacing: str, count: int) -> Vector:
        return place_levels(spacing, count, self.field.marginals, self.shares, self.units)

    def boxes(self, cuts: Vector, only: int | None = None) -> list[Box]:
        limits = claims(cuts, self.field.marginals.mean)
        return [Box.between(*pair, self.field.marginals) for pair in (limits if only is None else [limits[only]])]

    def spaced(self, spacing: str, count: int) -> ContourMap:
        result = self.measure(self.place(spacing, count))
        if spacing == "pretty":  # The way through the link and back blurs the last digits.
            return replace(result, levels=np.array([float(f"{level:.12g}") for level in result.levels]))
        if spacing in MEASURES:  # The search saw only the marginals, so the standard levels may yet be better.
            return max(result, self.spaced("standard", count), key=lambda each: getattr(each, spacing.lower()))
        return result

    def with_mesh_loss(self, result: ContourMap) -> ContourMap:
        """Its warnings have still not been issued."""
        in_class, near_class, within_mids = self.boxes(result._link_levels)
        claimed = {
            "the probability of the map's set": Claimed.within(result.set, in_class, result.function),
            "P1": Claimed(near_class.lower, near_class.upper, result.p1),
            "P2": Claimed(within_mids.lower, within_mids.upper, result.p2),
        }
        lost = mesh_loss(self.field, claimed, result.n_samples, self.sampling)
        return replace(result, mesh_loss=lost.loss, warnings=(*result.warnings, *filter(None, [lost.doubt])))

    def measure(self, cuts: Vector) -> ContourMap:
        """The map at these levels of the link scale. Its warnings have not been issued."""
        mean, boxes, units = np.array(self.field.marginals.mean), self.boxes(cuts), self.units
        found = estimate_boxes(self.field, boxes, self.alpha, self.sampling, shares=self.shares)
        in_class, near_class, within_mids = found.joints
        shortfall = self.sampling.shortfall(found.count, found.error, self.alpha)
        return ContourMap(
            levels=units.from_link(cuts),
            mid_levels=units.from_link(mid_levels(cuts, mean)),
            classes=np.searchsorted(cuts, mean, side="right"),
            function=in_class.function,
            set=in_class.function >= 1 - self.alpha,
            marginal=boxes[0].marginal,
            error=in_class.error,
            p0=float(self.shares @ in_class.function),
            p1=near_class.whole,
            p2=within_mids.whole,
            p0_error=in_class.mean_error,
            p1_error=near_class.whole_error,
            p2_error=within_mids.whole_error,
            p0_bound=float(self.shares @ boxes[0].marginal),
            p1_bound=float(boxes[1].ceiling[-1]),
            p2_bound=float(boxes[2].ceiling[-1]),
            alpha=self.alpha,
            scale=units.name,
            method=method_of(self.field),
            n_samples=found.count,
            coordinates=self.source.coordinates,
            warnings=() if shortfall is None else (shortfall,),
            _label=units.label,
            _geometry=geometry_of(self.source),
            _link_mean=mean,
            _link_levels=cuts,
            _surface=units.from_link(mean),
        )
