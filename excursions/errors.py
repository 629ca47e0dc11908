"""The error and the warning of ``excursions``, and the wording that they share."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from inla_lite_base.arrays import Mask


class InputError(ValueError):
    """An argument can't be used as given. The message names the cause and the remedy."""


class ExcursionWarning(UserWarning):
    """Trouble that leaves a usable answer. It is also kept in the result's ``warnings``."""


def refuse_rows(bad: Mask, problem: str, remedy: str, *, index: Any = None, most: int = 8) -> None:
    """If ``bad`` holds anywhere, raise an error that names those rows by their labels in ``index``."""
    rows = np.flatnonzero(bad)
    if rows.size == 0:
        return
    labels = rows[:most] if index is None else index[rows[:most]]
    shown = ", ".join(map(repr, labels.tolist()))
    rest = f" and {rows.size - most:,} more" if rows.size > most else ""
    raise InputError(f"{problem} in {'row' if rows.size == 1 else 'rows'} {shown}{rest}. {remedy}")


def issue_warnings(messages: Iterable[str | None]) -> tuple[str, ...]:
    """Warn the caller of a public function with each message that is not None, and return the messages."""
    issued = tuple(message for message in messages if message is not None)
    for message in issued:
        warnings.warn(message, ExcursionWarning, stacklevel=3)
    return issued
