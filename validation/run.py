"""Rewrite the tables and pictures of docs/appendix/evidence.md, and exit with 1 if a figure is outside its bounds."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PARTS = ("reference", "papers", "sampler", "mcmc", "families", "calibration", "statements", "verdicts", "random")


def compute(part: str, records: Any, page: Path, cases: int | None = None) -> dict[str, Any]:
    """A part imports only what it needs."""
    if part == "reference":
        from validation import reference

        return reference.tables(records, Path(os.environ["INLA_LITE_REFERENCE"]))
    if part == "calibration":
        from validation import calibration

        return calibration.tables(records, page.parent / "figures")
    if part == "statements":
        from validation import joint_statements

        return joint_statements.tables(records)
    if part == "mcmc":
        from validation import mcmc

        return mcmc.tables(records)
    if part == "families":
        from validation import spatial_families

        return spatial_families.tables(records)
    if part == "random":
        from validation.random_models import report

        return report.tables(records, cases or report.CASES)
    if part == "verdicts":
        from validation import verdicts

        return verdicts.tables(records)
    from validation import papers, sampler

    return (papers if part == "papers" else sampler).tables(records)


def main(arguments: Sequence[str] | None = None) -> int:
    from importlib.util import find_spec

    from validation.page import rewrite
    from validation.records import Records

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--resume", action="store_true", help="keep the results of an earlier run of the same code")
    parser.add_argument("--page", type=Path, default=ROOT / "docs/appendix/evidence.md", help="the page to rewrite")
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "validation", help="where results are kept")
    parser.add_argument("--cases", type=int, help="how many random models to fit; by default 2,000")
    options = parser.parse_args(arguments)
    parts, failures = options.parts or list(PARTS), []
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}. Choose from {', '.join(PARTS)}.")
    if "sampler" in parts and find_spec("numpyro") is None:
        parser.error("the part 'sampler' needs NumPyro: pip install '.[validate]'")
    if "reference" in parts and not os.environ.get("INLA_LITE_REFERENCE"):
        message = "the part 'reference' needs INLA_LITE_REFERENCE, the folder of results from the R packages."
        if options.parts:
            parser.error(message)
        print(f"Skipped: {message} Its tables stay as they are.")
        parts.remove("reference")
    for part in parts:
        print(f"Running {part}.", flush=True)
        records = Records(options.out / part)
        if not options.resume:
            records.clear()
        tables = compute(part, records, options.page, options.cases)
        rewrite(options.page, tables)
        failures += [f"{name}: {failure}" for name, table in tables.items() for failure in table.failures()]
    print("\n".join(failures) or "Every bound holds.")
    return int(bool(failures))


if __name__ == "__main__":
    os.environ.setdefault("MPLBACKEND", "Agg")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.path[0] = str(ROOT)
    sys.exit(main())
