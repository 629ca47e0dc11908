"""The choice of back end."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any
from weakref import WeakValueDictionary

from inla_lite.errors import InputError, listing
from inla_lite.linalg.cholmod import CholmodAnalysis
from inla_lite.linalg.factor import Analysis, Factor, Solver
from inla_lite.linalg.native import NativeAnalysis
from inla_lite.linalg.ordering import fill_reducing_order
from inla_lite.linalg.pattern import Pattern
from inla_lite.linalg.supernodes import Supernodes
from inla_lite_base.arrays import Sparse

_NAMES = ("auto", "native", "cholmod")
_IS_SHARING = ContextVar("is_sharing", default=False)
_shared: WeakValueDictionary[Any, NativeAnalysis] = WeakValueDictionary()


@contextmanager
def sharing_analyses() -> Iterator[None]:
    """Within this, a pattern is not analysed again while an analysis of an equal one is in use."""
    token = _IS_SHARING.set(True)
    try:
        yield
    finally:
        _IS_SHARING.reset(token)


def check_solver(solver: object) -> None:
    if not (callable(getattr(solver, "analyse", None)) or (isinstance(solver, str) and solver in _NAMES)):
        raise InputError(
            f"solver must be one of {listing(_NAMES)}, or an object with the method analyse(pattern, last=), "
            f"not {solver!r}."
        )


def analyse(pattern: Pattern, *, last: int = 0, solver: str | Solver = "auto") -> Analysis:
    """Order and analyse a pattern, for any number of factorisations.

    Parameters
    ----------
    pattern : Pattern
    last : int
        How many of the final nodes have dense rows, and are to be eliminated last.
    solver : {"auto", "native", "cholmod"} or Solver
        "auto" is the native one, which is the faster at every size that we have measured.

    Examples
    --------
    >>> import numpy as np
    >>> matrix = np.array([[2.0, -1.0], [-1.0, 2.0]])
    >>> pattern = Pattern.of(matrix)
    >>> analyse(pattern).factor(pattern.values_of(matrix)).solve(np.ones(2))
    array([1., 1.])
    """
    if not isinstance(solver, str) and callable(getattr(solver, "analyse", None)):
        return solver.analyse(pattern, last=last)
    check_solver(solver)
    key = _IS_SHARING.get() and (hashlib.sha256(pattern.starts.tobytes() + pattern.rows.tobytes()).digest(), last)
    native = _shared.get(key) or NativeAnalysis(Supernodes.of(pattern, fill_reducing_order(pattern, last=last)))
    if key:
        _shared[key] = native
    return CholmodAnalysis(native) if solver == "cholmod" else native


def factorise(matrix: Sparse, *, solver: str | Solver = "auto") -> Factor:
    """The factor of a symmetric matrix whose pattern will not be met again."""
    pattern = Pattern.of(matrix)
    return analyse(pattern, solver=solver).factor(pattern.values_of(matrix))
