"""How much of a map lies on each side of a level. Every area that a report states is measured here."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import excursions as ex
from excursions.sources.source import as_source
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.geo.systems import System, read_system
from inla_lite_cli.analysis import Map
from inla_lite_cli.reports.wording import noun_of, number

DRAWS = 4000
"""For the total. They give the ends of its 95% interval to within 4% of its sd."""
_TOLERANCE = 0.003
"""Of the probability of the opposite set, which is shown in whole percents."""
_HECTARE, _SQUARE_KILOMETRE = 1e4, 1e6
_EQUATOR, _SQUARED_ECCENTRICITY = 6_378_137, 0.00669438


@dataclass(frozen=True, eq=False)
class Measure:
    """The size of each place: a pixel's area on the ground in ``unit``, or else 1, with no unit."""

    map: Map
    sizes: Vector
    unit: str

    @classmethod
    def of(cls, map: Map, system: System | None) -> "Measure":
        """The whole map decides the unit, so that all its figures can be compared."""
        if not (map.lattice and system and np.isfinite(areas := _pixel_areas(map, system)).all()):
            return cls(map, np.ones(len(map.places)), "")
        if areas.sum() >= 20 * _SQUARE_KILOMETRE:
            return cls(map, areas / _SQUARE_KILOMETRE, "km²")
        return cls(map, areas / _HECTARE, "hectares") if areas.sum() >= _HECTARE else cls(map, areas, "m²")

    @property
    def whole(self) -> float:
        return float(self.sizes.sum())

    def figure(self, size: float) -> str:
        return number(float(f"{size:.3g}")) if self.unit else f"{size:,.0f}"

    def amount(self, size: float) -> str:
        """Such as "26.1 hectares" or "3 regions"."""
        return f"{self.figure(size)} {self.unit or noun_of(self.map, round(size))}"

    def share(self, size: float) -> str:
        part = 100 * size / self.whole
        return "over 99%" if 99 < part < 100 - 1e-9 else f"{part:.0f}%" if part >= 10 else f"{number(part, 2)}%"


def with_both_sides(map: Map, source: Any, crs: str | None, seed: int = 0, executor: Any = None) -> Map:
    """Add the set on the other side of the level, and the total beyond it. ``source`` is that of the map's set."""
    if (found := map.excursion) is None:
        return map
    measure = Measure.of(map, read_system(crs, map.points))
    shared: dict[str, Any] = {"scale": found.scale, "seed": seed, "executor": executor}
    is_above, draws = found.kind == ">", not _is_sample(source)
    with warnings.catch_warnings(action="ignore", category=ex.ExcursionWarning):  # The set keeps its own.
        opposite = ex.excursion_set(
            source,
            found.level,
            "<" if is_above else ">",
            alpha=found.alpha,
            limit=max(found.alpha, 0.5),
            tolerance=_TOLERANCE if draws else None,
            **shared,
        )
        total = ex.excursion_area(
            source,
            found.level,
            ">" if is_above else "<",
            areas=measure.sizes,
            n_samples=DRAWS if draws else None,
            **shared,
        )
    return replace(map, opposite=opposite, shares=total.draws / measure.whole)


def pixel_sizes(places: pd.DataFrame, crs: str | None) -> Vector:
    """Those of ``Measure``, for the code that a report shows."""
    map = Map(places, pd.DataFrame(index=places.index))
    return Measure.of(map, read_system(crs, map.points)).sizes


def code_of_both_sides(map: Map, crs: str | None, found: str, source: str, places: str, seed: int = 0) -> list[str]:
    """Python that goes on from a set to the finding's figures. The arguments in text are code."""
    assert map.excursion is not None
    assert map.shares is not None
    own, measure = map.excursion, Measure.of(map, read_system(crs, map.points))
    unit, opposite = measure.unit or noun_of(map, 2), "<" if own.kind == ">" else ">"
    is_even = np.ptp(measure.sizes) <= 1e-4 * measure.sizes.max() or not places
    sizes = (
        f"np.full({found}.set.size, {measure.sizes.mean():.6g})"
        if is_even
        else f"extents.pixel_sizes({places}, {crs!r})"
    )
    chances = f"alpha={own.alpha}, limit={max(own.alpha, 0.5)}"
    shared = f"scale={own.scale!r}, seed={seed}"
    draws, chances = (
        (f", n_samples={DRAWS}", f"{chances}, tolerance={_TOLERANCE}") if len(map.shares) == DRAWS else ("", chances)
    )
    return [
        f"posterior, level = {source}, {found}.level",
        f"other = ex.excursion_set(posterior, level, {opposite!r}, {chances}, {shared})",
        f"sizes = {sizes}",
        f"total = ex.excursion_area(posterior, level, {own.kind!r}, areas=sizes, {shared}{draws})",
        f"print({f'In all, in {unit}, with a 95% interval:'!r}, total.quantile([0.5, 0.025, 0.975]))",
        f"print('The orange and the blue zone:', sizes[{found}.set].sum(), sizes[other.set].sum())",
    ]


def _is_sample(source: Any) -> bool:
    """Given draws, as of MCMC, are used as they are."""
    return isinstance(as_source(source), ex.Samples)


def _pixel_areas(map: Map, system: System) -> Vector:
    """In square metres, from the lines that join the middles of opposite edges."""
    assert map.points is not None
    change, spans = system.transformer(), []
    for half in np.diag(map.pixel / 2):
        ends = [map.points + half, map.points - half]
        if system.is_geographic:
            ends = [np.clip(each, [-np.inf, -90], [np.inf, 90]) for each in ends]
        with np.errstate(invalid="ignore"):
            spans.append(_in_space(change(ends[0])) - _in_space(change(ends[1])))
    return np.asarray(np.linalg.norm(np.cross(spans[0], spans[1]), axis=1))


def _in_space(degrees: Matrix) -> Matrix:
    """On the ellipsoid of WGS 84, in metres from its centre."""
    east, north = np.radians(degrees).T
    radius = _EQUATOR / np.sqrt(1 - _SQUARED_ECCENTRICITY * np.sin(north) ** 2)
    level, up = radius * np.cos(north), radius * (1 - _SQUARED_ECCENTRICITY) * np.sin(north)
    return np.column_stack([level * np.cos(east), level * np.sin(east), up])
