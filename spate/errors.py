"""The errors and warnings of ``spate``, and the checks that its functions share."""

import math
import numbers
import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from inla_lite_base import errors
from inla_lite_base.arrays import Floats, Mask

Seed = int | np.random.Generator | None

MOST_VALUES = 500_000_000


class InputError(errors.InputError):
    """The data or the model can't be used as given. The message names the cause and the remedy."""


class SpateWarning(UserWarning):
    """Trouble that leaves a usable answer. It is also kept in the result's ``warnings``."""


def announce(messages: Iterable[str]) -> None:
    """Warn at the line that called a public function."""
    for message in messages:
        warnings.warn(message, SpateWarning, stacklevel=3)


def first_places(bad: Mask) -> str:
    """How many entries of an array are at fault, and the index of the first."""
    first = tuple(int(i) for i in np.unravel_index(np.argmax(bad), bad.shape))
    return f"{np.count_nonzero(bad):,} of {bad.size:,} values, first at index {first}"


require_choice = partial(errors.require_choice, error=InputError)


def as_count(keyword: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{keyword} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def as_number(keyword: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes | bool) or np.ndim(value) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{keyword} must be a finite number, not {value!r}.")
    return number


def as_positive(keyword: str, value: Any) -> float:
    if as_number(keyword, value) <= 0:
        raise InputError(f"{keyword} must be above 0, not {value!r}.")
    return float(value)


def as_floats(name: str, values: Any, *, keep_single: bool = False) -> Floats:
    """An array of real numbers, with NaN for masked entries. It is not copied unless it must be."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError
        if not (keep_single and array.dtype == np.float32):
            array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers. Convert text and dates first.") from None
    return np.where(values.mask, np.nan, array) if np.ma.is_masked(values) else array


def as_finite(name: str, values: Any) -> Floats:
    array = as_floats(name, values)
    if not np.isfinite(array).all():
        raise InputError(f"{name} is missing or infinite at {first_places(~np.isfinite(array))}. Fill those in.")
    return array


def as_generator(seed: Seed) -> np.random.Generator:
    if seed is not None and not isinstance(seed, np.random.Generator):
        as_count("seed", seed, 0)
    return np.random.default_rng(seed)


def refuse_size(what: str, count: int, remedy: str) -> None:
    if count > MOST_VALUES:
        raise InputError(f"{what} would hold {count:,} numbers, and the limit is {MOST_VALUES:,}. {remedy}")
