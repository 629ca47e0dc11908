"""Running tasks on a user's executor or Dask client, with what they share sent once to each worker.

A task names the shared objects by a token. A worker that lacks them, being new or restarted, says so, and gets
them. So no task depends on data that one worker holds, and Dask is free to place it anywhere.
"""

import io
import os
import pickle
import sys
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, NamedTuple, Self, TypeVar
from weakref import WeakValueDictionary

from cloudpickle import Pickler

from inla_lite_base.errors import InputError
from inla_lite_base.parallel.memory import TooLargeError
from inla_lite_base.parallel.threads import single_blas_thread
from inla_lite_base.version import __version__

Result = TypeVar("Result")

_TASKS_A_SLOT = 4
_SHARE_OF_MEMORY = 0.6
"""Of a Dask worker's limit. Above it, the worker begins to spill and then pauses."""
_PATIENCE = 10
"""Seconds. A worker that is too busy to take the shared objects by then asks for them later."""


class Workers:
    """Runs tasks on an executor, with BLAS held to one thread. Leaving its block cancels them and frees the workers.

    Parameters
    ----------
    executor : distributed.Client or concurrent.futures.Executor
    *shared
        Objects that are pickled once, and unpickled once in each worker, wherever tasks or their results refer to
        them. Tasks must not change them.
    task_bytes : float, optional
        The memory that a task needs. Dask workers with less are refused, and none runs more at once than it can hold.

    Attributes
    ----------
    slots : int
        About how many tasks can run at once.

    Examples
    --------
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> table = list(range(1000))
    >>> with ThreadPoolExecutor(2) as pool, Workers(pool, table) as workers:
    ...     list(workers.map(lambda start, stop: sum(table[start:stop]), [(0, 10), (10, 20)]))
    [45, 145]
    """

    def __init__(self, executor: Any, *shared: Any, task_bytes: float = 0.0) -> None:
        self.check(executor)
        client = _client_of(executor)
        self._route = _Cluster(client, getattr(executor, "_kwargs", {}), task_bytes) if client else _Pool(executor)
        self._shared, self._in_process, self._is_sent = shared, isinstance(executor, ThreadPoolExecutor), False
        self._running: dict[Any, tuple[int, Any]] = {}
        self.slots = self._route.slots

    @staticmethod
    def check(executor: Any, error: type[Exception] = InputError) -> None:
        """Refuse what is neither None nor fit to run tasks on."""
        if (client := _client_of(executor)) is not None:
            if client.status != "running" or client.asynchronous:
                state = "asynchronous" if client.status == "running" else client.status
                raise error(f"The Dask client is {state}. Pass an open one, as made by distributed.Client(address).")
        elif executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise error(
                f"executor must be a distributed.Client or a concurrent.futures.Executor, not {executor!r}. "
                "For a cluster or a scheduler's address, pass distributed.Client(that)."
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._route.cancel(list(self._running))
        self._running.clear()
        if self._is_sent:
            self._is_sent = False
            self._route.release()

    def map(self, function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
        """Yield ``function(*each)`` in order, with few tasks under way at once. An error is raised in its turn."""
        waiting, finished = enumerate(arguments), SimpleQueue[Any]()
        outcomes: dict[int, Any] = {}
        started = turn = 0

        def start(number: int, task: Any, lack: _Lack | None = None) -> None:
            future = self._route.executor.submit(_call, *task) if self._in_process else self._route.submit(task, lack)
            self._running[future] = number, task
            future.add_done_callback(finished.put)

        while True:
            while started - turn < _TASKS_A_SLOT * self._route.slots and (following := next(waiting, None)):
                start(started, self._packed((function, following[1])))
                started += 1
            if turn == started:
                return
            while turn not in outcomes:
                number, task, outcomes[number] = self._collect(finished.get())
                if isinstance(outcomes[number], _Lack):
                    start(number, task, outcomes.pop(number))
            if isinstance(outcome := outcomes.pop(turn), _Failure):
                raise outcome.error
            yield outcome if self._in_process else _loads(outcome, self._shared)
            turn += 1

    def _collect(self, future: Any) -> tuple[int, Any, Any]:
        """Its task's number, the task and its outcome. A future that a traceback held would stay on a scheduler."""
        try:
            outcome = future.result()
        except Exception as error:
            outcome = _Failure(error)
            self._route.cancel([future])
        return *self._running.pop(future), outcome

    def _packed(self, task: Any) -> Any:
        if self._in_process:
            return task
        if not self._is_sent:
            parcel, self._is_sent = _dumps(self._shared), True
            self._route.send(parcel)
        return _dumps(task, self._shared)


class _Failure(NamedTuple):
    error: Exception


class _Lack(NamedTuple):
    """A worker's answer when it doesn't have the shared objects. One of Dask's gives its address."""

    address: str | None


class _Label(NamedTuple):
    token: str
    version: str
    most_at_once: int = sys.maxsize
    on_dask: bool = False


class _Pool:
    """Any executor. Its workers can't be addressed, so the first tasks carry the parcel."""

    def __init__(self, executor: Any) -> None:
        self.executor, self.slots = executor, getattr(executor, "_max_workers", None) or os.cpu_count() or 1

    def send(self, parcel: bytes) -> None:
        self._label, self._parcel, self._carriers = _Label(uuid.uuid4().hex, __version__), parcel, self.slots

    def submit(self, task: bytes, lack: _Lack | None) -> Any:
        self._carriers -= 1
        return self.executor.submit(_run, self._label, task, self._parcel if lack or self._carriers >= 0 else None)

    def cancel(self, futures: list[Any]) -> None:
        for future in futures:
            future.cancel()

    def release(self) -> None:
        self._parcel = b""
        with suppress(RuntimeError):  # The pool is broken or shut down.
            for _ in range(_TASKS_A_SLOT * self.slots):
                self.executor.submit(_forget, self._label.token)


class _Cluster:
    """The parcel is a task's result, which the scheduler can make again, where scattered data would be lost.

    Each worker opens it in a task of its own, whose result keeps it there. Dask would drop mere replicas between
    waves of tasks. And it frees all of this by itself if the client dies.
    """

    def __init__(self, client: Any, options: dict[str, Any], task_bytes: float) -> None:
        self.executor, self._options, self._holders = client, options, dict[str, Any]()
        self._kept, self._lacks = list[Any](), Counter[str]()
        workers = client.sync(client.scheduler.identity, **_all_workers())["workers"]
        self._workers = {address: about for address, about in workers.items() if self._is_allowed(address, about)}
        self.slots = max(sum(about["nthreads"] for about in self._workers.values()), 1)
        limit = min((about["memory_limit"] for about in self._workers.values() if about["memory_limit"]), default=0)
        if 0 < limit < task_bytes:
            raise TooLargeError(
                f"A task needs about {task_bytes / 1e9:.3g} GB of memory, and a Dask worker has {limit / 1e9:.3g}. "
                "Start fewer workers, each with a higher memory limit, or use a coarser mesh."
            )
        self._most = max(int(_SHARE_OF_MEMORY * limit / task_bytes), 1) if limit and task_bytes else sys.maxsize

    def _is_allowed(self, address: str, about: dict[str, Any]) -> bool:
        """By the restrictions given to ``Client.get_executor``."""
        names = self._options.get("workers")
        names = [names] if isinstance(names, str | int) else names
        has_resources = set(self._options.get("resources") or ()) <= set(about["resources"])
        return has_resources and (not names or bool({address, about["name"], about["host"]} & set(names)))

    def send(self, parcel: bytes) -> None:
        self._label = _Label(uuid.uuid4().hex, __version__, self._most, on_dask=True)
        self._parcel = self._submit("parcel", bytes, parcel)
        self._kept.append(self._parcel)
        self._hold_at(self._workers)

    def _hold_at(self, addresses: Iterable[str]) -> None:
        for address in addresses:
            there = {"workers": [address], "allow_other_workers": False, "priority": 1}
            self._holders[address] = self._submit("open", _opened, self._label, self._parcel, **there)
            self._kept.append(self._holders[address])
        deadline = time.monotonic() + _PATIENCE
        # Dask's own wait needs a default client, and would wait for a worker that has died.
        while time.monotonic() < deadline:
            if all(self._holders[at].done() for at in self._holders.keys() & self.executor.nthreads()):
                return
            time.sleep(0.01)

    def submit(self, task: bytes, lack: _Lack | None) -> Any:
        if lack is None or lack.address is None:
            return self._submit("task", _run, self._label, task, None)
        if lack.address not in self._workers:
            self._workers[lack.address], self.slots = {}, self.slots + 1
        self._lacks[lack.address] += 1
        # A worker that asks more often than there were tasks under way is spilling the parcel.
        if self._lacks[lack.address] > _TASKS_A_SLOT * self.slots:
            return self._submit("task", _run, self._label, task, self._parcel)
        if lack.address not in self._holders or self._holders[lack.address].done():
            self._hold_at([lack.address])
        return self._submit("task", _run, self._label, task, None)

    def _submit(self, kind: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        import dask

        # The warning advises scattering.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": sys.maxsize}):
            key = f"inla_lite_{kind}-{uuid.uuid4().hex}"
            return self.executor.submit(function, *arguments, key=key, **(self._options | options))

    def cancel(self, futures: list[Any]) -> None:
        if futures and self.executor.status == "running":
            with suppress(OSError):  # The scheduler is gone, and the tasks with it.
                self.executor.cancel(futures)

    def release(self) -> None:
        futures, self._kept, self._holders, self._parcel = self._kept, [], {}, None
        self.cancel(futures)


def _client_of(executor: Any) -> Any:
    """Without importing Dask: whoever has a client has done that."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    client = executor._client if isinstance(executor, distributed.cfexecutor.ClientExecutor) else executor
    return client if isinstance(client, distributed.Client) else None


def _all_workers() -> dict[str, int]:
    """Newer schedulers may describe only a few workers, unless they are asked for all."""
    from inspect import signature

    from distributed import Scheduler

    return {"n_workers": -1} if "n_workers" in signature(Scheduler.identity).parameters else {}


def _dumps(value: Any, shared: tuple[Any, ...] = ()) -> bytes:
    places = {id(each): place for place, each in enumerate(shared)}

    class Referring(Pickler):
        def persistent_id(self, each: Any) -> int | None:
            return places.get(id(each))

    try:
        (Referring if shared else Pickler)(file := io.BytesIO(), protocol=5).dump(value)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"The work can't be sent to another process: {error}. "
            "Keep open files, locks and Dask clients out of the model, its priors and its functions."
        ) from error
    return file.getvalue()


def _loads(data: bytes, shared: tuple[Any, ...]) -> Any:
    class Referring(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return shared[place]

    return Referring(io.BytesIO(data)).load()


# What follows runs in the workers.


class _Opened:
    def __init__(self, shared: tuple[Any, ...], label: _Label) -> None:
        self.shared, self.token, self.gate = shared, label.token, threading.Semaphore(label.most_at_once)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker that spills this to disk, or hands it over as it retires, just lets it go."""
        return tuple, ()


_opening = threading.Lock()
_open: WeakValueDictionary[str, _Opened] = WeakValueDictionary()
_latest: deque[_Opened] = deque(maxlen=2)
"""What keeps them in a pool's process, which the request to forget them may not reach."""


def _opened(label: _Label, parcel: bytes) -> _Opened:
    if label.version != __version__:
        raise InputError(f"A worker has inla-lite {__version__}, and the caller {label.version}. Install the same.")
    with _opening:
        if (opened := _open.get(label.token)) is None:
            opened = _open[label.token] = _Opened(pickle.loads(parcel), label)
            if not label.on_dask:
                _latest.append(opened)
        return opened


def _run(label: _Label, task: bytes, parcel: bytes | None) -> bytes | _Lack:
    if (opened := _open.get(label.token) if parcel is None else _opened(label, parcel)) is None:
        return _Lack(sys.modules["distributed"].get_worker().address if label.on_dask else None)
    with opened.gate:
        return _dumps(_call(*_loads(task, opened.shared)), opened.shared)


def _call(function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    with single_blas_thread():
        return function(*arguments)


def _forget(token: str) -> None:
    with _opening:
        for opened in [opened for opened in _latest if opened.token == token]:
            _latest.remove(opened)
