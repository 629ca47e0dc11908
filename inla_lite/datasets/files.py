"""Find a data file and check it: in the package, the user's folder, the cache, or at its address."""

import os
from collections.abc import Sequence
from contextlib import suppress
from importlib import resources
from pathlib import Path

from inla_lite.datasets.download import DownloadError, download
from inla_lite.datasets.registry import DATA_PACKAGE, Entry
from inla_lite.errors import InputError
from inla_lite_base.archive.drafts import replacing


class DataUnavailableError(InputError):
    """An example's file is missing or damaged. The message says what to get and where to put it."""


def read_bundled(entry: Entry) -> bytes:
    """The checked content of a file that is installed with the package."""
    path = resources.files(DATA_PACKAGE) / entry.name
    with suppress(OSError):
        if entry.matches(content := path.read_bytes()):
            return content
    raise DataUnavailableError(f"The bundled file {path} is missing or damaged. Install inla-lite again.")


def fetch(entries: Sequence[Entry]) -> list[bytes]:
    """The checked contents of files that are not bundled, downloading those that are not at hand."""
    found = {entry: _own_copy(entry) or _cached_copy(entry) for entry in entries}
    contents = []
    for entry in entries:
        if (content := found[entry]) is None:
            content = found[entry] = _download(entry, missing=[e for e in entries if found[e] is None])
            _store(entry, content)
        contents.append(content)
    return contents


def cache_folder() -> Path:
    """Where downloads are kept."""
    import pooch

    return _folder_in("INLA_LITE_CACHE") or Path(pooch.os_cache("inla-lite"))


def _folder_in(variable: str) -> Path | None:
    value = os.environ.get(variable)
    return Path(os.path.expanduser(value)) if value else None


def _own_copy(entry: Entry) -> bytes | None:
    folder = _folder_in("INLA_LITE_DATA")
    if folder is None:
        return None
    path = folder / entry.name
    try:
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise DataUnavailableError(
            f"Can't read {path}, in the folder INLA_LITE_DATA: {error.strerror}. "
            f"Make it readable, or replace it with {entry.address}"
        ) from error
    # The folder is the user's promise of no requests, so a bad copy is reported and not worked around.
    if not entry.matches(content):
        raise DataUnavailableError(
            f"{path}, in the folder INLA_LITE_DATA, is damaged or another version: its SHA-256 is not "
            f"{entry.sha256}. Replace it with {entry.address}"
        )
    return content


def _cached_copy(entry: Entry) -> bytes | None:
    with suppress(OSError):
        if entry.matches(content := (cache_folder() / entry.name).read_bytes()):
            return content
    return None


def _download(entry: Entry, *, missing: Sequence[Entry]) -> bytes:
    mirror = os.environ.get("INLA_LITE_MIRROR")
    address = f"{mirror.rstrip('/')}/{entry.name}" if mirror else str(entry.address)
    try:
        content = download(address, limit=entry.size)
        if not entry.matches(content):
            raise DownloadError(f"what arrived ({len(content):,} of {entry.size:,} bytes) has the wrong SHA-256")
    except DownloadError as error:
        origin = f"{address} (set by INLA_LITE_MIRROR)" if mirror else address
        wanted = "".join(f"  {item.name} from {item.address}\n" for item in missing)
        raise DataUnavailableError(
            f"Can't download {origin}: {error}.\nTry again, or get\n{wanted}"
            f"and put {'it' if len(missing) == 1 else 'them'} in {cache_folder()}, "
            "or in a folder that the environment variable INLA_LITE_DATA names."
        ) from error
    return content


def _store(entry: Entry, content: bytes) -> None:
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(folder / entry.name) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise DataUnavailableError(
            f"Can't write {entry.name} to the cache folder {folder}: {error.strerror}. "
            "Set the environment variable INLA_LITE_CACHE to a folder that you can write to."
        ) from error
