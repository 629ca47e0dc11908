"""Where the days are solved: on Dask's workers, or in this process."""

import time
import zipfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import dask
from distributed import Client, LocalCluster

from eustace.days import Days
from eustace.network import Network
from eustace.scales import Scales
from eustace.settings import RefusalError, Settings
from inla_lite.linalg import single_blas_thread

Task = Callable[..., Any]


class Pool(Protocol):
    def share(self, settings: Settings) -> None:
        """Make the structure that all days have in common."""

    def map(self, task: Task, jobs: Iterable[tuple]) -> Iterator[tuple[Any, float]]:
        """``task(structure, day, ...)`` for each job ``(day, ...)``, with its CPU seconds.

        They come in order, so that their sum is the same to the last bit whoever computed them.
        """


def structure(settings: Settings, cache_bytes: float) -> Days:
    with single_blas_thread():
        network = Network(settings)
        return Days(network, Scales(network).design, cache_bytes)


def timed(task: Task, *arguments: Any) -> tuple[Any, float]:
    began = time.thread_time()
    with single_blas_thread():
        return task(*arguments), time.thread_time() - began


class Here:
    def __init__(self, cache_bytes: float = 1e9) -> None:
        self._cache_bytes = cache_bytes

    def share(self, settings: Settings) -> None:
        self.shared = structure(settings, self._cache_bytes)

    def map(self, task: Task, jobs: Iterable[tuple]) -> Iterator[tuple[Any, float]]:
        return (timed(task, self.shared, *job) for job in jobs)


class Workers:
    def __init__(self, client: Client, cache_bytes: float = 1e9) -> None:
        self.client, self._cache_bytes = client, cache_bytes

    def share(self, settings: Settings) -> None:
        # One worker makes it, and each of the others fetches it once. Unlike scattered data, Dask can make it again
        # if all who hold it die.
        self.shared = self.client.submit(structure, settings, self._cache_bytes, pure=False)

    def map(self, task: Task, jobs: Iterable[tuple]) -> Iterator[tuple[Any, float]]:
        threads, pending = self.client.nthreads(), deque()
        homes = [address for address in sorted(threads) for _ in range(threads[address])]
        for day, *arguments in jobs:
            # A day goes back to the worker that may have kept its factor, unless that one is gone or lags.
            wish = {"workers": homes[day % len(homes)], "allow_other_workers": True} if homes else {}
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "10GB"}):
                pending.append(self.client.submit(timed, task, self.shared, day, *arguments, pure=False, **wish))
            if len(pending) > 2 * len(homes):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def open_pool(scheduler: str | None, workers: int, cache_bytes: float) -> Iterator[Here | Workers]:
    """The scheduler's workers, or else so many new processes on this machine. With none, this process."""
    with ExitStack() as stack:
        if scheduler is not None:
            client = stack.enter_context(_connect(scheduler))
            if not client.nthreads():
                print(f"Waiting for a worker. Start one with: dask worker {scheduler}", flush=True)
                client.wait_for_workers(1)
            _send_code(client)
            yield Workers(client, cache_bytes)
        elif workers:
            yield Workers(stack.enter_context(Client(stack.enter_context(local_cluster(workers)))), cache_bytes)
        else:
            yield Here(cache_bytes)


def local_cluster(workers: int) -> LocalCluster:
    """Processes that listen on the loopback interface alone, with no dashboard."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


def _connect(scheduler: str) -> Client:
    try:
        return Client(scheduler)
    except (OSError, ValueError) as error:
        raise RefusalError(
            f"No Dask scheduler answers at {scheduler} ({error}). Give the address that `dask scheduler` printed, "
            "or leave out --scheduler."
        ) from error


def _send_code(client: Client) -> None:
    """Other machines have inla-lite installed, but not this folder."""
    with TemporaryDirectory() as folder:
        with zipfile.ZipFile(path := Path(folder) / "eustace.zip", "w") as archive:
            for module in Path(__file__).parent.glob("*.py"):
                archive.write(module, f"eustace/{module.name}")
        client.upload_file(str(path))
