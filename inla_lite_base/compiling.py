"""The one way that this project compiles: cached, free of the GIL, and announced on first use."""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)
# Sums may be reordered, which lets loops vectorise. NaN and infinity keep their meaning.
_REORDER_SUMS = {"reassoc", "contract"}


class _LabelledFiles:
    """A kernel's cache, in which each piece of machine code says what it was compiled from and for.

    Numba numbers these files, and writes their index first, with no lock. Two processes can so give one number to
    different argument types, or read a new index beside old code. Here that is a miss, as is a file that is damaged.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def _label(self, key: object) -> tuple[object, ...]:
        return numba.__version__, self._files._source_stamp, key

    def save(self, key: object, code: object) -> None:
        with suppress(*_CACHE_FAULTS):
            self._files.save(label := self._label(key), (label, code))

    def load(self, key: object) -> object:
        try:
            found = self._files.load(label := self._label(key))
        except _CACHE_FAULTS:
            with suppress(OSError):
                self.flush()
            return None
        return found[1] if found and found[0] == label else None


class _Notice(event.Listener):
    """Say once that kernels are being compiled. Numba sends no event for a kernel found in its cache."""

    def __init__(self) -> None:
        self.kernels: set[object] = set()
        self.given = False
        self.outlook = "later runs load them from a cache"

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"] in self.kernels:
            self.given = True
            print(f"inla-lite: compiling numerical kernels; {self.outlook}.", file=sys.stderr)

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
        _notice.outlook = "to keep them for later runs, set NUMBA_CACHE_DIR to a folder that you can write to"
    # These names are private to Numba. Without them, its cache is used as it is.
    if hasattr(files := getattr(getattr(compiled, "_cache", None), "_cache_file", None), "_source_stamp"):
        compiled._cache._cache_file = _LabelledFiles(files)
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
