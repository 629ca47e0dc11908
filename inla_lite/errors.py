"""The errors and warnings of ``inla_lite``, and the wording that they share."""

from typing import Any

from inla_lite_base import errors
from inla_lite_base.arrays import Mask
from inla_lite_base.errors import InputError as InputError
from inla_lite_base.errors import listing as listing
from inla_lite_base.errors import require_choice as require_choice


class RangeError(InputError):
    """A parameter is fixed at a value that it can't take."""


class FitWarning(UserWarning):
    """Trouble that leaves a usable answer. It is also kept in ``Fit.warnings``."""


class Notice(str):
    """A warning that was given when its cause arose. A fit keeps it, and does not give it again."""


class Remark(str):
    """A warning that casts no doubt on a fit. A diagnosis lists it as worth knowing."""


class Cleaning(Notice, Remark):
    """A notice of input that was put right."""


def warn_caller(message: str) -> None:
    """Warn at the user's own line, however many of our calls and cached properties lie between."""
    errors.warn_outside("inla_lite", message, FitWarning)


def refuse_rows(bad: Mask, index: Any, problem: str, remedy: str) -> None:
    """Raise an error that names the rows where ``bad`` holds, by their labels in ``index``, if there are any."""
    errors.refuse_rows(bad, problem, remedy, index=index)
