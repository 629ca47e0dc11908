"""The functions that save and load a fit."""

import os
import warnings
import zipfile
from collections.abc import Collection, Mapping
from typing import Any

from inla_lite.errors import InputError, listing
from inla_lite.linalg.solvers import sharing_analyses
from inla_lite.model.screening import screening
from inla_lite.results.fit import Fit
from inla_lite.storage.decoding import makers
from inla_lite.storage.encoding import FitEncoder
from inla_lite_base.archive.container import StorageError, Writer, reading, replacing
from inla_lite_base.version import __version__
from mesh.codec import Decoder

FORMAT, FORMAT_VERSION = "inla-lite fit", 1


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    try:
        with replacing(path) as draft:
            with zipfile.ZipFile(draft, "x") as archive:
                encode = FitEncoder(writer := Writer(archive))
                contents = {"release": __version__, "fit": encode(fit), "functions": list(encode.functions)}
                writer.finish(FORMAT, FORMAT_VERSION, contents | {"shared": encode.shared})
            # A file that would not load is better refused now, while the fit is still at hand.
            _read(draft, encode.functions, None)
    except StorageError as error:
        raise InputError(f"The fit can't be saved. {error}") from error


def load(
    path: str | os.PathLike[str], *, functions: Mapping[str, Any] | None = None, allow: Collection[str] = ()
) -> Fit:
    """Read a fit or an average that ``save`` wrote. Nothing in the file can run code.

    Parameters
    ----------
    path : path
    functions : dict, optional
        Your own functions, effects or families that the model used, since no file holds code. A function goes by its
        name, and a lambda or an object by the keyword under which you gave it. The error lists any that are missing.
    allow : list of str, optional
        Terms of the formula that you trust, word for word, where they use more than the allowed functions.

    Raises
    ------
    InputError
        If the file is damaged or from a later release, or if what you pass is not what the fit used.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> import inla_lite as il
    >>> fit = il.fit("log(zinc) ~ scale(dist)", il.datasets.meuse().data)
    >>> with TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/zinc.inla")
    ...     il.load(f"{folder}/zinc.inla").predict({"dist": 0.5}).equals(fit.predict({"dist": 0.5}))
    True
    """
    if not (functions is None or isinstance(functions, Mapping)):
        raise InputError("functions must be a dict of your functions by name, such as {'predictor': my_function}.")
    try:
        return _read(path, functions or {}, [allow] if isinstance(allow, str) else list(allow))
    except StorageError as error:
        raise InputError(f"{os.fspath(path)} can't be loaded. {error}") from error


def _read(path: str | os.PathLike[str], functions: Mapping[str, Any], allowed: Collection[str] | None) -> Fit:
    with reading(path, FORMAT, FORMAT_VERSION) as reader, screening(allowed), sharing_analyses():
        if missing := [name for name in reader.contents["functions"] if name not in functions]:
            raise StorageError(
                f"The model used your own {listing(missing)}, and no file holds code. Load it in Python, and pass the "
                f"same again: il.load(path, functions={{{missing[0]!r}: ...}})."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # The fit keeps those that it gave when it was made.
            fit = Decoder(reader, makers(functions))(reader.contents["fit"])
        if not isinstance(fit, Fit):
            raise TypeError("it holds no fit")
        return fit
