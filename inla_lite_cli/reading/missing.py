"""The ways of saying that a value is missing."""

import contextlib
from collections.abc import Iterable

import numpy as np

from inla_lite_base.arrays import Vector

_WORDS = ("na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "#nv", "#n/b", "#n/d")
MARKERS = frozenset(
    ["", "-", "--", "\u2013", "\u2014", ".", "?", "NaN", "NaT", *_WORDS, *map(str.upper, _WORDS), "N/a", "Null"]
)
_CODES = (
    *(sign * (10.0**digits - less) for digits in range(3, 10) for less in (1, 0.1, 0.01) for sign in (-1, 1)),
    *(-99.0, -99.9, -99.99, -888.0, -8888.0, -7777.0, -32767.0, -32768.0, 32767.0, 65535.0, -2147483648.0),
)


def markers(stated: Iterable[str], real: Iterable[str] = ()) -> frozenset[str]:
    return (MARKERS | {each.strip() for each in stated}) - ({each.strip() for each in real} - {""})


def stated_numbers(codes: Iterable[str]) -> list[float]:
    """So that -9999 also covers -9999.0, and a cell that is stored as a number."""
    numbers = []
    for marker in codes:
        with contextlib.suppress(ValueError):
            numbers.append(float(marker.replace(",", ".")))
    return numbers


def is_stated(values: Vector, codes: Iterable[str]) -> np.ndarray:
    found = np.zeros(len(values), dtype=bool)
    for number in stated_numbers(codes):
        found |= np.abs(values - number) <= 1e-6 * abs(number) * (abs(number) > 1e15)
    return found


def likely_codes(values: Vector) -> list[float]:
    """Numbers such as -9999 at either end of a column, well apart from the rest."""
    found = []
    for sign, extreme in ((-1, np.fmin), (1, np.fmax)):
        rest = values
        while len(rest) and sign * (end := float(extreme.reduce(rest))) > 0:
            if not (abs(end) >= 1e20 or any(abs(end - code) < 1e-4 for code in _CODES)):
                break
            rest = rest[sign * rest < sign * end]
            following = sign * float(extreme.reduce(rest)) if len(rest) else 0.0
            # Several rows at such a value are suspect even if the rest come near it.
            if following > abs(end) / 2 and ((values == end).sum() < 3 or following > 0.95 * abs(end)):
                break
            found.append(end)
    return found
