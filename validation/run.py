"""Rewrite the tables and pictures of the evidence page, and exit with 1 if a figure is outside its bounds."""

import argparse
import multiprocessing
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs/appendix/evidence.md"
PARTS = {
    "reference": "reference",
    "papers": "papers",
    "sampler": "sampler",
    "mcmc": "mcmc",
    "families": "spatial_families",
    "calibration": "calibration",
    "statements": "joint_statements",
    "verdicts": "verdicts",
    "random": "random_models.report",
}
"""The module of each, whose ``tables`` takes the records. A part imports only what it needs."""


@contextmanager
def processes(count: int) -> Iterator[Executor | None]:
    """With one, the work stays in this process. Ctrl-C drops whatever has not begun."""
    if count == 1:
        yield None
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def run(part: str, options: argparse.Namespace) -> list[str]:
    """Write a part's tables, and return its failures. A crash is one, and stops no other part."""
    from validation.page import rewrite
    from validation.records import Records

    print(f"Running {part}.", flush=True)
    try:
        with processes(options.workers) as workers:
            records = Records(options.out / part, workers, options.cases)
            if not options.resume:
                records.clear()
            tables = import_module(f"validation.{PARTS[part]}").tables(records)
        rewrite(options.page, tables)
    except Exception as error:
        traceback.print_exc()
        return [f"{part} crashed, and its tables stay as they were: {error!r}"]
    failures = [f"{name}: {failure}" for name, table in tables.items() for failure in table.failures()]
    print(*failures, f"{part} took {records.seconds() / 60:.1f} minutes of processor time.", sep="\n", flush=True)
    return failures


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--resume", action="store_true", help="keep the results of an earlier run of the same code")
    parser.add_argument("--page", type=Path, default=PAGE, help="the page to rewrite")
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "validation", help="where results are kept")
    parser.add_argument("--cases", type=int, help="for a trial: only so many replicates of each study")
    parser.add_argument("--workers", type=int, default=2, help="how many processes to use; by default 2")
    options = parser.parse_args(arguments)
    parts = options.parts or list(PARTS)
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}. Choose from {', '.join(PARTS)}.")
    if options.workers < 1 or (options.cases is not None and options.cases < 1):
        parser.error("--workers and --cases must be at least 1.")
    if "sampler" in parts and find_spec("numpyro") is None:
        parser.error("the part 'sampler' needs NumPyro: pip install \".[validate]\"")
    if "reference" in parts and not os.environ.get("INLA_LITE_REFERENCE"):
        message = "the part 'reference' needs INLA_LITE_REFERENCE, the folder of results from the R packages."
        if options.parts:
            parser.error(message)
        print(f"Skipped: {message} Its tables stay as they are.")
        parts.remove("reference")
    failures = [failure for part in parts for failure in run(part, options)]
    print("\n".join(["These checks fail:", *failures]) if failures else "Every bound holds.")
    return int(bool(failures))


if __name__ == "__main__":
    os.environ.setdefault("MPLBACKEND", "Agg")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.path[0] = str(ROOT)
    sys.exit(main())
