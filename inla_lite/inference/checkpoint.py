"""Finished integrations on disk, each in a file that is named by a digest of its model and its data.

A file is NumPy's ``.npz``, of plain arrays. Whatever changes the model changes the name, so a stale file is never read.
"""

import hashlib
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from inla_lite.errors import InputError
from inla_lite.inference.laplace import Marginals, Point, evaluate
from inla_lite.inference.quadrature import Cloud, Quadrature
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.model import Model
from inla_lite_base.archive.drafts import replacing
from inla_lite_base.version import __version__

FORMAT_VERSION = 1
_OF_POINTS = ("theta", "log_density", "gradient", "mode", "typical_variance")
_NOT_KEPT = np.zeros((0, 0))
_SAME = 0.01
"""In the log density, and in sds of the mode. Another machine's rounding moves them by far less."""


class NewerFileError(InputError, OSError):
    """A checkpoint has a format that this release does not know."""


def prepare_folder(path: Any) -> Path:
    try:
        (folder := Path(path).expanduser().resolve()).mkdir(parents=True, exist_ok=True)
    except (OSError, TypeError) as error:
        raise InputError(f"checkpoint must be a folder that can be written to: {error}.") from None
    return folder


def file_of(folder: Path, model: Model, *settings: str) -> Path:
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


def as_arrays(quadrature: Quadrature) -> dict[str, Any]:
    arrays: dict[str, Any] = {name: [getattr(point, name) for point in quadrature.points] for name in _OF_POINTS}
    arrays |= {name: [getattr(point.marginals, name) for point in quadrature.points] for name in Marginals._fields}
    arrays |= {name: getattr(quadrature, name) for name in ("method", "weights", "log_integral", "doubt")}
    return arrays | {"cloud": quadrature.cloud.theta, "cloud_weights": quadrature.cloud.weights}


def from_arrays(saved: Mapping[str, Any]) -> Quadrature:
    points = [
        Point(
            **{name: saved[name][k] for name in _OF_POINTS},
            sensitivity=_NOT_KEPT,
            marginals=Marginals(*(saved[name][k] for name in Marginals._fields)),
        )
        for k in range(len(saved["weights"]))
    ]
    cloud = Cloud(saved["cloud"], saved["cloud_weights"])
    return Quadrature(
        str(saved["method"]), points, saved["weights"], float(saved["log_integral"]), cloud, str(saved["doubt"])
    )


def lightened(quadrature: Quadrature, warnings: list[str]) -> tuple[Quadrature, list[str]]:
    """Without what only the search needed."""
    return replace(quadrature, points=[replace(each, sensitivity=_NOT_KEPT) for each in quadrature.points]), warnings


def require_belonging(quadrature: Quadrature, model: Model) -> None:
    """A saved integration is of this model if the model gives its best point the same density and the same mode."""
    best, fits = quadrature.best, False
    if best.theta.shape == model.hyper.start.shape and best.mode.shape == (model.latent.size,):
        point = evaluate(model, best.theta, best.mode, "gaussian")
        if point and point.marginals and abs(point.log_density - best.log_density) < _SAME:
            fits = np.allclose(point.mode, best.mode, atol=_SAME * np.sqrt(point.marginals.variance) + 1e-9, rtol=1e-6)
    if not fits:
        raise InputError(
            "Its model is no longer the one that was fitted. Any function or object of your own must be the same as "
            "it was then, and so must whatever it reads."
        )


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
