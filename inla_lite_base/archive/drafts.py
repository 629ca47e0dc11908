"""Drafts, through which a file is replaced whole or not at all.

A draft lies in a hidden folder beside its target, with a lock that its writer holds. The system frees the lock however
the writer ends. So a later save can tell what a killed one left, which it clears, from one that is still running.
"""

import os
import platform
import secrets
import shutil
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_FILE_DRAFT, _LOCK = ".inla-lite.draft-", "lock"
ABANDONED_SECONDS = 24 * 3600
_held: set[tuple[int, str]] = set()
"""The folders in use, each with its process. On NFS, a lock doesn't keep out the other threads of its holder."""


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft to write, which takes the place of the file only once it is complete."""
    target = Path(path).expanduser()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Make it first.")
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file.")
    for left in abandoned(target.parent, _FILE_DRAFT, target.name):
        shutil.rmtree(left, ignore_errors=True)
    with locked_folder(target.parent, _FILE_DRAFT, target.name) as folder:
        try:
            yield (draft := folder / "draft")
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def locked_folder(parent: Path, prefix: str, target: str) -> Iterator[Path]:
    """A new folder for the drafts of ``target``, which `abandoned` passes over for now. The caller removes it."""
    while True:
        folder = parent / f"{prefix}{_mark(platform.node())}-{_mark(target)}-{secrets.token_hex(6)}"
        with ExitStack() as stack:
            is_ours = False
            _held.add(own := (os.getpid(), folder.name))
            stack.callback(_held.discard, own)
            try:
                folder.mkdir()
                with suppress(FileNotFoundError):  # Until it is locked, another save may take it for abandoned.
                    is_ours = stack.enter_context(_locking(folder, without_locks=True))
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(parent / target)) from None
            if is_ours:
                yield folder
                return


def abandoned(parent: Path, prefix: str, target: str) -> Iterator[Path]:
    """The folders whose writers have ended. Each is locked during its turn, in which the caller removes it."""
    for folder in list(parent.glob(prefix + "-".join("[0-9a-f]" * digits for digits in (8, 8, 12)))):
        if (os.getpid(), folder.name) in _held or folder.is_symlink():
            continue
        with ExitStack() as stack:
            is_ours = False
            with suppress(OSError):  # It is gone, or it is another user's.
                is_old = time.time() - folder.stat().st_mtime > ABANDONED_SECONDS
                # Some file systems keep each machine's locks apart, so another's draft of another file is given time.
                if is_old or {_mark(platform.node()), _mark(target)}.intersection(folder.name.split("-")):
                    is_ours = stack.enter_context(_locking(folder, without_locks=is_old))
            if is_ours:
                yield folder


def _mark(name: str) -> str:
    return f"{zlib.crc32(os.fsencode(name)):08x}"


@contextmanager
def _locking(folder: Path, *, without_locks: bool) -> Iterator[bool]:
    """Whether the folder is ours during the block. ``without_locks`` is the answer on a file system that has none."""
    path = folder / _LOCK
    if sys.platform == "win32":
        path.unlink(missing_ok=True)  # This fails while its writer has it open, which is all the lock that it needs.
    lock = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
    try:
        if sys.platform != "win32":
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        is_ours = os.path.samestat(os.fstat(lock), path.stat())  # Its last holder may just have removed it.
    except (BlockingIOError, FileNotFoundError):
        is_ours = False
    except OSError:
        is_ours = without_locks
    try:
        yield is_ours
    finally:
        os.close(lock)
        # Windows and NFS keep an open file, and with it the folder, until it is closed.
        with suppress(OSError):
            if sys.platform == "win32":
                path.unlink()
            folder.rmdir()
