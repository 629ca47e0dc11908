"""The user's times, and the model's steps."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from inla_lite_base.arrays import Floats
from inla_lite_base.errors import listing
from spate.errors import InputError, as_positive


def as_times(times: Any) -> pd.Index:
    """An index of numbers, dates or durations."""
    if np.ndim(times) > 1:
        raise InputError(f"The times must be a flat list, and have shape {np.shape(times)}.")
    index = pd.Index([times] if np.ndim(times) == 0 and not hasattr(times, "dims") else _flat(times))
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind not in "iufmM":
        try:
            index = pd.Index(pd.to_datetime(np.asarray(index), format="ISO8601"))
            if any(str(label).strip().isdigit() for label in np.ravel(times)):
                raise ValueError
        except (TypeError, ValueError):
            raise InputError(
                f"The times {listing(index, most=3)} are not numbers, dates or text such as '2024-03-01 06:00'. "
                "Convert them, with pandas.to_numeric or pandas.to_datetime(..., format=...)."
            ) from None
    bad = ~np.isfinite(index.to_numpy(float, na_value=np.nan)) if index.dtype.kind in "iuf" else index.isna()
    if bad.any() or not len(index):
        where = f"missing at positions {listing(np.flatnonzero(bad))}" if len(index) else "empty"
        raise InputError(f"The times are {where}. Give a time for each.")
    return index.astype("int64") if index.dtype.kind in "iu" else index


def _flat(times: Any) -> Any:
    return np.atleast_1d(times.to_numpy()) if hasattr(times, "dims") else times


class Clock:
    """Increasing times, and the length of a step: ``time_step``, or else their usual gap."""

    def __init__(self, times: Any, time_step: Any = None, settled: float | None = None) -> None:
        self.labels = labels = as_times(times)
        self.dated = labels.dtype.kind in "mM"
        if labels.has_duplicates:
            repeated = listing(labels[labels.duplicated()].unique())
            raise InputError(f"The times {repeated} are repeated. Keep one field for each time, or average them.")
        if not labels.is_monotonic_increasing:
            at = int(np.argmax(labels[1:] < labels[:-1]))
            raise InputError(f"The times are not in order: {labels[at + 1]} follows {labels[at]}. Sort by time.")
        if settled is not None:
            self.step = as_positive("time_step", settled)
        else:
            self.step = self._usual_step() if time_step is None else self._stated_step(time_step)
        self.steps = self.in_steps(labels)
        if (np.diff(self.steps) <= 0).any():
            raise InputError("Some times are so close that they are as good as repeated. Keep one field for each time.")

    def _elapsed(self, labels: pd.Index) -> Floats:
        """Seconds, or the user's own units, since the first time."""
        try:
            if labels.dtype.kind != self.labels.dtype.kind and (self.dated or labels.dtype.kind in "mM"):
                raise TypeError
            elapsed = labels - self.labels[0]
        except TypeError:
            raise InputError(
                f"The time {labels[0]} is not of the kind of the data's, which begin at {self.labels[0]}. Give times "
                "of that kind, in the same time zone if they have one."
            ) from None
        return np.asarray(elapsed / pd.Timedelta(seconds=1) if self.dated else elapsed, dtype=float)

    def _usual_step(self) -> float:
        gaps = np.sort(np.diff(self._elapsed(self.labels)))
        if not len(gaps):
            return 86400.0 if self.dated else 1.0
        if not self.dated and (np.abs(gaps - 1) < 1e-9).any():
            return 1.0
        multiples, median = gaps / gaps[0], gaps[(len(gaps) - 1) // 2]
        if np.abs(multiples - multiples.round()).max() < 1e-3 and median < 10 * gaps[0]:
            return float(gaps.sum() / multiples.round().sum())
        return float(median)

    def _stated_step(self, step: Any) -> float:
        if not self.dated:
            return as_positive("time_step", step)
        try:
            if not isinstance(step, str | datetime.timedelta | np.timedelta64):
                raise ValueError
            return as_positive("time_step", pd.Timedelta(step).total_seconds())
        except ValueError:
            raise InputError(f"With dates, time_step must be a duration such as '3h', not {step!r}.") from None

    def in_steps(self, labels: pd.Index) -> Floats:
        steps = self._elapsed(labels) / self.step
        return np.where(np.abs(steps - steps.round()) < 1e-4, steps.round(), steps)

    def ahead(self, count: int) -> pd.Index:
        """The next few times, a step apart. Where the calendar makes the gaps uneven, as of months, it goes on."""
        if isinstance(self.labels, pd.DatetimeIndex) and self.step > 80_000 and (self.steps % 1).any():
            months, days = max(1, round(self.step / 86400 / 30.4)), max(1, round(self.step / 86400))
            for gap in (pd.offsets.MonthEnd(months), pd.DateOffset(months=months), pd.DateOffset(days=days)):
                dates = pd.date_range(self.labels[0], periods=len(self.labels) + count, freq=gap)
                if (dates[:-count] == self.labels).all():
                    return dates[-count:]
        offsets = self.step * np.arange(1, count + 1)
        if self.dated:
            return self.labels[-1] + pd.to_timedelta(offsets, unit="s")
        whole = self.labels.dtype.kind == "i" and self.step.is_integer()
        return pd.Index(self.labels[-1] + (offsets.astype("int64") if whole else offsets))

    @property
    def unit(self) -> tuple[str, float]:
        """The name of the unit of time that results are stated in, and how many of them a step is."""
        if not self.dated:
            return "time", self.step
        return ("day", self.step / 86400) if self.step >= 86400 else ("hour", self.step / 3600)
