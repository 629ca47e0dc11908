"""GeoPackages and shapefiles, through GDAL. A file is checked to be one first, as GDAL opens much else."""

import contextlib
import sqlite3
import warnings
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa

from inla_lite import InputError
from inla_lite_cli.reading import limits
from inla_lite_cli.reading.cells import Cells, Sheet
from inla_lite_cli.reading.formats.choosing import choose
from inla_lite_cli.reading.formats.parquet import cells_of, from_wkb
from inla_lite_cli.reading.names import count_found, tidy
from inla_lite_cli.reading.settings import Notes, Settings

SHAPE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


@contextlib.contextmanager
def _gdal(kind: str) -> Iterator[Any]:
    pyogrio = limits.require("pyogrio", "geo", f"Reading a {kind}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield pyogrio
    except UnicodeError:
        raise InputError(
            "Its text is in another encoding than it says. Give --encoding, such as windows-1252."
        ) from None
    except (RuntimeError, OSError, LookupError, sqlite3.Error) as error:
        raise InputError(f"It can't be read as a {kind}, and may be cut short ({error}). Export it again.") from None


def read_geopackage(path: Path, wanted: Collection[str], settings: Settings) -> Sheet:
    notes = Notes()
    with _gdal("GeoPackage") as pyogrio:
        # A view is a query, which could run for ever.
        query = (
            "SELECT table_name FROM gpkg_contents JOIN sqlite_master ON name = table_name "
            "WHERE type = 'table' AND data_type IN ('features', 'attributes') AND name != 'layer_styles'"
        )
        with contextlib.closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            if database.execute("SELECT 1 FROM sqlite_master WHERE type = 'view' AND name LIKE 'gpkg%'").fetchone():
                raise sqlite3.Error("its own tables are views")
            names = [name for (name,) in database.execute(query)]
        if not names:
            raise InputError("It has no layer of features. Export the layer again.")

        def merit(name: str) -> int:
            return count_found(wanted, list(pyogrio.read_info(path.resolve(), layer=name)["fields"]))

        return _read(pyogrio, path, choose(names, merit, settings.sheet, "layer", notes), None, notes)


def read_shapefile(path: Path, settings: Settings) -> Sheet:
    parts = {each.suffix.lower(): each for each in path.parent.iterdir() if each.stem == path.stem}
    if lacking := [suffix for suffix in SHAPE_PARTS[:3] if suffix not in parts]:
        raise InputError(
            f"A shapefile is several files, and {path.stem}{lacking[0]} is missing. Put it beside this one."
        )
    limits.refuse_over(sum(parts[each].stat().st_size for each in SHAPE_PARTS[:3]), limits.MOST_BYTES, "bytes")
    with parts[".shp"].open("rb") as shapes, parts[".dbf"].open("rb") as table:
        start, about = shapes.read(28), table.read(12)
    if not start.startswith(b"\0\0\x27\x0a"):
        raise InputError("It is not a shapefile, though it is named like one. Export it again.")
    count, offset, width = (int.from_bytes(about[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12)))
    for suffix, size in ((".shp", 2 * int.from_bytes(start[24:], "big")), (".dbf", max(offset + count * width, 32))):
        if parts[suffix].stat().st_size < size:
            raise InputError(f"{parts[suffix].name} is cut short. Copy or export it again.")
    with _gdal("shapefile") as pyogrio:
        return _read(pyogrio, parts[".shp"], None, settings.encoding, Notes())


def read_zipped_shapefile(archive: zipfile.ZipFile, member: str, settings: Settings) -> Sheet:
    with TemporaryDirectory() as folder:
        for name in archive.namelist():
            part = PurePosixPath(name)
            if part.with_suffix("") == PurePosixPath(member).with_suffix("") and part.suffix.lower() in SHAPE_PARTS:
                Path(folder, f"layer{part.suffix.lower()}").write_bytes(archive.read(name))
        return read_shapefile(Path(folder, "layer.shp"), settings)


def _read(pyogrio: Any, path: Path, layer: str | None, encoding: str | None, notes: Notes) -> Sheet:
    about = pyogrio.read_info(path.resolve(), layer=layer, encoding=encoding, force_feature_count=True)
    limits.refuse_shape(about["features"], len(about["fields"]))
    meta, _, geometry, fields = pyogrio.raw.read(
        path.resolve(), layer=layer, encoding=encoding, datetime_as_string=True
    )

    def load(position: int) -> Cells:
        values = fields[position]
        return Cells.of_values(values) if values.dtype.kind == "O" else cells_of(pa.array(values))

    count = len(geometry) if geometry is not None else len(fields[0]) if len(fields) else 0
    names, shapes = [tidy(name) for name in meta["fields"]], None if geometry is None else lambda: from_wkb(geometry)
    return Sheet(names, load, np.arange(1, count + 1), "feature", notes, shapes=shapes, crs=meta["crs"])
