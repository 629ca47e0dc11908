"""The container: a zip file of one JSON document and some ``.npy`` arrays."""

import hashlib
import json
import math
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

CONTENTS = "contents.json"
MOST_TEXT, MOST_UNPACKED = 2**28, 2**30
"""Bytes of the document, and of all that is compressed. Other arrays can't be larger than their file."""
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, TokenError, OSError, NotImplementedError, RuntimeError)
DAMAGE += (AttributeError, ArithmeticError, LookupError, TypeError, ValueError)  # type: ignore[assignment]


class StorageError(Exception):
    """Why a file can't be written or read, in sentences for a user. Each package raises it as its own error."""


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft to write, which takes the place of the file only once it is complete."""
    target = Path(path).expanduser()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Make it first.")
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file.")
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


class Writer:
    """Equal arrays are stored once."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._numbers = archive, dict[Any, int]()

    def array(self, values: np.ndarray) -> int:
        flat = np.ascontiguousarray(values).reshape(-1)
        key = values.dtype.str, values.shape, hashlib.sha256(flat.view(np.uint8).data).digest()
        if key not in self._numbers:
            self._numbers[key] = number = len(self._numbers)
            with self._archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, values, version=(1, 0), allow_pickle=False)
        return self._numbers[key]

    def finish(self, kind: str, version: int, contents: dict[str, Any]) -> None:
        text = json.dumps({"format": kind, "format_version": version, **contents}, allow_nan=False)
        if len(text) > MOST_TEXT:
            raise StorageError(
                f"Its text takes over {MOST_TEXT:,} bytes. Drop the columns of text that it doesn't use."
            )
        self._archive.writestr(zipfile.ZipInfo(CONTENTS), text, zipfile.ZIP_DEFLATED)


class Reader:
    def __init__(self, file: IO[bytes], kind: str, version: int) -> None:
        self._archive, self._arrays = zipfile.ZipFile(file), dict[int, np.ndarray]()
        unpacked = sum(member.file_size for member in self._archive.infolist())
        if (
            unpacked > file.seek(0, os.SEEK_END) + MOST_UNPACKED
            or self._archive.getinfo(CONTENTS).file_size > MOST_TEXT
        ):
            raise StorageError(f"It would unpack to {unpacked:,} bytes, which is far more than any file that we write.")
        with self._archive.open(CONTENTS) as member:
            self.contents = json.loads(member.read(MOST_TEXT))
        if self.contents["format"] != kind:
            raise StorageError(f"It is an {str(self.contents['format'])[:40]}, and not an {kind}.")
        if self.contents["format_version"] > version:
            raise StorageError(
                f"It has format version {self.contents['format_version']}, and this release reads up to {version}. "
                "Upgrade inla-lite."
            )

    def array(self, number: int) -> np.ndarray:
        if number not in self._arrays:
            self._arrays[number] = read_array(self._archive, f"{number}.npy")
        return self._arrays[number]


def read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        # NumPy would allocate whatever the header claims.
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if math.prod(shape) * max(dtype.itemsize, 1) > archive.getinfo(name).file_size:
            raise ValueError(f"its array {name} is cut short")
    with archive.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)


@contextmanager
def reading(path: str | os.PathLike[str], kind: str, version: int) -> Iterator[Reader]:
    """Whatever goes wrong within is taken for damage to the file."""
    with Path(path).expanduser().open("rb") as file:
        try:
            yield Reader(file, kind, version)
        except DAMAGE as error:
            raise StorageError(
                f"It is cut short or damaged, or is no {kind} ({type(error).__name__}: {str(error)[:300]}). Copy it "
                "again, or make it anew."
            ) from error
