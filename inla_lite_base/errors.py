"""The errors that all packages share, and their wording."""

import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from inla_lite_base.arrays import Mask


class InputError(ValueError):
    """The data or the model can't be used as given. The message names the cause and the remedy.

    The input errors of ``mesh``, ``excursions`` and ``spate`` are subclasses, so this one catches them too.
    """


class MeshError(InputError):
    """The geometry can't be used as given. The message names the cause and the remedy."""


def listing(items: Iterable[Any], *, most: int = 8) -> str:
    """The first few items, and a count of the rest."""
    items = list(items)
    shown = ", ".join(repr(str(item)) if isinstance(item, str) else str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def rounded(length: float, digits: int = 3) -> str:
    """To so many significant digits. An ordinary length gets no exponent, as it would from the format ``.2g``."""
    return f"{float(f'{length:.{digits}g}'):.9g}"


def name_rows(bad: Mask | np.bool_, index: Any = None) -> str:
    """The first few rows where ``bad`` holds: by their labels in ``index``, or else by their positions."""
    rows = np.flatnonzero(bad)
    return f"{'row' if len(rows) == 1 else 'rows'} {listing((rows if index is None else index[rows]).tolist())}"


def refuse_rows(
    bad: Mask | np.bool_, problem: str, remedy: str, *, index: Any = None, error: type[InputError] = InputError
) -> None:
    """Raise an error that names the rows where ``bad`` holds, if there are any."""
    if np.any(bad):
        raise error(f"{problem} in {name_rows(bad, index)}. {remedy}")


def require_choice(keyword: str, value: object, choices: Sequence[Any], error: type[InputError] = InputError) -> None:
    if isinstance(value, np.ndarray) or value not in choices:
        raise error(f"{keyword} must be one of {listing(choices)}, not {value!r}.")


def warn_outside(package: str, message: str, category: type[Warning]) -> None:
    """Warn at the line that called the package, however many of its calls and cached properties lie between."""
    frame, level, within = sys._getframe(), 1, (package, __package__, "functools", "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in within:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
