"""Objects in R's data files."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

# The classes of the packages sp, sf, spacetime, geoR and fmesher. rdata warns of each that it has no constructor for.
_SPATIAL = "CRS Polygon Polygons SpatialPolygonsDataFrame crs bbox XY sfc_GEOMETRY sf geodata"
_SPATIAL += (
    " sfc_POINT sfc_LINESTRING sfc_POLYGON fm_segm fm_mesh_2d dgCMatrix SpatialPointsDataFrame STSDF xts POSIXct"
)


def r_objects(content: bytes, only: Collection[str] = ()) -> dict[str, Any]:
    """The objects of a file, or ``only`` some, by name. Spatial ones come as they are stored."""
    import rdata

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **dict.fromkeys(_SPATIAL.split(), lambda value, _: value)}
    classes["Date"] = classes["sfc_MULTIPOLYGON"] = classes["sf"]
    classes["tbl_df"] = classes["data.frame"]
    # Old R files state no encoding, and rdata warns unless it is given one.
    parsed = rdata.parser.parse_data(content, extension=".rda")
    if only:
        found, pair = {}, parsed.object
        while pair.value:
            if pair.tag is not None and (name := pair.tag.value.value.decode()) in only:
                found[name] = rdata.conversion.convert(pair.value[0], classes, default_encoding="utf-8")
            pair = pair.value[1]
        return found
    return dict(rdata.conversion.convert(parsed, classes, default_encoding="utf-8"))


def plain_table(table: pd.DataFrame, dtypes: Mapping[str, type]) -> pd.DataFrame:
    """These columns of a data frame, in NumPy's types and with rows from 0."""
    return pd.DataFrame({column: table[column].to_numpy(dtype=dtype) for column, dtype in dtypes.items()})
