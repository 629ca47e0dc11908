"""Checks of the arguments that several functions share."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from excursions.errors import InputError
from inla_lite_base.arrays import Vector


def as_numbers(values: Any, name: str) -> Vector:
    """A copy as an array of floats, in which masked entries are NaN."""
    try:
        array = np.asanyarray(values)
        if array.dtype.kind in "biufO":
            return np.array(np.ma.filled(array.astype(np.float64), np.nan))
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must hold real numbers, which this {type(values).__name__} does not. Convert it.")


def check_alpha(alpha: Any) -> float:
    """The probability that a joint statement is wrong."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise InputError(
            f"alpha must lie strictly between 0 and 1, not {alpha!r}. For a 90% guarantee, pass alpha=0.1."
        )
    return float(alpha)


def check_whole(value: Any, name: str, *, least: int) -> int:
    """A whole number of at least ``least``. Floats such as 1e6 count."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or int(value) < least:
        raise InputError(f"{name} can't be {value!r}. Pass a whole number of at least {least}.")
    return int(value)


def check_choice(value: Any, name: str, choices: Sequence[str]) -> None:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} can't be {value!r}. Choose one of {', '.join(map(repr, choices))}.")
