"""How ``spate`` compiles and threads: kernels are cached and free of the GIL, and threads are Python's own."""

import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from spate.errors import as_count

Function = TypeVar("Function", bound=Callable[..., Any])


class _Notice(event.Listener):
    """Say once that kernels are being compiled. Numba sends no event for a kernel found in its cache."""

    def __init__(self) -> None:
        self.kernels: set[object] = set()
        self.given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"] in self.kernels:
            self.given = True
            print("spate: compiling numerical kernels; later runs load them from a cache.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)


def kernel(function: Function) -> Function:
    """Compile a function. Its sums may be reordered, which lets loops vectorise; NaN keeps its meaning."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": {"reassoc", "contract"}}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        compiled = numba.njit(**options)(function)
    _notice.kernels.add(compiled)
    return cast(Function, compiled)


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return as_count("threads", threads)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(job: Callable[[Any], Any], items: Iterable[Any], threads: int) -> list[Any]:
    if threads == 1:
        return [job(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(job, items))
