"""The function that loads a fit."""

import os
from collections.abc import Collection, Mapping
from typing import Any

from inla_lite.errors import InputError
from inla_lite.fitting import Model
from inla_lite.results.fit import Fit
from inla_lite.storage.files import read
from inla_lite_base.archive.container import StorageError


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
        return read(path, functions or {}, [allow] if isinstance(allow, str) else list(allow), Model._of)
    except StorageError as error:
        raise InputError(f"{os.fspath(path)} can't be loaded. {error}") from error
