"""What the benchmarks share."""

import os
import resource
import runpy
import sys
import time
from collections.abc import Callable
from pathlib import Path


def reference_folder() -> Path:
    if not os.environ.get("INLA_LITE_REFERENCE"):
        sys.exit("Set INLA_LITE_REFERENCE to the folder of results and timings from the R packages.")
    return Path(os.environ["INLA_LITE_REFERENCE"])


def yardstick() -> float:
    """The seconds of the fixed factorisation in which the peers' times were recorded. It lies beside them."""
    from threadpoolctl import threadpool_limits

    measure = runpy.run_path(str(reference_folder().parent / "yardstick.py"))["yardstick"]
    with threadpool_limits(1):
        return measure()


def best_time(job: Callable[[], object], runs: int) -> float:
    """The least wall time of some runs, as the peers were timed."""
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return min(times)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
