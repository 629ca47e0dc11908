"""Finished integrations on disk, each in a file that is named by a digest of its model and its data.

A file is NumPy's ``.npz``, of plain arrays. Whatever changes the model changes the name, so a stale file is never read.
"""

import hashlib
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from inla_lite.errors import InputError
from inla_lite.inference.hyper.quadrature import Quadrature, as_arrays, from_arrays
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite_base.archive.drafts import replacing
from inla_lite_base.version import __version__

FORMAT_VERSION = 1


class NewerFileError(InputError, OSError):
    """A checkpoint has a format that this release does not know."""


def prepare_folder(path: Any) -> Path:
    try:
        (folder := Path(path).expanduser().resolve()).mkdir(parents=True, exist_ok=True)
    except (OSError, TypeError) as error:
        raise InputError(f"checkpoint must be a folder that can be written to: {error}.") from None
    return folder


def file_of(folder: Path, model: LatentGaussianModel, *settings: str) -> Path:
    latent, likelihood, design, hyper = model.latent, model.likelihood, model.design.matrix, model.hyper
    data, crude = likelihood.data, likelihood.crude_predictor()
    arrays = [design.indptr, design.indices, design.data, latent.pattern.rows, latent.mean, likelihood.shift]
    arrays += [data.y, data.trials, hyper.start]
    if latent.constraints is not None:
        arrays += [latent.constraints.matrix.indices, latent.constraints.matrix.data, latent.constraints.values]
    # Priors and families may be a user's own functions, which show only in their values.
    for shift in (-2.0, 0.0, 0.7, 2.5):
        parts = hyper.split(theta := hyper.start + shift)
        arrays += [latent.precision(parts), [hyper.log_prior(theta)[0], likelihood.log_constant(parts[FAMILY])]]
        arrays += [likelihood.expand(crude + shift / 10, parts[FAMILY]).value]
    digest = hashlib.sha256(repr((__version__, hyper.names, settings)).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array, dtype=float).tobytes())
    return folder / f"fit-{digest.hexdigest()[:32]}.npz"


def write(path: Path, quadrature: Quadrature, warnings: list[str]) -> None:
    with replacing(path) as draft, draft.open("xb") as file:
        np.savez(file, format_version=FORMAT_VERSION, warnings=np.array(warnings, dtype=str), **as_arrays(quadrature))


def read(path: Path) -> tuple[Quadrature, list[str]] | None:
    """None if the file is missing or damaged: the fit is then made again."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
            saved = dict(file)
        version = int(saved["format_version"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
    if version > FORMAT_VERSION:
        raise NewerFileError(f"The checkpoint {path} is from a newer inla-lite. Upgrade, or use another folder.")
    return from_arrays(saved), saved["warnings"].tolist()
