"""The coordinate system of a model, and the moving of points, shapes and integration points into it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from inla_lite.errors import InputError
from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.crs import LONGITUDE_LATITUDE, as_crs, as_wkt, differ, is_geographic, transform
from inla_lite_base.geo.degrees import as_degrees, could_be_degrees, together, wrapped
from inla_lite_base.geo.georeference import densified, geometry_of, text_of
from mesh import MeshError

_CONFORMAL = 1.01
"""The most by which a transformation may stretch one direction over another, for a length to have one factor."""


class Sites(NamedTuple):
    """Places at which a likelihood has data. With no ``crs`` they are named as longitude and latitude."""

    points: Matrix
    crs: str | None
    effect: Any = None
    """That which is called at them, if any."""
    is_free: bool = False
    """Whether the formula names them as a geometry, and so says nothing of their units."""
    is_spherical: bool = False
    """Whether the effect can take degrees as they are."""


class Survey(NamedTuple):
    """What a likelihood tells of its geometry, before the model's system is chosen."""

    crs: str | None = None
    """The system in which it would be if it stood alone."""
    sites: tuple[Sites, ...] = ()
    integrates: bool = False
    """Whether it has a window or regions, whose areas give its rates their unit."""
    mesh: Any = None
    """One that it was given to integrate on."""


@dataclass(frozen=True)
class CommonSystem:
    """What ``model/one_system.py`` has decided for all the likelihoods of a model.

    Attributes
    ----------
    crs : str or None
        Into which all geometry goes, unless a field's mesh has another. None leaves a table in its own.
    flat : str or None
        The projection that takes the place of degrees.
    middle : float or None
        Where degrees are kept, the longitude from which no other is over 180 degrees away.
    is_complete : bool
        False for files of format 1, in which only a table's points and a pattern's window were transformed.
    shared : frozenset of str
        The effects that are called more than once.
    """

    crs: str | None = None
    flat: str | None = None
    middle: float | None = None
    is_complete: bool = True
    shared: frozenset[str] = frozenset()
    has_covariates: bool = False

    def points(self, points: Matrix, source: str | None, target: str | None) -> Matrix:
        found = moved_points(points, source, target)
        return together(found, self.middle) if self.middle is not None and is_geographic(target) else found

    def shapes(self, shapes: Any, source: str | None, target: str | None) -> Any:
        """An array of geometries. It is the same object if none of them has to move."""
        corners = shapely.get_coordinates(shapes)[:, 0]
        has_seam = is_geographic(target) and (wrapped(corners, self.middle) != corners).any()
        if not (has_seam or differ(source, target)):
            return shapes
        found = shapely.transform(densified(shapes), lambda points: self.points(points, source, target))
        # Parts that were cut at the 180th meridian now touch, which those of one polygon may not.
        for at in np.flatnonzero(shapely.is_valid(shapes) & ~shapely.is_valid(found)):
            parts = shapely.get_parts(shapely.make_valid(shapely.get_parts(found[at])))
            found[at] = shapely.union_all(parts[shapely.get_dimensions(parts) == shapely.get_dimensions(shapes[at])])
        return found


def moved_points(points: Matrix, source: str | None, target: str | None) -> Matrix:
    """Unchanged if either system is unknown."""
    if is_geographic(source) and not could_be_degrees(points):
        raise InputError(
            f"The table's CRS, {as_crs(source).name}, is in degrees, but its coordinates reach "
            f"({np.abs(points[:, 0]).max():.6g}, {np.abs(points[:, 1]).max():.6g}). Check that longitude comes first, "
            "or correct the CRS with set_crs(..., allow_override=True)."
        )
    try:
        return transform(points, source, target, "geometry")
    except MeshError as error:
        raise InputError(str(error)) from None


def stated_crs(value: Any) -> str | None:
    """That of a mesh, of integration points, or of geometries, which plain pandas may hold too."""
    if isinstance(value, pd.DataFrame) and geometry_of(value) is None and "geometry" in value:
        value = value["geometry"]
    if isinstance(value, pd.Series) or type(value).__name__ == "GeometryArray":
        found = as_wkt(getattr(getattr(value, "array", value), "crs", None))
        return found and str(found)
    return text_of(value)


def degrees_if_named(columns: tuple[str, ...]) -> str | None:
    """For coordinates in no known system, which may still have to be made continuous."""
    return LONGITUDE_LATITUDE if as_degrees(columns) == columns else None


def outline_of(shapes: Any) -> Matrix:
    """Enough points along some shapes to tell which way round the Earth they go."""
    return np.asarray(shapely.get_coordinates(densified(shapes, 8)))


def rule_columns(table: Any) -> list[str]:
    """The coordinates of a table from ``integration_points``, if it knows their system."""
    names = table.attrs.get("coordinates", []) if isinstance(table, pd.DataFrame) and text_of(table) else []
    return list(names) if names and {*names} <= {*table.columns} else []


def moved_weights(rule: pd.DataFrame, target: str | None) -> Any:
    """The weights of integration points, as lengths or areas in another system."""
    points, source = rule[rule_columns(rule)].to_numpy(dtype=float), text_of(rule)
    step = 1e-6 if is_geographic(source) else 0.1 / as_crs(source).axis_info[0].unit_conversion_factor
    here, *beside = (transform(points + shift, source, target) for shift in step * np.eye(3, 2, k=-1))
    moves = np.stack(beside, axis=1) - here[:, None]
    moves[..., 0] = wrapped(moves[..., 0], 0 if is_geographic(target) else None)
    longest, shortest = np.linalg.svd(moves / step, compute_uv=False).T
    if rule.attrs.get("dimension") == 2:
        return rule["weight"].to_numpy() * longest * shortest
    if (longest > _CONFORMAL * shortest).any():
        raise InputError(
            f"The integration points lie along lines in {as_crs(source).name}, and their lengths can't be converted to "
            f"the model's {as_crs(target).name}. Transform the lines with to_crs, and make the points again."
        )
    return rule["weight"].to_numpy() * np.sqrt(longest * shortest)


def moved_rule(rule: pd.DataFrame, system: CommonSystem, target: str | None) -> pd.DataFrame:
    """Integration points and their weights in the model's system."""
    if not (names := rule_columns(rule)):
        return rule
    points = system.points(rule[names].to_numpy(dtype=float), text_of(rule), target)
    weights = moved_weights(rule, target) if differ(text_of(rule), target) else rule["weight"]
    found = rule.assign(**dict(zip(names, points.T, strict=True)), weight=weights)
    found.attrs = {}
    return found
