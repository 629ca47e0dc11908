"""All that is needed to go on with a fit, and the checkpoint that holds it."""

import zipfile
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inla_lite.errors import InputError
from inla_lite.multiscale.conjugate_gradients import State
from inla_lite.multiscale.scoring import Derivatives
from inla_lite_base.archive.drafts import replacing
from inla_lite_base.arrays import Matrix, Vector

FORMAT_VERSION = 1


class Stage(IntEnum):
    """A round of estimation solves for the score and then for the information. The ensemble is solved for last."""

    SCORE, INFORMATION, ENSEMBLE, DONE = range(4)


class Progress(NamedTuple):
    stage: int
    rounds: int
    theta: Vector
    squares: Vector
    score: Vector
    bend: Matrix
    information: Matrix
    last_step: Vector
    last_gradient: Vector
    distance: float
    """From the mode, in posterior sds, before the last step."""
    means: Matrix
    """The shared terms' latest solution for the real and the simulated data. The next solve starts from it."""
    working: Matrix
    """The same for the working variates."""
    fingerprints: Matrix
    state: State | None = None
    """Of the solve that is under way, or of the last one."""

    @property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.squares, self.score, self.bend, self.information)


def save(path: Path, signature: Vector, progress: Progress) -> None:
    arrays = progress._asdict() | (progress.state._asdict() if progress.state else {})
    del arrays["state"]
    with replacing(path) as draft, draft.open("xb") as file:
        np.savez(file, format_version=FORMAT_VERSION, signature=signature, **arrays)


def load(path: Path, signature: Vector) -> Progress:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
            saved = {name: file[name][()] for name in file}
        version, theirs = saved["format_version"], saved["signature"]
        state = State(*(saved[name] for name in State._fields)) if "solution" in saved else None
        progress = Progress._make([*(saved[name] for name in Progress._fields[:-1]), state])
    except (EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
        raise InputError(
            f"{path} is damaged, or is no checkpoint. Delete it to start again, or give another."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(f"The checkpoint {path} is from a newer inla-lite. Upgrade, or give another.")
    if np.shape(theirs) != signature.shape or not np.allclose(theirs, signature, rtol=1e-8, atol=1e-10):
        raise InputError(
            f"The checkpoint {path} is of another model, other data or other settings. Repeat those, or give another."
        )
    return progress
