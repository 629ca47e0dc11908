"""What a command says: progress on standard error, and its result on standard output."""

import re
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from inla_lite_cli.reading.settings import Settings

_AS_FLAGS = [
    (r"\b(family|trials|exposure|se)='(\w+)'", r"--\1 \2"),
    (r"\b(family|trials|exposure|se)=(?:\.\.\.)?", r"--\1"),
    (r"^family must be (.*), or an object such as [\w.()]+,", r"--family must be \1,"),
    (r"(The formula calls m[ei]), which is neither .*", r"\1. Fit an uncertain covariate in Python, with il.fit."),
    (r"Define it with effects=\{.*?\}, or use one of", "The effects are"),
    (r" with effects=\{'area': il.BYM2\(graph\)\}", " with --regions"),
    (r"\barea\(region\)", "bym2(region)"),
    (r"\b(blocks|directions)=(\d+)", r"--\1 \2"),
    (r"\balong=\['east', 'north'\]", "--along east,north"),
    (r"\bdims=", "--dims"),
    (r"\bn_basis=?", "--basis"),
    (r"\bpadding=True", "--padding"),
]


def progress(step: str) -> None:
    print(f"{step} ...", file=sys.stderr, flush=True)


def in_command_terms(message: str, unit: str | None = None) -> str:
    """A message of the library, with flags for its keywords and the file's own ``unit`` for its rows."""
    for pattern, flag in _AS_FLAGS:
        message = re.sub(pattern, flag, message)
    return re.sub(r"\bin row(s? \d)", rf"in {unit}\1", message) if unit else message


def show(summary: str, assumed: Iterable[str], warnings: Iterable[str], finding: str, written: Iterable[Path]) -> None:
    notes = "".join(f"\n- {note}" for note in assumed)
    parts = [summary, notes and f"Assumed:{notes}", *(f"Warning: {each}" for each in warnings if each not in summary)]
    # Warnings name MCMC as a remedy, or more draws of it.
    parts = [
        re.sub(r"(fit\.)?mcmc\((?:draws=(\d+))?\)", lambda at: f"--exact {at[2] or ''}".strip(), part) for part in parts
    ]
    print(*filter(None, [*parts, finding, "\n".join(f"Wrote {path}" for path in written)]), sep="\n\n")


def settings_of(options: Namespace) -> Settings:
    return Settings(
        encoding=options.encoding,
        separator="\t" if options.separator == r"\t" else options.separator,
        decimal=options.decimal,
        dates=options.dates,
        missing=tuple(options.missing),
        sheet=options.sheet,
        header=options.header,
        columns=dict(options.column),
        keep=tuple(options.keep),
        skip=tuple(options.skip),
        types=dict(options.type),
        not_missing=tuple(options.not_missing),
        limit=getattr(options, "detection_limit", None),
    )
