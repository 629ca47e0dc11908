"""Where the days are solved: on Dask's workers, or in this process."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from distributed import Client, LocalCluster

from eustace.settings import RefusalError


@contextmanager
def open_client(scheduler: str | None, workers: int) -> Iterator[Client | None]:
    """Of the scheduler's workers, or else of so many new processes on this machine. With none, there is no client."""
    if scheduler is not None:
        with _connect(scheduler) as client:
            if not client.nthreads():
                print(f"Waiting for a worker. Start one with: dask worker {scheduler}", flush=True)
                client.wait_for_workers(1)
            _send_code(client)
            yield client
    elif workers:
        with local_cluster(workers) as cluster, Client(cluster) as client:
            yield client
    else:
        yield None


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
