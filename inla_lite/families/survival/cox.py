"""Proportional hazards with a baseline that is constant in pieces."""

import copy
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from inla_lite.choices import Choices
from inla_lite.errors import InputError
from inla_lite.families.family import Observations
from inla_lite.families.links import LOG, Link, bounded_exp, choose_link, normal_moments
from inla_lite.families.pc_distances import Ratio
from inla_lite.families.survival.hazards import Survival, limits
from inla_lite.priors import LogNormal
from inla_lite.priors.hyperparameter import Hyperparameter, Setting, check_setting
from inla_lite_base.arrays import Indices, Matrix, Vector

_STEPS, _EVENTS_A_KNOT, _USUAL_KNOTS, _MOST_KNOTS = 50, 4, 7, 15
_RATIO = LogNormal(0, 1.5)
_ONE_STEP = 200.0
"""Beyond this predictor, every event comes in the first step or in the last, so its time is exponential."""


class Cox(Survival):
    """Times whose hazard is ``exp(predictor)`` times a step function. The response is a time, or a ``Surv(...)``.

    A few wide steps would bias the coefficients. So there are up to 50, at quantiles of the events, and between
    a few knots their heights follow a power of time. The hyperparameter ``ratio2`` is the hazard at the second
    knot over that at the first, and so on. The steps have a geometric mean of 1 over the events, so the intercept
    carries the level. The last step goes on for ever.

    Parameters
    ----------
    knots : int, optional
        From 2 to 15. By default there is one for every 4 events, from 2 to 7.
    breaks : array, optional
        In the place of ``knots``: up to 14 times between steps that each have a free height. A step includes its end.
    ratio : prior or float, optional
        Of each ratio. The default, ``LogNormal(0, 1.5)``, makes the log hazard a random walk over the knots.
    link : {"log"}

    Examples
    --------
    >>> [parameter.describe() for parameter in Cox(breaks=[1, 5]).hyperparameters(1.0)]
    ['ratio2 ~ LogNormal(mu=0, sigma=1.5)', 'ratio3 ~ LogNormal(mu=0, sigma=1.5)']
    """

    name = "cox"

    def __init__(
        self,
        *,
        knots: int | None = None,
        breaks: ArrayLike | None = None,
        ratio: Setting = None,
        link: str | Link = "log",
    ) -> None:
        check_setting(ratio, Ratio("ratio", 1.0))
        if knots is not None and breaks is not None:
            raise InputError("Give knots or breaks, not both.")
        if not (knots is None or (isinstance(knots, Integral) and 2 <= int(knots) <= _MOST_KNOTS)):
            raise InputError(
                f"knots must be a whole number from 2 to {_MOST_KNOTS}, not {knots!r}. For times of your own, "
                "give breaks."
            )
        self._knots, self._ratio, self.link = knots, ratio, choose_link(link, self.name, [LOG])
        self._stated = breaks is not None
        self._place(_checked([] if breaks is None else breaks), np.zeros(0))

    def _place(self, breaks: Vector, events: Vector, knots: int | None = None) -> None:
        """Set the steps, and the linear map from theta to their log heights."""
        self._starts, self._knot_times = np.append(0.0, breaks), None
        sums = np.tri(len(breaks) + 1, len(breaks), -1)
        if knots is not None and knots <= len(breaks):
            middles = np.log((self._starts + np.append(breaks, events.max())) / 2)
            at = middles[np.linspace(0, len(breaks), knots).round().astype(int)]
            sums, self._knot_times = np.clip((middles[:, None] - at[:-1]) / np.diff(at), 0, 1), np.exp(at)
        counts = np.bincount(self._step_at(events), minlength=len(sums)) + 1 / len(sums)
        self._to_logs = sums - counts @ sums / counts.sum()

    def _step_at(self, time: Vector) -> Indices:
        return np.searchsorted(self._starts[1:], time)

    def for_data(self, data: Observations) -> "Cox":
        return self._settled(data, Choices())

    def _settled(self, data: Observations, choices: Choices) -> "Cox":
        _, upper, seen, between = limits(data)
        events, placed = upper[seen | between], copy.copy(self)
        if self._stated or not len(events):
            placed._place(self._starts[1:], events)
        else:
            breaks, knots = choices.settle("steps", _default_steps, events)
            placed._place(breaks, events, self._knots or knots)
        return placed

    def describe(self) -> str:
        kind, times = ("steps", self._starts[1:]) if self._knot_times is None else ("knots", self._knot_times)
        return super().describe() + f" and {kind} at {', '.join(f'{time:.4g}' for time in times)}" * bool(len(times))

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        scales = [Ratio(f"ratio{knot + 2}", 1.0) for knot in range(self._to_logs.shape[1])]
        return tuple(Hyperparameter.of(self._ratio, scale, default=_RATIO, guess=1) for scale in scales)

    def _at_starts(self, theta: Vector) -> tuple[Vector, Vector]:
        """The hazard in each step, and its integral up to the step."""
        hazards = np.exp(self._to_logs @ theta)
        return hazards, np.append(0.0, np.cumsum(hazards[:-1] * np.diff(self._starts)))

    def log_hazard(self, time: Vector, theta: Vector) -> Vector:
        return (self._to_logs @ theta)[self._step_at(time)]

    def cumulative_hazard(self, time: Vector, theta: Vector) -> Vector:
        (hazards, before), step = self._at_starts(theta), self._step_at(time)
        return before[step] + hazards[step] * (time - self._starts[step])

    def time_at(self, cumulative: Matrix, theta: Vector) -> Matrix:
        hazards, before = self._at_starts(theta)
        step = np.searchsorted(before[1:], cumulative)
        return self._starts[step] + (cumulative - before[step]) / hazards[step]

    def baseline_slopes(self, time: Vector, theta: Vector) -> tuple[Matrix, Matrix]:
        slopes, step = self._to_logs.T * self._at_starts(theta)[0], self._step_at(time)
        before = np.zeros(slopes.shape)
        before[:, 1:] = np.cumsum(slopes[:, :-1] * np.diff(self._starts), axis=1)
        return self._to_logs[step].T, before[:, step] + slopes[:, step] * (time - self._starts[step])

    def predictive_moments(self, mean: Vector, sd: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        from scipy.interpolate import CubicSpline

        (hazards, before), widths = self._at_starts(theta), np.diff(self._starts, append=np.inf)

        def log_moments(predictor: Vector) -> Matrix:
            """From the integrals of the survival function, and of twice the time times it, step by step."""
            factor = np.exp(predictor)[:, None]
            rates, lasting = factor * hazards, np.exp(-factor * before) / (factor * hazards)
            spent = lasting * -np.expm1(-rates * widths)
            second = self._starts * spent + lasting / rates * special.gammainc(2, rates * widths)
            return np.log([spent.sum(axis=1), 2 * second.sum(axis=1)])

        # Both are smooth functions of the predictor alone, so one table serves every row.
        reach = 15 * float(sd.max()) + 1
        within = np.clip(mean, -_ONE_STEP, _ONE_STEP)
        grid = np.linspace(max(within.min() - reach, -_ONE_STEP), min(within.max() + reach, _ONE_STEP), 400)
        table = CubicSpline(grid, log_moments(grid), axis=1)

        def given(predictor: Vector) -> tuple[Vector, Vector]:
            nearest = np.clip(predictor, grid[0], grid[-1])
            first, second = table(nearest)
            mean, root = bounded_exp(first + (nearest - predictor)), bounded_exp(second / 2 + (nearest - predictor))
            return mean, root**2 - mean**2

        return normal_moments(given, mean, sd, growth=1.0)


def _checked(breaks: ArrayLike) -> Vector:
    try:
        times = np.array(breaks, dtype=float)
    except (TypeError, ValueError):
        times = np.array(np.nan)
    if not (times.ndim == 1 and np.isfinite(times).all() and np.all(np.diff(times, prepend=0) > 0)):
        raise InputError(f"breaks must be a list of rising, finite times above zero, not {breaks!r}.")
    if len(times) >= _MOST_KNOTS:
        raise InputError(
            f"The baseline takes up to {_MOST_KNOTS} free steps, so give at most {_MOST_KNOTS - 1} breaks."
        )
    return times


def _default_steps(events: Vector) -> tuple[Vector, int]:
    """The breaks, and the number of knots."""
    # The first and the last events lie far apart on a scale of log time, so the steps there hold fewer.
    steps = min(_STEPS, len(events))
    shares = (1 - np.cos(np.pi * np.arange(1, steps) / steps)) / 2
    breaks = np.unique(np.quantile(events, shares, method="inverted_cdf"))
    return breaks[breaks < events.max()], int(np.clip(len(events) // _EVENTS_A_KNOT, 2, _USUAL_KNOTS))
