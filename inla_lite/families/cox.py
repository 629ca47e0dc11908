"""Proportional hazards with a baseline that is constant in pieces."""

import copy
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from inla_lite.errors import InputError
from inla_lite.families.distances import Ratio
from inla_lite.families.family import Observations
from inla_lite.families.links import LOG, Link, choose_link, normal_moments
from inla_lite.families.survival import Survival, limits
from inla_lite.priors import LogNormal
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from mesh.arrays import Matrix, Vector

_EVENTS_A_PIECE, _USUAL_PIECES, _MOST_PIECES = 15, 8, 15


class Cox(Survival):
    """Times whose hazard is ``exp(predictor)`` times a step function. The response is a time, or a ``Surv(...)``.

    The hyperparameter ``ratio2`` is the hazard of the second piece over that of the first, and so on. The steps
    have a geometric mean of 1 over the events, so the intercept carries the level. The last piece goes on for ever.

    Parameters
    ----------
    pieces : int, optional
        Up to 15, with equal numbers of events. By default there is one for every 15 events, from 2 to 8.
    breaks : array, optional
        The times between the pieces, in the place of ``pieces``. A piece includes its end.
    ratio : prior or float, optional
        Of each ratio. The default, ``LogNormal(0, 1)``, makes the log hazard a random walk over the pieces.
    link : {"log"}

    Examples
    --------
    >>> [parameter.describe() for parameter in Cox(breaks=[1, 5]).hyperparameters(1.0)]
    ['ratio2 ~ LogNormal(mu=0, sigma=1)', 'ratio3 ~ LogNormal(mu=0, sigma=1)']
    """

    name = "cox"

    def __init__(
        self,
        *,
        pieces: int | None = None,
        breaks: ArrayLike | None = None,
        ratio: Setting = None,
        link: str | Link = "log",
    ) -> None:
        check_setting(ratio, Ratio("ratio", 1.0))
        if pieces is not None and breaks is not None:
            raise InputError("Give pieces or breaks, not both.")
        if not (pieces is None or (isinstance(pieces, Integral) and 0 < pieces <= _MOST_PIECES)):
            raise InputError(f"pieces must be a whole number from 1 to {_MOST_PIECES}, not {pieces!r}.")
        self._pieces, self._ratio, self.link = pieces, ratio, choose_link(link, self.name, [LOG])
        self._stated = breaks is not None
        self._place(_checked([] if breaks is None else breaks), np.zeros(0))

    def _place(self, breaks: Vector, events: Vector) -> None:
        self.breaks, self._starts = breaks, np.append(0.0, breaks)
        counts = np.bincount(np.searchsorted(breaks, events), minlength=len(breaks) + 1) + 0.5
        sums = np.tri(len(breaks) + 1, len(breaks), -1)
        self._to_logs = sums - counts @ sums / counts.sum()

    def for_data(self, data: Observations) -> "Cox":
        _, upper, seen, between = limits(data)
        events, breaks = ((data.y + upper) / 2)[seen | between], self.breaks
        if not self._stated and len(events):
            pieces = self._pieces or int(np.clip(len(events) // _EVENTS_A_PIECE, 2, _USUAL_PIECES))
            breaks = np.unique(np.quantile(events, np.arange(1, pieces) / pieces))
            breaks = breaks[breaks < events.max()]
        placed = copy.copy(self)
        placed._place(breaks, events)
        return placed

    def describe(self) -> str:
        steps = f" and steps at {', '.join(f'{time:.4g}' for time in self.breaks)}" if len(self.breaks) else ""
        return super().describe() + steps

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        scales = [Ratio(f"ratio{piece + 2}", 1.0) for piece in range(len(self.breaks))]
        return tuple(Hyperparameter.of(self._ratio, scale, default=LogNormal(0, 1), guess=1) for scale in scales)

    def _at_starts(self, theta: Vector) -> tuple[Vector, Vector]:
        """The hazard in each piece, and its integral up to the piece."""
        hazards = np.exp(self._to_logs @ theta)
        return hazards, np.append(0.0, np.cumsum(hazards[:-1] * np.diff(self._starts)))

    def log_hazard(self, time: Vector, theta: Vector) -> Vector:
        return (self._to_logs @ theta)[np.searchsorted(self.breaks, time)]

    def cumulative_hazard(self, time: Vector, theta: Vector) -> Vector:
        (hazards, before), piece = self._at_starts(theta), np.searchsorted(self.breaks, time)
        return before[piece] + hazards[piece] * (time - self._starts[piece])

    def time_at(self, cumulative: Matrix, theta: Vector) -> Matrix:
        hazards, before = self._at_starts(theta)
        piece = np.searchsorted(before[1:], cumulative)
        return self._starts[piece] + (cumulative - before[piece]) / hazards[piece]

    def baseline_slopes(self, time: Vector, theta: Vector) -> tuple[Matrix, Matrix]:
        spent = np.clip(time - self._starts[:, None], 0, np.diff(self._starts, append=np.inf)[:, None])
        return self._to_logs[np.searchsorted(self.breaks, time)].T, self._to_logs.T * self._at_starts(theta)[0] @ spent

    def predictive_moments(self, mean: Vector, sd: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        hazards, before, starts, widths = (
            values.reshape(-1, *[1] * mean.ndim)
            for values in (*self._at_starts(theta), self._starts, np.diff(self._starts, append=np.inf))
        )

        def given(predictor: Vector) -> tuple[Vector, Vector]:
            """The integrals of the survival function, and of twice the time times it, piece by piece."""
            rates = np.exp(predictor) * hazards
            reach, lasting = rates * widths, np.exp(-np.exp(predictor) * before) / rates
            spent = lasting * -np.expm1(-reach)
            first, second = (
                spent.sum(axis=0),
                (starts * spent + lasting / rates * special.gammainc(2, reach)).sum(axis=0),
            )
            return first, 2 * second - first**2

        return normal_moments(given, mean, sd, growth=1.0)


def _checked(breaks: ArrayLike) -> Vector:
    try:
        times = np.array(breaks, dtype=float)
    except (TypeError, ValueError):
        times = np.array(np.nan)
    if not (times.ndim == 1 and np.isfinite(times).all() and np.all(np.diff(times, prepend=0) > 0)):
        raise InputError(f"breaks must be a list of rising, finite times above zero, not {breaks!r}.")
    if len(times) >= _MOST_PIECES:
        raise InputError(f"The baseline takes up to {_MOST_PIECES} pieces, so give at most {_MOST_PIECES - 1} breaks.")
    return times
