"""From a file's bytes to UTF-8, with one kind of line end."""

import codecs

import numpy as np
import pyarrow as pa

from inla_lite import InputError
from inla_lite_cli.reading.settings import Notes
from inla_lite_cli.reading.splitting import has_lone_return

_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def as_utf8(data: bytes, stated: str | None, notes: Notes) -> bytes:
    """Lines end in LF or in CRLF."""
    encoding = stated or next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked(data)
    if encoding in ("utf-8", "utf-8-sig"):
        data = data.removeprefix(codecs.BOM_UTF8)
        if (stated or encoding == "utf-8-sig") and not _is_utf8(data):
            _decode(data, "utf-8")
    elif encoding == "windows-1252" and not stated:
        # Five bytes have no letter in it.
        data = data.decode("cp1252", errors="replace").encode()
    else:
        data = _decode(data, encoding).encode(errors="replace").removeprefix(codecs.BOM_UTF8)
    if not stated and not encoding.startswith("utf-8"):
        notes.assumed.append(f"The text is in {encoding.upper().replace('WINDOWS', 'Windows')} (--encoding).")
    if sum(byte < 9 or 13 < byte < 27 for byte in data[:4000].rstrip(b"\0\x1a")) > 2 + 0.04 * min(len(data), 4000):
        raise InputError(
            "It is not text, nor an Excel, Parquet, GeoJSON, GeoPackage or shape file. Export the table as CSV."
        )
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    data = data.removesuffix(b"\x1a")
    if b"\r" in data and has_lone_return(np.frombuffer(data, np.uint8)):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _unmarked(data: bytes) -> str:
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if _is_utf8(data) else "windows-1252"


def _is_utf8(data: bytes) -> bool:
    """Arrow checks without making a copy."""
    buffers = [None, pa.py_buffer(np.array([0, len(data)], np.int64)), pa.py_buffer(data)]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, buffers).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown. Try utf-8, utf-16, windows-1252 or shift-jis.") from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"Line {line} is not text in {encoding}. The file is cut short, or needs another --encoding."
        ) from None
