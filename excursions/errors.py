"""The error and the warning of ``excursions``, and the wording that they share."""

import warnings
from collections.abc import Iterable
from functools import partial

from inla_lite_base import errors


class InputError(errors.InputError):
    """An argument can't be used as given. The message names the cause and the remedy."""


class ExcursionWarning(UserWarning):
    """Trouble that leaves a usable answer. It is also kept in the result's ``warnings``."""


refuse_rows = partial(errors.refuse_rows, error=InputError)


def issue_warnings(messages: Iterable[str | None]) -> tuple[str, ...]:
    """Warn the caller of a public function with each message that is not None, and return the messages."""
    issued = tuple(message for message in messages if message is not None)
    for message in issued:
        warnings.warn(message, ExcursionWarning, stacklevel=3)
    return issued
