"""Read the command line, run an analysis, and say what it found."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from inla_lite import __version__

_EXAMPLES = {
    "meuse": "where a flood plain has over 500 mg/kg of zinc (needs no network)",
    "tokyo": "the chance of rain through the year, with a simultaneous band",
    "parana": "where a state had over 7 mm of rain a day, and how many contours its map can bear",
    "boston": "house values with an intrinsic autoregression on census tracts (needs no network)",
    "pines": "a point pattern in cells, smoothed by BYM and by a random walk (needs no network)",
    "rongelap": "radiation on a lattice, smoothed by a Matern field and by a random walk",
    "germany": "disease mapping with BYM2, and the districts whose risk is raised",
    "scotland": "lip cancer and outdoor work, on a graph with islands",
    "seeds": "logistic regression with overdispersion",
    "epil": "repeated counts in a randomised trial",
    "leuk": "survival times with a spatial field",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="inla-lite",
        description="Bayesian spatial statistics, from a table of observations to a map with a joint guarantee.",
        epilog="Try: inla-lite example meuse --out meuse",
    )
    parser.add_argument("--version", action="version", version=f"inla-lite {__version__}")
    example = parser.add_subparsers(dest="command", required=True).add_parser(
        "example",
        help="analyse an example data set, and write its report",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="examples:\n" + "\n".join(f"  {name:10}{about}" for name, about in _EXAMPLES.items()),
    )
    example.add_argument("name", choices=_EXAMPLES, help="the example")
    example.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write to")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every console can print Paraná.
    # These load late, so that --help is quick.
    from excursions import ExcursionWarning
    from inla_lite import FitWarning, InputError
    from inla_lite_cli.output import check_folder, write_outputs

    try:
        check_folder(options.out)
        with warnings.catch_warnings():
            # They are printed with the summary.
            warnings.simplefilter("ignore", FitWarning)
            warnings.simplefilter("ignore", ExcursionWarning)
            analysis = import_module(f"inla_lite_cli.examples.{options.name}").analyse()
        written = write_outputs(analysis, options.out)
    except (InputError, OSError) as error:
        print(f"inla-lite: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    parts = [analysis.fit.summary(), *(f"Warning: {message}" for message in analysis.other_warnings), analysis.finding]
    print(*parts, "\n".join(f"Wrote {path}" for path in written), sep="\n\n")
    return 0
