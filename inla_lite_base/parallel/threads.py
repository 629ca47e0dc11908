"""How many threads to use, ours and BLAS's."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from inla_lite_base.parallel.memory import has_room_for

Item = TypeVar("Item")
Result = TypeVar("Result")

_lock = threading.Lock()
_found: list[tuple[Any, int]] = []
_users = 0
_TEAM: ContextVar[ThreadPoolExecutor | None] = ContextVar("team", default=None)
_ABANDONED: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


@cache
def _controller() -> Any:
    return ThreadpoolController().select(user_api="blas")


def _set_blas(counts: Iterable[tuple[Any, int]]) -> list[tuple[Any, int]]:
    """Give each library its number of threads, and return the numbers that they had.

    Newer threadpoolctl heeds only the thread that set a limit first, and our last block may end in another.
    """
    before = []
    for library, count in counts:
        if (old := library.get_num_threads()) != count:
            release = getattr(library, "clear_controlling_thread", lambda force: None)
            release(force=True)
            library.set_num_threads(count)
            release(force=True)
            before.append((library, old))
    return before


def _hold_blas() -> list[tuple[Any, int]]:
    return _set_blas((library, 1) for library in _controller().lib_controllers)


def find_libraries_again() -> None:
    """Call this after loading a library that brings a BLAS of its own."""
    _controller.cache_clear()


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, and restore the user's setting when the last such block ends.

    Our own threads share out the work instead, in a way that makes every result independent of their number.
    Apple's Accelerate, which SciPy's wheels use on recent Macs, is out of threadpoolctl's reach and keeps its threads.
    """
    global _users
    with _lock:
        if _users == 0:
            _found[:] = _hold_blas()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _set_blas(_found)


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """A pool that is quick to leave, as after Ctrl-C: a task that still runs ends within its next ``run_jobs``."""
    abandoned = threading.Event()

    def begin() -> None:
        _ABANDONED.set(abandoned)
        with _lock:
            if _users:
                _hold_blas()  # With MKL or OpenMP, each thread has a setting of its own.

    pool = ThreadPoolExecutor(threads, initializer=begin)
    try:
        yield pool
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def factoring_with(threads: int) -> Iterator[None]:
    """Within this, the calling thread's large factorisations are shared among so many threads."""
    with single_blas_thread(), ExitStack() as stack:
        team = stack.enter_context(thread_pool(threads)) if threads > 1 else None
        stack.callback(_TEAM.reset, _TEAM.set(team))
        yield


def run_jobs(jobs: Iterable[Callable[[], object]]) -> None:
    """Run independent jobs, on the team of ``factoring_with`` if there is one. Ctrl-C cancels those not begun."""
    jobs, team, abandoned = list(jobs), _TEAM.get(), _ABANDONED.get()
    if abandoned and abandoned.is_set():
        raise CancelledError
    for _ in (team.map if team and len(jobs) > 1 else map)(lambda job: job(), jobs):
        if abandoned and abandoned.is_set():
            raise CancelledError


def map_factoring(job: Callable[[Item], Result], items: Iterable[Item], size: float, threads: int) -> Iterator[Result]:
    """The results in order, of jobs that each factorise in ``size`` bytes.

    They run side by side if there is room, and otherwise in turn, with all the threads in each.
    """
    items = list(items)
    with factoring_with(threads):
        team = _TEAM.get()
        yield from (team.map if team and len(items) > 1 and has_room_for(size, threads) else map)(job, items)


def in_threads(job: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """The results in order, of jobs that share nothing."""
    if threads == 1:
        return [job(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(job, items))


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available_threads() -> int:
    """The cores that this process may use, up to eight: each thread holds a factor of its own."""
    return min(8, available_cores())
