"""The errors and warnings of ``inla_lite``, and the wording that they share."""

from typing import Any

from inla_lite_base import errors
from inla_lite_base.arrays import Mask
from inla_lite_base.errors import InputError as InputError
from inla_lite_base.errors import listing as listing
from inla_lite_base.errors import require_choice as require_choice
from inla_lite_base.errors import rounded as rounded


class RangeError(InputError):
    """A parameter is fixed at a value that it can't take."""


class FitWarning(UserWarning):
    """Trouble that leaves a usable answer. It is also kept in ``Fit.warnings``.

    Notes
    -----
    These are the thresholds of the warnings that have one. A mesh is too coarse if:

    - the median range is under three edges, in the direction in which it is shortest;
    - an automatic mesh has edges longer than the range at some rows;
    - outlying sites stretch an automatic mesh until fewer than 15 edges cross the other sites;
    - the median time range of a ``SpaceTime`` is under 4 steps, unless its alpha is ``(1, 0, 2)``.

    A random walk warns if:

    - one interval between knots holds 2% of the distinct values, and at least 10;
    - straight lines between its knots miss over 5% of the response's sd on the link scale;
    - its median sigma is under twice the floor that rounding sets.

    Any model warns if:

    - repeated rows make up over two thirds of the residual degrees of freedom;
    - a rougher effect than the prior allows has a log-likelihood that is over 25 higher;
    - under a stated strategy, an independent effect has at most 4 binary trials a level, and a sigma over 0.5;
    - a predictor's sd is over 3 under a log or logit link;
    - the data contradict a prior, and it moves the estimate by over three posterior sds;
    - an event is typically tied with over 10% of the rows at risk.
    """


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
