"""Results for xarray, GeoPandas and notebooks."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from excursions.errors import InputError
from excursions.geometry.grids import as_dataset, on_regions
from excursions.geometry.locations import is_planar, refuse_reordered
from inla_lite_base.display.notebooks import page
from inla_lite_base.geo.crs import as_crs
from inla_lite_base.geo.georeference import geodataframe, geometry_of, text_of, with_grid_mapping
from inla_lite_base.geo.place_rows import MapRows, PlaceRows
from inla_lite_base.geo.region_rows import RegionRows

if TYPE_CHECKING:
    from xarray import Dataset


class AtLocations:
    """A result whose arrays have one value for each location."""

    coordinates: pd.DataFrame | None
    warnings: tuple[str, ...]
    mesh_loss: float | None
    _regions: MapRows | None = None

    @property
    def crs(self) -> Any:
        """The ``pyproj.CRS`` of the coordinates, or None if it is unknown."""
        return None if (text := text_of(self.coordinates)) is None else as_crs(text)

    def to_frame(self) -> pd.DataFrame:
        """The arrays as columns. The index has any regions or places with their times, or else is that of the rows."""
        index = None if self.coordinates is None else self.coordinates.index
        return pd.DataFrame(self._contents()[0], index if self._regions is None else self._regions.index)

    def to_xarray(self) -> "Dataset":
        """The arrays as a data set: on a lattice a grid with any CRS, and for an areal model by region and time."""
        arrays, about = self._contents()
        if isinstance(self._regions, RegionRows):
            return on_regions(arrays, self._regions, about)
        found = as_dataset(arrays, self.coordinates if self._regions is None else self._regions.labels, about)
        return with_grid_mapping(found, text_of(self.coordinates), list(found.coords))

    def to_geodataframe(self, geometry: Any = None) -> Any:
        """The arrays as columns, with a point for each location, or with the polygon and the name of its region.

        Parameters
        ----------
        geometry : GeoDataFrame or GeoSeries, optional
            With a row for each location, in their order, such as the polygons of regions.
        """
        regions = self._regions
        if geometry is None and isinstance(regions, PlaceRows):
            return geodataframe(self.to_frame(), regions.points.to_numpy(float), regions.crs)
        if geometry is None and isinstance(regions, RegionRows) and regions.polygons is not None:
            return geodataframe(self.to_frame(), regions.polygons[regions.positions], regions.crs)
        table = pd.DataFrame(self._contents()[0], None if self.coordinates is None else self.coordinates.index)
        if geometry is None:
            if self.coordinates is None or not is_planar(self.coordinates):
                raise InputError("The locations are not on a map. Pass a GeoDataFrame with a row for each.")
            return geodataframe(table, self.coordinates.to_numpy(dtype=float), text_of(self.coordinates))
        if (shapes := geometry_of(geometry)) is None or len(shapes) != len(table):
            raise InputError(f"geometry must be a GeoDataFrame or a GeoSeries with {len(table):,} rows.")
        refuse_reordered(shapes, self.coordinates, "geometry")
        return geodataframe(table.set_axis(shapes.index), np.asarray(shapes, dtype=object), text_of(shapes))

    def _contents(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The arrays, and the numbers and words that go with them."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        arrays, about = self._contents()
        facts = {name: ", ".join(f"{x:.4g}" for x in own) if np.ndim(own) else own for name, own in about.items()}
        facts |= {"largest Monte Carlo error": f"{np.fmax.reduce(arrays['error']):.2g}"}
        facts |= {"probability lost to the mesh": f"{self.mesh_loss:.3f}"} if self.mesh_loss else {}
        facts |= {} if self.crs is None else {"coordinates": self.crs.name}
        return page(repr(self)[1:-1], facts, warnings=self.warnings)
