"""How many threads to use, ours and BLAS's."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits = ExitStack()
_users = 0
_TEAM: ContextVar[ThreadPoolExecutor | None] = ContextVar("team", default=None)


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


@contextmanager
def factoring_with(threads: int) -> Iterator[None]:
    """Within this, the calling thread's large factorisations are shared among so many threads."""
    with single_blas_thread(), ExitStack() as stack:
        team = stack.enter_context(ThreadPoolExecutor(threads)) if threads > 1 else None
        stack.callback(_TEAM.reset, _TEAM.set(team))
        yield


def run_jobs(jobs: Iterable[Callable[[], object]]) -> None:
    """Run independent jobs, on the team of ``factoring_with`` if there is one. Ctrl-C cancels those not begun."""
    jobs, team = list(jobs), _TEAM.get()
    for _ in (team.map if team and len(jobs) > 1 else map)(lambda job: job(), jobs):
        pass


def available_threads() -> int:
    """The cores that this process may use, up to eight: each thread holds a factor of its own."""
    return min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
