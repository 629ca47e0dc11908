"""How many threads to use, ours and BLAS's."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits = ExitStack()
_users = 0


@cache
def _controller() -> Any:
    return ThreadpoolController()


def find_libraries_again() -> None:
    """Call this after loading a library that brings a BLAS of its own."""
    _controller.cache_clear()


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, and restore the user's setting when the last such block ends.

    Our blocks are too small to gain from BLAS's threads, and whole factorisations run side by side instead.
    It also makes every result independent of the number of cores.
    """
    global _users
    with _lock:
        if _users == 0:
            _limits.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limits.close()


def available_threads() -> int:
    """The cores that this process may use, up to eight: each thread holds a factor of its own."""
    return min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
