"""Parquet, and the geometry of GeoParquet."""

import json
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite import InputError
from inla_lite_cli.reading import limits
from inla_lite_cli.reading.cells import Cells, Sheet, whole
from inla_lite_cli.reading.names import tidy
from inla_lite_cli.reading.settings import shown


def read_parquet(data: bytes) -> Sheet:
    from pyarrow import parquet

    try:
        about = parquet.read_metadata(pa.BufferReader(data))
        # Repeated text stays coded until its size is known.
        texts = [at for at in range(about.num_columns) if about.schema.column(at).physical_type == "BYTE_ARRAY"]
        file = parquet.ParquetFile(pa.BufferReader(data), metadata=about, read_dictionary=texts)
        schema, groups = file.schema_arrow, [about.row_group(at) for at in range(about.num_row_groups)]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _damaged(error) from None
    rows = sum(group.num_rows for group in groups)
    limits.refuse_shape(rows, about.num_columns)
    size = sum(group.column(at).total_uncompressed_size for group in groups for at in range(about.num_columns))
    limits.refuse_over(size, limits.MOST_UNPACKED, "bytes", subject="It unpacks to")

    def column(position: int) -> Any:
        name = schema.names[position]
        if pa.types.is_nested(schema.types[position]):
            return pa.repeat("(a list)", rows)
        try:
            values = file.read([name], use_threads=False).column(schema.names[:position].count(name))
        except (pa.ArrowException, OSError) as error:
            raise _damaged(error) from None
        if pa.types.is_dictionary(values.type):
            if not pa.types.is_primitive(values.type.value_type):
                size = sum(pc.sum(pc.binary_length(c.dictionary).take(c.indices)).as_py() or 0 for c in values.chunks)
                limits.refuse_over(size, limits.MOST_UNPACKED, "bytes", subject=f"Column {shown([name])} unpacks to")
            values = values.cast(values.type.value_type)
        return whole(values)

    sheet = Sheet([tidy(name) for name in schema.names], lambda at: cells_of(column(at)), np.arange(1, rows + 1), "row")
    try:
        geo = json.loads((schema.metadata or {})[b"geo"])
        position, details = schema.names.index(geo["primary_column"]), geo["columns"][geo["primary_column"]]
        crs = details.get("crs", "EPSG:4326")
    except (KeyError, ValueError, TypeError, AttributeError):
        return sheet
    sheet.crs = json.dumps(crs) if isinstance(crs, dict) else crs
    sheet.names[position], sheet.shapes = "", lambda: from_wkb(column(position).to_pylist())
    return sheet


def _damaged(error: Exception) -> InputError:
    return InputError(
        f"It can't be read as Parquet, and may be cut short ({str(error).strip()}). Copy or save it again."
    )


def cells_of(values: Any) -> Cells:
    kind = values.type
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        # By way of text, a single-precision 7.909 stays 7.909.
        exact = values if pa.types.is_float64(kind) else values.cast(pa.string())
        return Cells.of_numbers(exact.cast(pa.float64()).to_numpy(zero_copy_only=False))
    if pa.types.is_integer(kind):
        numbers = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        if not (np.abs(numbers) >= 2**53).any():
            return Cells.of_numbers(numbers)
    if pa.types.is_timestamp(kind):
        values = values.cast(pa.timestamp("us"), safe=False)
    try:
        return Cells(pc.fill_null(values.cast(pa.string()), ""))
    except pa.ArrowException:
        return Cells(pa.repeat(f"({kind})", len(values)))


def from_wkb(values: Any) -> Any:
    import shapely

    try:
        return shapely.force_2d(shapely.from_wkb(np.asarray(values, dtype=object)))
    except (shapely.errors.ShapelyError, NotImplementedError, TypeError) as error:
        raise InputError(f"Its geometry can't be read ({error}). Export it as points or plain polygons.") from None
