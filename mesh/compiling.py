"""The one way that this project compiles: cached, free of the GIL, and announced on first use."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise. NaN and infinity keep their meaning.
_REORDER_SUMS = {"reassoc", "contract"}


class _Notice(event.Listener):
    """Say once that kernels are being compiled. Numba sends no event for a kernel found in its cache."""

    def __init__(self) -> None:
        self.kernels: set[object] = set()
        self.given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"] in self.kernels:
            self.given = True
            print("inla-lite: compiling numerical kernels; later runs load them from a cache.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        compiled = numba.njit(**options)(function)
    _notice.kernels.add(compiled)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function, keeping its floating-point operations in the order written."""
    return _compile(function)


def inline(function: Function) -> Function:
    """A part that kernels in the same file share. It is compiled into each, so a call counts no references."""
    return cast(Function, numba.njit(inline="always")(function))


def vector_kernel(function: Function) -> Function:
    """Compile a function whose sums may be reordered for speed."""
    return _compile(function, fastmath=_REORDER_SUMS)
