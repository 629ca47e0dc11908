"""The container of saved chains and checkpoints: a zip file of one JSON document and plain ``.npy`` arrays."""

import json
import math
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from spate.errors import InputError

CHAINS, CHECKPOINT = "spate chains", "spate checkpoint"
_CONTENTS = "contents.json"
# Bytes of the document, of the whole, and of what compression may add to the size of the file.
MOST_TEXT, MOST_BYTES, MOST_GAINED = 2**26, 2**33, 2**30
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, TokenError, OSError, RuntimeError, AttributeError)
_WRONG_CONTENT = (ArithmeticError, LookupError, TypeError, ValueError)
_USES = {CHAINS: "Open it with spate.load.", CHECKPOINT: "Pass it as checkpoint= to the call of mcmc that wrote it."}


class Refusal(InputError):
    """A file is whole, but can't be used. Any other error in reading one is taken for damage."""


def as_path(keyword: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{keyword} must be the name of a file, not {path!r}.")
    return Path(path).expanduser()


def writable(keyword: str, path: Any) -> Path:
    target = as_path(keyword, path)
    if target.is_dir() or not target.parent.is_dir() or not (target.exists() or os.access(target.parent, os.W_OK)):
        raise InputError(f"{target} can't be written. Name a file in a folder that exists and that you can write to.")
    return target


def write(path: Path, kind: str, version: int, contents: dict[str, Any], arrays: Mapping[str, Any]) -> None:
    """An earlier file stands until the new one is whole."""
    text = json.dumps({"format": kind, "format_version": version, **contents}, allow_nan=False)
    size = len(text) + sum(np.asarray(array).nbytes + 1024 for array in arrays.values())
    if len(text) > MOST_TEXT or size > MOST_BYTES:
        raise InputError(f"{path} would be too large to open: {_limits()}. Use fewer draws, or less data.")
    draft = path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}")
    try:
        with draft.open("xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(zipfile.ZipInfo(_CONTENTS), text, zipfile.ZIP_DEFLATED)
                for name, array in arrays.items():
                    with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, np.asarray(array), version=(1, 0), allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _limits() -> str:
    return (
        f"a file may hold {MOST_BYTES:,} bytes, {MOST_TEXT:,} of them text, and unpack to {MOST_GAINED:,} more than "
        "its own size"
    )


class Archive:
    """An open file: its document, and its arrays by name."""

    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._zip = zipfile.ZipFile(file)
        unpacked = sum(member.file_size for member in self._zip.infolist())
        allowed = min(MOST_BYTES, file.seek(0, os.SEEK_END) + MOST_GAINED)
        if unpacked > allowed or self._zip.getinfo(_CONTENTS).file_size > MOST_TEXT:
            raise Refusal(f"{path} is too large. It would unpack to {unpacked:,} bytes, and {_limits()}. Make it anew.")
        with self._zip.open(_CONTENTS) as member:
            self.contents = json.loads(member.read(MOST_TEXT))

    def __getitem__(self, name: str) -> Any:
        entry = self._zip.getinfo(f"{name}.npy")
        with self._zip.open(entry) as member:
            # NumPy would allocate whatever the header claims.
            np.lib.format.read_magic(member)
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
            if not dtype.itemsize or member.tell() + math.prod(shape) * dtype.itemsize != entry.file_size:
                raise ValueError(f"the array {name} is not of the size that it states")
        with self._zip.open(entry) as member:
            return np.lib.format.read_array(member, allow_pickle=False)


@contextmanager
def opened(path: Path, kind: str, version: int, remedy: str) -> Iterator[Archive]:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    with path.open("rb") as file:
        try:
            archive = Archive(file, path)
            found, written = str(archive.contents["format"]), archive.contents["format_version"]
            if found != kind:
                raise Refusal(f"{path} has the format {found[:40]!r}, not {kind!r}. {_USES.get(found, remedy)}")
            if written > version:
                raise Refusal(
                    f"{path} has format version {written}, and this release reads up to {version}. Upgrade inla-lite."
                )
            yield archive
        except Refusal as refusal:
            raise InputError(*refusal.args) from None
        except _DAMAGE + _WRONG_CONTENT as error:
            raise InputError(
                f"{path} is cut short or damaged, or is not in the format {kind!r} "
                f"({type(error).__name__}: {str(error)[:200]}). {remedy}"
            ) from error
