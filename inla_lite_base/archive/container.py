"""The container: a zip file of one JSON document and some ``.npy`` arrays. A mesh's file has only the arrays."""

import errno
import hashlib
import json
import math
import os
import traceback
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from inla_lite_base.archive.drafts import replacing
from inla_lite_base.errors import InputError

CONTENTS = "contents.json"
MOST_TEXT, MOST_UNPACKED = 2**28, 2**30
"""Bytes of the document, and of all that is compressed. Other arrays can't be larger than their file."""
_ZIP = b"PK\x03\x04"
_FIRST_MEMBERS = (CONTENTS, "0.npy", "format.npy")
_USES = {
    "inla-lite fit": "Open it with inla_lite.load.",
    "inla-lite joint statement": "Open it with excursions.load.",
    "inla-lite mesh": "Open it with inla_lite.load_mesh.",
    "spate chains": "Open it with spate.load.",
    "spate checkpoint": "Pass it as checkpoint= to the call of spate.mcmc that wrote it.",
}


class StorageError(Exception):
    """Why a file can't be written or read, in sentences for a user. Each package raises it as its own error."""


class DamagedError(StorageError):
    """The file itself is at fault: a checksum fails, or its parts contradict each other."""

    def __str__(self) -> str:
        return f"It is cut short or damaged ({self.args[0]}). Copy it again, or make it anew."


class Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._numbers = archive, dict[Any, int]()

    def array(self, values: np.ndarray) -> int:
        """Store an array under a number. Equal arrays are stored once."""
        flat = np.ascontiguousarray(values).reshape(-1)
        key = values.dtype.str, values.shape, hashlib.sha256(flat.view(np.uint8).data).digest()
        if key not in self._numbers:
            self._numbers[key] = len(self._numbers)
            self.named_array(str(self._numbers[key]), values)
        return self._numbers[key]

    def named_array(self, name: str, values: np.ndarray) -> None:
        with self._archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
            np.lib.format.write_array(member, values, version=(1, 0), allow_pickle=False)

    def finish(self, kind: str, version: int, contents: dict[str, Any]) -> None:
        """Store the document."""
        text = json.dumps({"format": kind, "format_version": version, **contents}, allow_nan=False)
        if len(text) > MOST_TEXT:
            raise StorageError(
                f"Its text takes over {MOST_TEXT:,} bytes. Drop the columns of text that it doesn't use."
            )
        self._archive.writestr(zipfile.ZipInfo(CONTENTS), text, zipfile.ZIP_DEFLATED)


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[Writer]:
    """An earlier file stands until the new one is whole."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "x") as archive:
        yield Writer(archive)


class Reader:
    """An open file of the given kind: its document in ``contents``, and its arrays by their numbers or names."""

    def __init__(self, file: IO[bytes], kind: str, version: int) -> None:
        self._arrays, size = dict[int | str, np.ndarray](), file.seek(0, os.SEEK_END)
        file.seek(0)
        head, foreign = file.read(64), f"It is no {kind} file, nor any other that inla-lite saves. Check its name."
        if not head:
            raise StorageError("It is empty. Copy it again, or make it anew.")
        # The first member's name follows a header of 30 bytes. It tells our files, even if their index is lost.
        begins_as_ours = head[30:].startswith(tuple(name.encode() for name in _FIRST_MEMBERS))
        if not (begins_as_ours or _ZIP.startswith(head[:4])):
            raise StorageError(foreign)
        with _unpacking():
            self._archive = zipfile.ZipFile(file)
        sizes = {member.filename: member.file_size for member in self._archive.infolist()}
        if CONTENTS not in sizes and not {"format.npy", "version.npy"} <= sizes.keys():
            raise DamagedError("its index is incomplete") if begins_as_ours else StorageError(foreign)
        if (unpacked := sum(sizes.values())) > size + MOST_UNPACKED or sizes.get(CONTENTS, 0) > MOST_TEXT:
            raise StorageError(
                f"It is too large: it would unpack to {unpacked:,} bytes. A file may unpack to {MOST_UNPACKED:,} more "
                f"than its own size, and hold {MOST_TEXT:,} of text. Copy it again, or make a smaller one."
            )
        self.contents = self._document() if CONTENTS in sizes else self._mesh_document()
        if not isinstance(self.contents, dict) or not isinstance(found := self.contents.get("format"), str):
            raise StorageError(foreign)
        if found != kind:
            raise StorageError(f"It has the format {found[:40]!r}, and not {kind!r}. {_USES.get(found, '')}".strip())
        if not isinstance(written := self.contents.get("format_version"), int) or written < 1:
            raise DamagedError("it states no format version")
        if written > version:
            raise StorageError(
                f"It has format version {written}, and this release reads up to {version}. Upgrade inla-lite."
            )

    def _document(self) -> Any:
        with _unpacking(), self._archive.open(CONTENTS) as member:
            return json.loads(member.read(MOST_TEXT))

    def _mesh_document(self) -> Any:
        return {"format": self.array("format").tolist(), "format_version": self.array("version").tolist()}

    def array(self, name: int | str) -> np.ndarray:
        if name not in self._arrays:
            with _unpacking():
                self._arrays[name] = self._read(self._archive.getinfo(f"{name}.npy"))
        return self._arrays[name]

    def _read(self, entry: zipfile.ZipInfo) -> np.ndarray:
        with self._archive.open(entry) as member:
            np.lib.format.read_magic(member)
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
            if dtype.hasobject:
                raise ValueError(f"the array {entry.filename} is a pickle, which is never opened")
            # NumPy would allocate whatever the header claims. And only a member that is read to its end is checked.
            if member.tell() + math.prod(shape) * dtype.itemsize != entry.file_size or not dtype.itemsize:
                raise ValueError(f"the array {entry.filename} is not of the size that it states")
        with self._archive.open(entry) as member:
            return np.lib.format.read_array(member, allow_pickle=False)


@contextmanager
def _unpacking() -> Iterator[None]:
    """Around the parsers of zip, JSON and arrays alone. They fail in many ways, but only on bad bytes or a bad disk."""
    try:
        yield
    except Exception as error:
        # A wrong offset gives EINVAL, and a wrong method of compression an OSError with no number.
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)):
            raise
        raise DamagedError(_described(error)) from error


@contextmanager
def reading(path: str | os.PathLike[str], kind: str, version: int) -> Iterator[Reader]:
    """Open a file, and turn the failure to make something of it into a `StorageError` that says what is known.

    The reader finds damage to the bytes, and a block that finds parts at odds raises `DamagedError` itself. An
    `InputError` keeps its words. A missing package, a lack of memory and the system's own errors pass as they are.
    """
    with Path(path).expanduser().open("rb") as file:
        reader = Reader(file, kind, version)
        try:
            yield reader
        except InputError as error:
            raise StorageError(str(error)) from error
        except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            raise StorageError(
                f"It unpacks without fault, but then came {_described(error)}, from {place.name} in {place.filename}, "
                f"line {place.lineno}. Unless that comes from a function of your own, or the file was edited, this is "
                "a fault of inla-lite: please report it."
            ) from error


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error)[:300].rstrip('.')}"
