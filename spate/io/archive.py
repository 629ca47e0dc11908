"""The files of saved chains and checkpoints, whose faults are raised as this package's error."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from inla_lite_base.archive.container import Reader, StorageError, reading, writing
from spate.errors import InputError

CHAINS, CHECKPOINT = "spate chains", "spate checkpoint"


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
    try:
        with writing(path) as writer:
            writer.finish(kind, version, contents)
            for name, array in arrays.items():
                writer.named_array(name, np.asarray(array))
    except StorageError as error:
        raise InputError(f"{path} would be too large to open. {error}") from error


@contextmanager
def opened(path: Path, kind: str, version: int, remedy: str = "") -> Iterator[Reader]:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    try:
        with reading(path, kind, version) as reader:
            yield reader
    except StorageError as error:
        raise InputError(f"{path} can't be loaded. {error} {remedy}".strip()) from error
