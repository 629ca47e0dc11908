"""What the benchmarks share."""

import multiprocessing
import os
import resource
import runpy
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NoReturn, TypeVar

PEER_IS_MISSING = 77
BY_CPU = "--cpu" in sys.argv
"""On a busy machine: one thread, and processor time."""
THREADS = 1 if BY_CPU else 2
Result = TypeVar("Result")


def clock() -> float:
    return time.process_time() if BY_CPU else time.perf_counter()


def reference_folder() -> Path:
    if not os.environ.get("INLA_LITE_REFERENCE"):
        sys.exit("Set INLA_LITE_REFERENCE to the folder of results and timings from the R packages.")
    return Path(os.environ["INLA_LITE_REFERENCE"])


def yardstick() -> float:
    """The seconds of the fixed factorisation in which the peers' times were recorded. It lies beside them."""
    from threadpoolctl import threadpool_limits

    measure = runpy.run_path(str(reference_folder().parent / "yardstick.py"))["yardstick"]
    with threadpool_limits(1):
        return best_time(lambda: measure(repeats=1), 5) if BY_CPU else measure()


def best_time(job: Callable[[], object], runs: int) -> float:
    """The least wall time of some runs, as the peers were timed."""
    times = []
    for _ in range(runs):
        began = clock()
        job()
        times.append(clock() - began)
    return min(times)


def in_new_process(job: Callable[..., Result], *arguments: object) -> Result:
    """So that its peak memory is its own. What it prints goes to stderr, and stays out of the tables."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os.dup2, (2, 1)) as pool:
        return pool.submit(job, *arguments).result()


def peak_megabytes() -> float:
    if (status := Path("/proc/self/status")).exists():  # On Linux, getrusage starts from the parent's peak.
        return float(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    """Start a Markdown table."""
    print("\n| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|", flush=True)


def lack(peer: str, command: str) -> NoReturn:
    """End a benchmark whose peer is not installed. ``run.py`` then keeps the table that the docs have."""
    print(f"{peer} is missing. Install it with: {command}", file=sys.stderr)
    sys.exit(PEER_IS_MISSING)
