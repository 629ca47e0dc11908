"""``inla-lite data``: a folder with the example data, for machines with no network."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from inla_lite.datasets.registry import Entry
    from inla_lite_cli.reading.settings import Notes

CHECKSUMS = "SHA256SUMS"
_CREDITS = "CREDITS.txt"
_BENCHMARK_ONLY = ("AllSatelliteTemps.RData",)
_EPILOG = """Run it on a machine with a network, and copy the folder to those without. There, set the
environment variable INLA_LITE_DATA to the folder. Files that it already holds are checked,
and not downloaded again.

example:
  inla-lite data classroom-data"""


def declare(commands: Any) -> None:
    about = "download the example data to a folder, for use with no network"
    command = commands.add_parser("data", help=about, description=f"{about.capitalize()}.", epilog=_EPILOG)
    command.add_argument("folder", type=Path, metavar="DIR", help="the folder to fill")


def run(options: Namespace, notes: "Notes") -> None:
    fill(options.folder)
    print(f"To use them, set the environment variable INLA_LITE_DATA to {options.folder.resolve()}")


def wanted() -> list["Entry"]:
    """The files of the examples and the lessons that are not installed with the package."""
    from inla_lite.datasets.registry import registry

    return [entry for entry in registry().values() if entry.address and entry.name not in _BENCHMARK_ONLY]


def fill(folder: Path) -> None:
    """Add the files that the folder lacks, and last their checksums, which so mark a complete folder."""
    from inla_lite import InputError
    from inla_lite.datasets.files import fetch
    from inla_lite_cli.commands.console import progress

    make_folder(folder)
    entries = wanted()
    missing = [entry for entry in entries if not (folder / entry.name).exists()]
    for entry in entries:
        if entry not in missing and not entry.matches((folder / entry.name).read_bytes()):
            raise InputError(
                f"{folder / entry.name} is damaged or another version: its SHA-256 is not {entry.sha256}. "
                "Move or delete it, and run this again."
            )
    if missing:
        progress(f"Getting {len(missing)} of the {len(entries)} data files")
    for entry, content in zip(missing, fetch(missing), strict=True):
        write_whole(folder / entry.name, content)
    _add_lines(folder / _CREDITS, [f"{e.name}: {e.credit} Licence: {e.licence}. From {e.address}" for e in entries])
    _add_lines(folder / CHECKSUMS, [f"{entry.sha256}  {entry.name}" for entry in entries])
    print(f"{folder} has all {len(entries)} data files, and their checksums are right.")


def make_folder(folder: Path) -> None:
    from inla_lite import InputError

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError | NotADirectoryError) else error.strerror
        raise InputError(f"Can't make the folder {folder}: {cause}. Name another.") from error


def write_whole(path: Path, content: bytes) -> None:
    """An interrupted run leaves no half of a file, which the next would take for somebody's own."""
    from inla_lite import InputError
    from inla_lite_base.archive.drafts import replacing

    try:
        with replacing(path) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise InputError(f"Can't write {path}: {error.strerror or error}. Name another folder.") from error


def _add_lines(path: Path, lines: list[str]) -> None:
    """The folder may have such a list already, of other files too."""
    before = path.read_bytes().splitlines() if path.exists() else []
    if added := [line.encode() for line in lines if line.encode() not in before]:
        write_whole(path, b"\n".join([*before, *added, b""]))
