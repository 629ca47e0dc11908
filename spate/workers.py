"""Running rounds of tasks on a user's executor or Dask client, with what they share sent once to each worker.

A task names the shared data by a token. A worker that lacks them, being new or restarted, says so, and gets the task
again with them.
"""

import pickle
import sys
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import cloudpickle
from threadpoolctl import ThreadpoolController

from spate.errors import InputError


def check_executor(executor: Any) -> None:
    if (client := _client_of(executor)) is not None:
        if client.status != "running" or client.asynchronous:
            state = "asynchronous" if client.status == "running" else client.status
            raise InputError(f"The Dask client is {state}. Pass an open one, as made by distributed.Client(address).")
    elif executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            f"executor must be a distributed.Client or a concurrent.futures.Executor, not {executor!r}. "
            "For a cluster or a scheduler's address, pass distributed.Client(that)."
        )


class Workers:
    """Closing it cancels any tasks and frees the workers."""

    def __init__(self, executor: Any, shared: Any) -> None:
        self._executor, self._client, self._shared = executor, _client_of(executor), shared
        self._options = getattr(executor, "_kwargs", {}) if self._client else {}
        self._token, self._futures, self._most = uuid.uuid4().hex, list[Any](), 0
        self._parcel: Any = None

    def map(self, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """``function(shared, *each)`` for each."""
        if isinstance(self._executor, ThreadPoolExecutor):
            self._futures = [self._executor.submit(function, self._shared, *each) for each in arguments]
            return [future.result() for future in self._futures]
        tasks, self._most = [_dumps((function, each)) for each in arguments], max(self._most, len(arguments))
        self._futures = [self._submit(_run, self._token, task, None, self._client is not None) for task in tasks]
        results = [future.result() for future in self._futures]
        lacking = [place for place, result in enumerate(results) if isinstance(result, _Lack)]
        self._futures = [self._again(tasks[place], results[place]) for place in lacking]
        for place, future in zip(lacking, self._futures, strict=True):
            results[place] = future.result()
        return [pickle.loads(result) for result in results]

    def _again(self, task: bytes, lack: "_Lack") -> Any:
        if self._parcel is None:
            # The scheduler can make a task's result again, where scattered data would be lost with their worker.
            parcel = _dumps(self._shared)
            self._parcel = self._submit(bytes, parcel) if self._client else parcel
        is_free = not (self._options.get("workers") or self._options.get("resources"))
        there = {"workers": [lack.address], "allow_other_workers": True} if lack.address and is_free else {}
        return self._submit(_run, self._token, task, self._parcel, False, **there)

    def _submit(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        if self._client is None:
            return self._executor.submit(function, *arguments)
        import dask

        # The warning advises scattering.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": sys.maxsize}):
            key = f"spate_{'task' if function is _run else 'parcel'}-{uuid.uuid4().hex}"
            return self._client.submit(function, *arguments, key=key, **(self._options | options))

    def close(self) -> None:
        futures, parcel, self._futures, self._parcel = self._futures, self._parcel, [], None
        # A broken pool, or a lost scheduler, has nothing to free.
        with suppress(RuntimeError, OSError):
            if self._client is None:
                for future in futures:
                    future.cancel()
                for _ in range(0 if parcel is None else 4 * self._most):
                    self._executor.submit(_forget, self._token)
            elif self._client.status == "running":
                self._client.cancel(futures if parcel is None else [*futures, parcel])
                self._client.run(_forget, self._token, on_error="ignore")


class _Lack(NamedTuple):
    """A worker's answer when it doesn't have the shared data. One of Dask's gives its address."""

    address: str | None


def _client_of(executor: Any) -> Any:
    """Without importing Dask: whoever has a client has done that."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    client = executor._client if isinstance(executor, distributed.cfexecutor.ClientExecutor) else executor
    return client if isinstance(client, distributed.Client) else None


def _dumps(value: Any) -> bytes:
    try:
        return cloudpickle.dumps(value, protocol=5)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"The chains can't be sent to another process: {error}. "
            "Keep open files, locks and Dask clients out of the priors."
        ) from error


# What follows runs in the workers.

_opening, _counting = threading.Lock(), threading.Lock()
_open: deque[tuple[str, Any]] = deque(maxlen=2)
"""It is short, as the request to forget may never come."""
_found, _users = list[tuple[Any, int]](), 0


def _run(token: str, task: bytes, parcel: bytes | None, on_dask: bool) -> bytes | _Lack:
    with _opening:
        if parcel is not None and token not in dict(_open):
            _open.append((token, pickle.loads(parcel)))
        shared = dict(_open).get(token)
    if shared is None:
        return _Lack(sys.modules["distributed"].get_worker().address if on_dask else None)
    function, arguments = pickle.loads(task)
    with _single_thread():
        return _dumps(function(shared, *arguments))


@contextmanager
def _single_thread() -> Iterator[None]:
    """The setting is the whole process's, so the last of a worker's threads restores it."""
    global _users
    with _counting:
        if _users == 0:
            libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            _found[:] = [(library, library.get_num_threads()) for library in libraries]
            _set_blas([(library, 1) for library in libraries])
        _users += 1
    try:
        yield
    finally:
        with _counting:
            _users -= 1
            if _users == 0:
                _set_blas(_found)


def _set_blas(counts: list[tuple[Any, int]]) -> None:
    """Newer threadpoolctl heeds only the thread that set a limit first, until that is cleared."""
    for library, count in counts:
        release = getattr(library, "clear_controlling_thread", lambda force: None)
        release(force=True)
        library.set_num_threads(count)
        release(force=True)


def _forget(token: str) -> None:
    with _opening:
        kept = [each for each in _open if each[0] != token]
        _open.clear()
        _open.extend(kept)
