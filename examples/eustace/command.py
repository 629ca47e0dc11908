"""The command line."""

import argparse
import math
import sys
import warnings
from dataclasses import fields
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from eustace.settings import SIZES, RefusalError, Settings


def parser() -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(
        prog="python examples/eustace",
        description="Simulate global daily temperatures, estimate the hyperparameters, and write an ensemble from "
        "the posterior. To resume a run, repeat its command.",
    )
    add, usual = made.add_argument, " (default: %(default)s)"
    add("--out", type=Path, required=True, metavar="DIR", help="a new folder, or that of a run to resume")
    add("--size", choices=SIZES, default=Settings.size, help="642, 10,242 or 163,842 vertices a day" + usual)
    add("--days", type=int, default=Settings.days, metavar="N", help="how many days to analyse" + usual)
    add("--every", type=int, default=Settings.every, metavar="N", help="take every Nth day" + usual)
    add("--members", type=int, default=Settings.members, metavar="M", help="the size of the ensemble" + usual)
    add("--seed", type=int, default=Settings.seed, metavar="S", help="of the data and of the ensemble" + usual)
    add("--tolerance", type=float, default=Settings.tolerance, metavar="T", help="in posterior sds" + usual)
    add("--true-hyperparameters", action="store_true", help="fix them at their true values, and estimate none")
    add = made.add_argument_group("These may change when a run is resumed").add_argument
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster, in the place of a local one")
    add("--workers", type=int, default=2, metavar="N", help="local processes, or 0 to work in this one" + usual)
    add("--cache", type=float, default=1.0, metavar="GB", help="for the factors that each worker keeps" + usual)
    add("--max-iterations", type=int, default=100, metavar="N", help="of a solve, before giving up" + usual)
    return made


def main(arguments: list[str] | None = None) -> int:
    """0 if the ensemble is complete, 1 if the iteration hasn't converged, and 2 if the run is refused."""
    options = parser().parse_args(arguments)
    try:
        return _run(options)
    except RefusalError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. Repeat the command to resume.", file=sys.stderr)
        return 130


def _run(options: argparse.Namespace) -> int:
    settings = Settings(**{each.name: getattr(options, each.name) for each in fields(Settings) if each.name in options})
    for name in ("workers", "cache", "max_iterations"):
        if not 0 <= getattr(options, name) < math.inf:
            raise RefusalError(f"--{name.replace('_', '-')} must be 0 or more, not {getattr(options, name)}.")
    if missing := [name for name in ("distributed", "h5netcdf", "h5py") if find_spec(name) is None]:
        raise RefusalError(f'This needs {", ".join(missing)}. In the clone, run: pip install ".[dask,netcdf]"')

    import inla_lite as il
    from eustace.analysis import run
    from eustace.cluster import open_client
    from eustace.folder import Folder, atomically
    from eustace.picture import draw
    from inla_lite.multiscale import NotConvergedError

    folder, report = Folder(options.out, settings), partial(print, flush=True)
    with open_client(options.scheduler, options.workers) as client:
        try:
            run(folder, client, report, cache_gb=options.cache, max_iterations=options.max_iterations)
        except il.InputError as error:
            raise RefusalError(str(error)) from error
        except NotConvergedError as error:
            remedy = "No ensemble was written. Repeat the command with a higher --max-iterations to go on from here."
            warnings.warn(f"{error} {remedy}", il.FitWarning, stacklevel=1)
            return 1
    with atomically(folder.path / "first_day.png") as path:
        draw(folder.day(0), folder.scales).savefig(path, format="png", dpi=100)
    print(f"The ensemble in {folder.path} is complete.")
    return 0
