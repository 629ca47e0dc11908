"""Telling a file's format by its content, and unpacking it within the limits."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path, PurePosixPath
from typing import IO

from inla_lite import InputError
from inla_lite_cli.reading import limits
from inla_lite_cli.reading.cells import Sheet
from inla_lite_cli.reading.formats.delimited import read_delimited
from inla_lite_cli.reading.formats.excel import read_workbook
from inla_lite_cli.reading.formats.gdal import SHAPE_PARTS, read_geopackage, read_shapefile, read_zipped_shapefile
from inla_lite_cli.reading.formats.geojson import read_geojson
from inla_lite_cli.reading.formats.parquet import read_parquet
from inla_lite_cli.reading.settings import Settings, shown

_TEXTS = (".csv", ".tsv", ".tab", ".txt", ".dat", ".geojson", ".json")
_UNREAD = {
    (b"CDF", b"\x89HDF"): "It is NetCDF. Use inla-lite spate for a cube, or export a table as CSV.",
    (b"II*\0", b"MM\0*"): "It is a TIFF image. Export its cells as a CSV table of x, y and the values.",
    (b"%PDF",): "It is a PDF. Export the table as CSV.",
    (b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a"): "It is an archive. Unpack it first.",
    (b"RDX", b"X\n\0\0"): "It is a file of R's. Export the table with write.csv.",
}


def checked_size(path: Path) -> int:
    if path.is_dir():
        raise InputError("It is a folder. Give a file in it.")
    if not path.exists():
        raise InputError("There is no such file. Check its name and folder.")
    size = path.stat().st_size
    limits.refuse_over(size, limits.MOST_BYTES, "bytes")
    return size


def open_sheet(path: Path, wanted: Collection[str], settings: Settings) -> Sheet:
    checked_size(path)
    if path.suffix.lower() in SHAPE_PARTS:
        return read_shapefile(path, settings)
    with path.open("rb") as file:
        start = file.read(16)
        if start.startswith(b"SQLite format 3"):
            return read_geopackage(path, wanted, settings)
        # A pipe has no size to check beforehand.
        data = start + bounded(file, limits.MOST_BYTES - len(start), "It has") if not path.is_file() else None
    data = path.read_bytes() if data is None else data
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(data)
        elif data.startswith((b"PK\3\4", b"PK\5\6")):
            return _from_archive(data, wanted, settings)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(f"It is damaged or cut short ({error}). Copy or save it again.") from None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return read_workbook(data, wanted, settings)
    if data.startswith(b"PAR1") and (path.suffix.lower() not in _TEXTS or data.endswith(b"PAR1")):
        return read_parquet(data)
    return _from_text(data, wanted, settings)


def _from_text(data: bytes, wanted: Collection[str], settings: Settings) -> Sheet:
    for marks, message in _UNREAD.items():
        if data.startswith(marks) and (b"\0" in data[:2000] or data.startswith(b"%PDF")):
            raise InputError(message)
    start = data[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if re.match(rb'(?:(?:```|//)[^\r\n]*\s+)?(?:\{|\[\s*\{)\s*"', start):
        return read_geojson(data, settings)
    if re.match(rb"<(?:\?xml|!doctype|html|table)", start, re.I):
        raise InputError("It is a web page or XML, not a table. Open it in a spreadsheet, and save it as CSV.")
    return read_delimited(data, wanted, settings)


def bounded(file: IO[bytes] | gzip.GzipFile, limit: int, subject: str) -> bytes:
    pieces, size = [], 0
    while piece := file.read(1 << 24):
        if (size := size + len(piece)) > limit:
            raise InputError(f"{subject} more than {limit:,} bytes, which is the limit. {limits.FEWER}")
        pieces.append(piece)
    return b"".join(pieces)


def _gunzip(data: bytes) -> bytes:
    # The last four bytes state the size, though they may lie.
    if (stated := int.from_bytes(data[-4:], "little")) <= 1032 * len(data):
        limits.refuse_over(stated, limits.MOST_BYTES, "bytes", subject="It unpacks to")
    return bounded(gzip.GzipFile(fileobj=io.BytesIO(data)), limits.MOST_BYTES, "It unpacks to")


def _from_archive(data: bytes, wanted: Collection[str], settings: Settings) -> Sheet:
    archive = zipfile.ZipFile(io.BytesIO(data))
    entries = archive.infolist()
    limits.refuse_over(sum(each.file_size for each in entries), limits.MOST_UNPACKED, "bytes", subject="It unpacks to")
    if any(each.flag_bits & 1 for each in entries):
        raise InputError("It has a password. Save it without one.")
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    if "xl/workbook.xml" in names:
        return read_workbook(data, wanted, settings, archive)
    if "mimetype" in names or "xl/workbook.bin" in names:
        raise InputError("It is a spreadsheet of a kind that is not read. Save it as .xlsx or CSV.")

    def ending(*suffixes: str) -> list[str]:
        return [name for name in names if PurePosixPath(name).suffix.lower() in suffixes]

    members = ending(".shp") or ending(*_TEXTS)
    if settings.sheet is not None:
        members = [name for name in members if settings.sheet in (name, PurePosixPath(name).stem)]
    if len(members) != 1:
        raise InputError(
            f"The archive must hold one table or shapefile, and has {shown(names, 8)}. Choose with --sheet."
        )
    if ending(".shp"):
        return read_zipped_shapefile(archive, members[0], settings)
    limits.refuse_over(archive.getinfo(members[0]).file_size, limits.MOST_BYTES, "bytes", subject="It unpacks to")
    with archive.open(members[0]) as member:
        return _from_text(bounded(member, limits.MOST_BYTES, "It unpacks to"), wanted, settings)
