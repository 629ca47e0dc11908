"""A folder of results: which files in it are ours, and replacing those all together.

``summary.json`` lists our files with their checksums, so one that its owner has since edited is no longer ours.
New files are written to a hidden folder, and the old ones are kept there until every new one is in place.
"""

import hashlib
import json
import os
import shutil
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from inla_lite import InputError
from inla_lite_base.archive.drafts import ABANDONED_SECONDS, abandoned, locked_folder

SUMMARY, FORMAT = "summary.json", "inla-lite summary"
_ASIDE, _NEW, _OLD, _MOVING = ".inla-lite-", "new", "old", "moving.json"
_MOST_SUMMARY_BYTES = 200_000_000

Writer = Callable[[Path], object]


def check(folder: Path, names: Collection[str], command: str) -> set[str]:
    """Refuse a folder in which these names can't be written, and return the files that an earlier run left."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Give --out a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"You may not write in {nearest}. Give --out another folder.")
    for aside in abandoned(folder, _ASIDE, SUMMARY):
        _recover(aside, folder)
    for aside in folder.glob(_ASIDE + "?" * 8):  # Release 0.1.0 took no lock, so its run may be still at work.
        is_aside = (aside / _NEW).is_dir() and not aside.is_symlink()
        if is_aside and ((aside / _MOVING).exists() or time.time() - aside.stat().st_mtime > ABANDONED_SECONDS):
            _recover(aside, folder)
    summary = _read_summary(folder / SUMMARY)
    if summary and (earlier := summary.get("command", "fit")) != command:
        raise InputError(f"{folder} holds the results of inla-lite {earlier}. Give --out another folder.")
    ours = _ours(folder, summary)
    for name in (SUMMARY, *names):
        if os.path.lexists(folder / name) and name not in ours:
            why = "has changed since inla-lite wrote it" if name in summary.get("files", ()) else ""
            raise InputError(
                f"{folder / name} {why or 'was not written by inla-lite'}. Move it, or give --out another folder."
            )
    return ours


def replace(folder: Path, writers: Mapping[str, Writer], summary: Callable[[], dict[str, Any]], command: str) -> None:
    """Write the files and their summary, and remove the rest of an earlier run's: all of that, or none."""
    check(folder, writers, command)
    created = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        stack.callback(_remove_if_empty, created)
        aside = stack.enter_context(locked_folder(folder, _ASIDE, SUMMARY))
        stack.callback(_discard, aside)
        (new := aside / _NEW).mkdir()
        for name, write in writers.items():
            write(new / name)
        about = {
            "format": FORMAT,
            **summary(),
            "command": command,
            "files": [SUMMARY, *writers],
            "sha256": {name: _checksum(new / name) for name in writers},
        }
        text = json.dumps(about, indent=2, allow_nan=False)
        (new / SUMMARY).write_text(text + "\n", encoding="utf-8")
        # Writing took a while, in which the folder may have changed.
        earlier = check(folder, writers, command)
        with _signals_deferred():
            _swap(aside, folder, [*writers, SUMMARY], earlier)


def _discard(aside: Path) -> None:
    """Unless it holds earlier results that are still to be put back."""
    if not (aside / _MOVING).exists():
        shutil.rmtree(aside, ignore_errors=True)


def _remove_if_empty(folders: list[Path]) -> None:
    for path in folders:
        with suppress(OSError):
            path.rmdir()


def _swap(aside: Path, folder: Path, names: list[str], earlier: set[str]) -> None:
    (aside / _OLD).mkdir()
    checksums = {name: _checksum(aside / _NEW / name) for name in names}
    (aside / _MOVING).write_text(json.dumps(checksums), encoding="utf-8")
    try:
        # The summary leaves first and comes last, so it never describes a mixture of two runs.
        for name in sorted(earlier, key=lambda name: name != SUMMARY):
            os.replace(folder / name, aside / _OLD / name)
        for name in names:
            os.replace(aside / _NEW / name, folder / name)
    except BaseException:
        _roll_back(aside, folder)
        raise
    (aside / _MOVING).unlink()


def _roll_back(aside: Path, folder: Path) -> None:
    for name, checksum in json.loads((aside / _MOVING).read_text(encoding="utf-8")).items():
        if _is_plain(folder, name) and not (aside / _NEW / name).exists() and _checksum(folder / name) == checksum:
            os.replace(folder / name, aside / _NEW / name)
    for path in sorted((aside / _OLD).iterdir(), key=lambda path: path.name == SUMMARY):
        if os.path.lexists(folder / path.name):
            raise InputError(f"{folder / path.name} is in the way of an earlier result, kept as {path}. Move one.")
        os.replace(path, folder / path.name)
    (aside / _MOVING).unlink()


def _recover(aside: Path, folder: Path) -> None:
    """After a run that was killed."""
    if (aside / _MOVING).exists():
        with suppress(json.JSONDecodeError):  # It was killed while noting what it would move.
            _roll_back(aside, folder)
    shutil.rmtree(aside, ignore_errors=True)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Ctrl-C, or a request to end, takes effect afterwards."""
    caught: list[int] = []
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.getsignal(number) for number in numbers if is_main and signal.getsignal(number) is not None
    }
    for number in before:
        signal.signal(number, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for number in caught:
            signal.raise_signal(number)


def _read_summary(path: Path) -> dict[str, Any]:
    """Empty unless it is ours."""
    try:
        if _is_plain(path.parent, path.name) and path.stat().st_size <= _MOST_SUMMARY_BYTES:
            summary = json.loads(path.read_text(encoding="utf-8"))
            shaped = isinstance(summary["files"], list) and isinstance(summary.get("sha256", {}), dict)
            return summary if summary["format"] == FORMAT and shaped else {}
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        pass
    return {}


def _ours(folder: Path, summary: dict[str, Any]) -> set[str]:
    checksums = summary.get("sha256", {})
    listed = {name for name in checksums if _is_plain(folder, name) and checksums[name] == _checksum(folder / name)}
    if summary and "sha256" not in summary:  # The first format has no checksums, and only these files.
        first = ("report.html", "excursion.geojson", "map.nc", "regions.geojson")
        listed = {name for name in first if name in summary["files"] and _is_plain(folder, name)}
    return listed | ({SUMMARY} if summary else set())


def _is_plain(folder: Path, name: str) -> bool:
    """Whether it names a file in the folder itself, and no link."""
    return Path(name).name == name and (folder / name).is_file() and not (folder / name).is_symlink()


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
