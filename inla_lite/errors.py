"""The errors and warnings of ``inla_lite``, and the wording that they share."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any
from warnings import warn

import numpy as np

from inla_lite_base.arrays import Mask
from inla_lite_base.errors import InputError as InputError


class RangeError(InputError):
    """A parameter is fixed at a value that it can't take."""


class FitWarning(UserWarning):
    """Trouble that leaves a usable answer. It is also kept in ``Fit.warnings``."""


class Notice(str):
    """A warning that was given when its cause arose. A fit keeps it, and does not give it again."""


class Cleaning(Notice):
    """A notice of input that was put right, which casts no doubt on a fit."""


def warn_caller(message: str) -> None:
    """Warn at the user's own line, however many of our calls and cached properties lie between."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("inla_lite", "functools"):
        frame, level = frame.f_back, level + 1
    warn(message, FitWarning, stacklevel=level)


def listing(items: Iterable[Any], *, most: int = 8) -> str:
    """The first few items, and a count of the rest."""
    items = list(items)
    shown = ", ".join(repr(item) if isinstance(item, str) else str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def require_choice(keyword: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{keyword} must be one of {listing(choices)}, not {value!r}.")


def refuse_rows(bad: Mask, index: Any, problem: str, remedy: str) -> None:
    """Raise an error that names the rows where ``bad`` holds, by their labels in ``index``, if there are any."""
    if np.any(bad):
        labels = index[np.asarray(bad)].tolist()
        raise InputError(f"{problem} in {'row' if len(labels) == 1 else 'rows'} {listing(labels)}. {remedy}")
