"""R-INLA's graph files: the number of regions, then for each its number, its count of neighbours, and those.

They are text, or else binary: the same numbers as 32-bit integers, after a first one of -1. Either may be gzipped.
"""

import os
import re
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing
from inla_lite.graphs.links import Links

_FORMAT = (
    "An R-INLA graph file holds the number of regions, and then a line for each: "
    "its number, its count of neighbours, and their numbers."
)
# R writes 100000 as 1e+05.
_WHOLE = re.compile(r"[0-9]{1,15}(\.0*)?|[1-9]e\+?0?[0-9]")
BINARY_START, _GZIP_START = b"\xff\xff\xff\xff", b"\x1f\x8b"
_MOST_UNPACKED = 100_000_000


def of_file(path: str | os.PathLike[str]) -> Links:
    path = Path(path).expanduser()
    try:
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"The graph file {path} can't be read: {reason}. Check the path.") from None
    return of_content(content, str(path))


def of_content(content: bytes, path: str) -> Links:
    content = _unpacked(content, path) if content.startswith(_GZIP_START) else content
    if content.startswith(BINARY_START):
        return _parse(_integers(content[len(BINARY_START) :], path), path)
    lines = _lines(content, path)
    try:
        return _parse([number for line in lines.values() for number in line], path)
    except InputError:
        # Line ends mean nothing in the format, but a file with a line for each region shows where it went wrong.
        described = list(lines.items())[1:]
        wrong = [(row, line) for row, line in described if len(line) < 2 or line[1] != len(line) - 2]
        if not wrong or 2 * len(wrong) > len(described):
            raise
        row, line = wrong[0]
        found = (
            f"announces {line[1]} neighbours and lists {len(line) - 2}" if line[1:] else "has no count of neighbours"
        )
        raise InputError(f"Line {row} of {path}, for region {line[0]}, {found}. {_FORMAT}") from None


def _unpacked(content: bytes, path: str) -> bytes:
    stream = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
    try:
        unpacked = stream.decompress(content, _MOST_UNPACKED + 1)
    except zlib.error:
        unpacked = b""
    if len(unpacked) > _MOST_UNPACKED:
        raise InputError(f"{path} unpacks to more than {_MOST_UNPACKED // 10**6} MB, which is the limit for a graph.")
    if not stream.eof:
        raise InputError(f"{path} is gzipped, but is damaged or cut short. Copy or write it again.")
    return unpacked


def _integers(content: bytes, path: str) -> list[int]:
    """R writes them in the byte order of its machine. The right order is the one that keeps them small."""
    if not content or len(content) % 4:
        raise InputError(f"{path} is a binary graph file, but is cut short. Copy or write it again.")
    numbers = min((np.frombuffer(content, order) for order in ("<u4", ">u4")), key=np.max)
    if numbers.max() >= 2**31:
        raise InputError(f"{path} starts as a binary graph file does, but has negative numbers in it. {_FORMAT}")
    return numbers.tolist()


def _parse(numbers: list[int], path: str) -> Links:
    size, regions, counts, targets = numbers[0], [], [], []
    at = 1
    while at < len(numbers):
        if at + 1 == len(numbers) or at + 2 + numbers[at + 1] > len(numbers):
            raise InputError(f"{path} ends too early, or a count of neighbours in it is wrong. {_FORMAT}")
        regions.append(numbers[at])
        counts.append(numbers[at + 1])
        targets += numbers[at + 2 : at + 2 + counts[-1]]
        at += 2 + counts[-1]
    if len(regions) != size:
        raise InputError(f"{path} announces {size:,} regions and describes {len(regions):,}. {_FORMAT}")
    listed = pd.Index(regions, dtype=np.int64)
    if not listed.is_unique:
        raise InputError(f"{path} describes the regions {listing(listed[listed.duplicated()])} twice. {_FORMAT}")
    labels = listed.sort_values()
    found = labels.get_indexer(targets)
    if np.any(found < 0):
        absent = np.unique(np.array(targets)[found < 0])
        raise InputError(f"{path} has the neighbours {listing(absent)}, and no line for them. {_FORMAT}")
    return Links(
        labels,
        np.repeat(labels.get_indexer(listed), np.array(counts, dtype=int)),
        found,
        np.ones(len(found)),
        numbered=True,
    )


def _lines(content: bytes, path: str) -> dict[int, list[int]]:
    """The numbers on each line that has any, by line number."""
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = {}
    for row, line in enumerate(content.decode(encoding, errors="replace").rstrip("\x1a").splitlines(), 1):
        words = line.partition("#")[0].split()
        if (bad := next((word for word in words if not _WHOLE.fullmatch(word)), None)) is not None:
            raise InputError(
                f"Line {row} of {path} has {bad[:20]!r}, which is not a whole number of 0 or more. {_FORMAT} "
                "Read polygons with geopandas.read_file, and an edge list with pandas.read_csv, and give that."
            )
        if words:
            lines[row] = [int(float(word)) for word in words]
    if not lines:
        raise InputError(f"{path} is empty. {_FORMAT}")
    return lines
