"""A set on the continuous domain."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.polygon import orient

from excursions.errors import InputError
from excursions.geometry.domain import Domain
from excursions.geometry.polygons import Feature
from excursions.statements.saving import Saveable
from inla_lite_base import errors
from inla_lite_base.arrays import Vector
from inla_lite_base.display.notebooks import page
from inla_lite_base.geo.crs import LONGITUDE_LATITUDE, as_crs, as_wkt, differ
from inla_lite_base.geo.geojson import names_wgs84, to_wgs84, write_geojson
from inla_lite_base.geo.georeference import densified, geodataframe, moved

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Region(Saveable):
    """A set as polygons, made by ``continuous()`` of an `ExcursionSet` or a `ContourMap`, or by `filled_contours`.

    Attributes
    ----------
    features : tuple of (geometry, properties)
        The parts, which do not overlap: one for the kinds ``">"``, ``"<"`` and ``"="``; below and above the
        level for ``"!="``; and one for each class of a contour map or of filled contours.

    Examples
    --------
    >>> import numpy as np
    >>> import excursions as ex
    >>> points = [(x, y) for y in range(3) for x in range(4)]
    >>> source = ex.Gaussian([9.0, 9.0, 9.0, -9.0] * 3, np.eye(12), coordinates=points)
    >>> region = ex.excursion_set(source, 0).continuous(method="step")
    >>> region.area, region.geometry.bounds
    (4.0, (0.0, 0.0, 2.0, 2.0))
    """

    features: tuple[Feature, ...]
    _domain: Domain = field(kw_only=True)
    _title: str = field(kw_only=True)
    _levels: Vector | None = field(default=None, kw_only=True)  # Between the features, for their colours.

    @property
    def geometry(self) -> shapely.MultiPolygon:
        """All the parts as one valid ``MultiPolygon``, with its holes. It may be empty."""
        polygons = [polygon for part in self.features for polygon in part.geometry.geoms]
        together = shapely.MultiPolygon(polygons)
        if len(self.features) == 1 or together.is_valid:
            return together
        # Filled contours share edges, which the polygons of a valid MultiPolygon may not.
        return shapely.MultiPolygon([orient(polygon) for polygon in shapely.get_parts(shapely.union_all(polygons))])

    @property
    def area(self) -> float:
        """The area in the coordinates' own units: square degrees for longitude and latitude."""
        return float(sum(part.geometry.area for part in self.features))

    @property
    def crs(self) -> Any:
        """The ``pyproj.CRS`` of the polygons, or None if it is unknown."""
        return None if self._domain.crs is None else as_crs(self._domain.crs)

    def to_geodataframe(self) -> Any:
        """A row for each feature, with its properties and the CRS."""
        shapes = np.array([part.geometry for part in self.features], dtype=object)
        return geodataframe(pd.DataFrame([part.properties for part in self.features]), shapes, self._domain.crs)

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return dict(self.geometry.__geo_interface__)

    def to_geojson(self, path: str | os.PathLike[str], *, crs: str | int | None = None) -> None:
        """Write the features as a GeoJSON feature collection.

        Parameters
        ----------
        path : path-like
            The file, which is replaced in one step if it exists.
        crs : str or int, optional
            The system of the file, such as ``"EPSG:28992"``. Without it, a GIS takes the coordinates for longitude
            and latitude. Polygons that know their CRS are transformed, and any others are written as they are.
            Longitudes are cut at the 180th meridian and outlines run anticlockwise, as RFC 7946 asks.
        """
        from inla_lite_base.geo.systems import read_system

        shapes, own = np.array([part.geometry for part in self.features], dtype=object), self._domain.crs
        try:
            if own is not None and crs is not None and differ(as_wkt(crs), LONGITUDE_LATITUDE):
                shapes = moved(densified(shapes), own, as_wkt(crs)) if differ(own, as_wkt(crs)) else shapes
            elif system := read_system(own or (LONGITUDE_LATITUDE if names_wgs84(crs) else None), None):
                shapes = to_wgs84(shapes, system)
            write_geojson(Path(path), zip(shapes, (part.properties for part in self.features), strict=True), crs)
        except errors.InputError as error:
            raise InputError(str(error)) from None

    def plot(self, ax: "Axes | None" = None, *, mesh: bool = False) -> "Axes":
        """Draw the polygons in the domain's outline, and return the axes.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default, those of a new figure.
        mesh : bool
            Whether to draw the triangles too.
        """
        from excursions.plots.continuous_sets import plot_region

        return plot_region(self, ax, mesh=mesh)

    def _repr_html_(self) -> str:
        parts = {part.properties["claim"]: (len(part.geometry.geoms), part.geometry.area) for part in self.features}
        table = pd.DataFrame(list(parts.values()), list(parts), ["polygons", "area"])
        return page(
            f"Region: {self._title}", {} if self.crs is None else {"coordinates": self.crs.name}, {"Parts": table}
        )

    def __repr__(self) -> str:
        count = sum(len(part.geometry.geoms) for part in self.features)
        return f"<Region: {self._title}; area {self.area:.6g}, polygons: {count}>"
