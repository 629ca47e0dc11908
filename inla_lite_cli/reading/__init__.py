"""Reading a user's file as it was saved: text, Excel, Parquet, GeoJSON, GeoPackage or a shapefile."""

from inla_lite_cli.reading.polygons import match_labels, read_regions
from inla_lite_cli.reading.rasters import raster_values
from inla_lite_cli.reading.settings import Settings
from inla_lite_cli.reading.table import Table, read_table

__all__ = ["Settings", "Table", "match_labels", "raster_values", "read_regions", "read_table"]
