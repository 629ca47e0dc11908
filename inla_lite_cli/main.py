"""Read the command line, run a subcommand, and turn its failure into one message."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module

from inla_lite_base.shadowing import ShadowError, refuse_shadow
from inla_lite_cli.commands.arguments import parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every console can print Paraná.
    try:
        # These load late, so that --help is quick.
        with _loading_for_good() if arguments is None else nullcontext():
            for package in ("mesh", "excursions", *["spate"] * (options.command == "spate")):
                refuse_shadow(package)  # With python -m, the working folder comes first.
            from inla_lite_cli.commands.console import in_command_terms
            from inla_lite_cli.reading.settings import Notes

            command = import_module(f"inla_lite_cli.commands.{options.command}")
        notes = Notes()
        with warnings.catch_warnings():
            # The results keep them, and they are printed with the summary.
            warnings.simplefilter("ignore", UserWarning)
            command.run(options, notes)
            sys.stdout.flush()
        return 0
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0  # The files are written before anything is printed.
    except ShadowError as error:
        message = str(error)
    except MemoryError:
        message = "The memory ran out. Use fewer rows, or a larger --pixel-size."
    except (ValueError, OSError) as error:
        # Each package has an error of its own for bad input. Any other ValueError is a fault, and needs its traceback.
        if isinstance(error, ValueError) and not _is_ours(error):
            raise
        # A doubt about the data is often the cause.
        message = " Also: ".join([in_command_terms(str(error)), *notes.warnings[:3]])
    print(f"inla-lite: error: {message}", file=sys.stderr)
    return 1


@contextmanager
def _loading_for_good() -> Iterator[None]:
    """Modules last as long as the process, so the collector need not search them, while they load or at the exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)


def _is_ours(error: Exception) -> bool:
    return type(error).__module__.partition(".")[0] in ("inla_lite", "inla_lite_base", "excursions", "mesh", "spate")
