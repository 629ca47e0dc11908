"""The connection to a Dask scheduler, for ``--scheduler``."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from inla_lite import InputError
from inla_lite_base.extras import install_command
from inla_lite_cli.commands.console import progress

_TIMEOUT = 5.0
"""Seconds."""


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(f"--scheduler needs Dask. Run: {install_command('dask')}") from None
    progress(f"Connecting to {address}")
    try:
        client = Client(address, timeout=_TIMEOUT, set_as_default=False)
    except OSError:
        raise InputError(
            f"No Dask scheduler answered at {address} within {_TIMEOUT:g} seconds. Check the address, start one with "
            "`dask scheduler`, or leave --scheduler out."
        ) from None
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler can't use {address!r}: {error}. Give one such as tcp://HOST:8786.") from None
    try:
        if not client.nthreads():
            progress(f"Waiting for a worker, as from `dask worker {address}`")
            client.wait_for_workers(1)
        yield client
    except KilledWorker:
        raise InputError(
            "Several workers in turn died on the same task, most likely for want of memory. Start fewer, with a higher "
            "--memory-limit."
        ) from None
    except CancelledError:
        raise InputError(f"The scheduler at {address} went away, or cancelled the work. Run it again.") from None
    finally:
        client.close()
