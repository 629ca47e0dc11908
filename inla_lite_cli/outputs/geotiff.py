"""One layer as a GeoTIFF, by TIFF 6.0 and the OGC's GeoTIFF 1.1."""

import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.geo.systems import System

_TEXT, _SHORT, _LONG, _DOUBLE = 2, 3, 4, 12
_CODES = {_SHORT: "H", _LONG: "I", _DOUBLE: "d"}
_HEADER_BYTES, _STRIP_BYTES = 8, 1 << 18
_USER_DEFINED, _GEO_TEXT = 32767, 34737

Tags = dict[int, tuple[int, Any]]


def write_geotiff(values: Matrix, x: Vector, y: Vector, title: str, system: System | None, path: Path) -> None:
    """``values`` is by north and then east, at the evenly spaced and increasing centres ``y`` and ``x``."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    is_single = sizes.size == 0 or (sizes.max() < 1e38 and sizes.max() > 1e-30)
    image = np.ascontiguousarray(values[::-1], dtype="<f4" if is_single else "<f8")
    rows = max(1, _STRIP_BYTES // image[0].nbytes)
    strips = [zlib.compress(image[start : start + rows].tobytes(), 3) for start in range(0, len(image), rows)]
    starts = np.cumsum([_HEADER_BYTES, *map(len, strips)]).tolist()
    width, height = (x[-1] - x[0]) / (len(x) - 1), (y[-1] - y[0]) / (len(y) - 1)
    # GDAL unescapes an item twice.
    band = escape(escape("".join(filter(str.isprintable, title))))
    tags: Tags = {
        256: (_LONG, [len(x)]),  # ImageWidth
        257: (_LONG, [len(y)]),  # ImageLength
        258: (_SHORT, [8 * image.itemsize]),  # BitsPerSample
        259: (_SHORT, [8]),  # Compression: deflate
        262: (_SHORT, [1]),  # PhotometricInterpretation: grey
        273: (_LONG, starts[:-1]),  # StripOffsets
        277: (_SHORT, [1]),  # SamplesPerPixel
        278: (_LONG, [rows]),  # RowsPerStrip
        279: (_LONG, list(map(len, strips))),  # StripByteCounts
        339: (_SHORT, [3]),  # SampleFormat: floating point
        33550: (_DOUBLE, [width, height, 0]),  # ModelPixelScale
        33922: (_DOUBLE, [0, 0, 0, x[0] - width / 2, y[-1] + height / 2, 0]),  # ModelTiepoint: the top left corner
        42112: (
            _TEXT,
            '<GDALMetadata><Item name="format_version">1</Item>'
            f'<Item name="DESCRIPTION" sample="0" role="description">{band}</Item></GDALMetadata>',
        ),
        42113: (_TEXT, "nan"),  # GDAL_NODATA
        **({} if system is None else _geo_keys(system)),
    }
    padding = b"\0" * (starts[-1] % 2)
    start = starts[-1] + len(padding)
    with path.open("wb") as file:
        file.writelines([struct.pack("<2sHI", b"II", 42, start), *strips, padding, _directory(tags, start)])


def _geo_keys(system: System) -> Tags:
    """A key is its number, the tag that holds its value or 0, a count, and the value or its offset."""
    keys, tags = [(1025, 0, 1, 1)], {}  # A pixel is an area.
    if system.code is not None and system.code < _USER_DEFINED:
        model, key = (2, 2048) if system.is_geographic else (1, 3072)
        keys += [(1024, 0, 1, model), (key, 0, 1, system.code)]
    else:
        # The convention by which ArcGIS and GDAL keep a system that has no code. ESRI's WKT has no shift of datum.
        wkt = system.definition.to_wkt("WKT1_GDAL" if system.definition.is_bound else "WKT1_ESRI")
        citation = f"ESRI PE String = {wkt or system.definition.to_wkt()}|"
        keys += [(1024, 0, 1, _USER_DEFINED), (3073, _GEO_TEXT, len(citation.encode()), 0)]
        tags = {_GEO_TEXT: (_TEXT, citation)}
    return {34735: (_SHORT, [1, 1, 0, len(keys), *(number for key in sorted(keys) for number in key)]), **tags}


def _directory(tags: Tags, start: int) -> bytes:
    """The entries, and after them the values that don't fit in an entry's four bytes."""
    entries, overflow, end = struct.pack("<H", len(tags)), b"", start + 2 + 12 * len(tags) + 4
    for tag, (kind, values) in sorted(tags.items()):
        data = _packed(kind, values)
        entries += struct.pack("<HHI", tag, kind, len(data) if kind == _TEXT else len(values))
        if len(data) <= 4:
            entries += data.ljust(4, b"\0")
        else:
            entries += struct.pack("<I", end + len(overflow))
            overflow += data + b"\0" * (len(data) % 2)
    return entries + struct.pack("<I", 0) + overflow


def _packed(kind: int, values: str | Sequence[float]) -> bytes:
    if isinstance(values, str):
        return values.encode() + b"\0"
    return struct.pack(f"<{len(values)}{_CODES[kind]}", *values)
