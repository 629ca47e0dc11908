"""Times as numbers of steps, the mapper from times to nodes, and effects that carry on to new times."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.choices import Choices
from inla_lite.components.effect import Component, Context, require_columns
from inla_lite.components.precision import Precision
from inla_lite.errors import InputError, refuse_rows
from inla_lite.mappers.axes import Axis, coordinates
from inla_lite.mappers.nodes import indicators
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

MOST_STEPS = 2_000_000
_ROUNDING = 0.01
"""How far, in steps, a time may lie from a whole step. Months as years with three decimals are within this."""
_SPARSEST = 30
"""Times that are typically more steps apart than this are irregular, whatever divides them all."""

STEP = """step : float or timedelta, optional
        The time of one step. By default the longest of which every gap is a multiple: for monthly dates, a month."""


def check_step(step: Any) -> float | None:
    """As a number, of days for a duration."""
    if step is None:
        return None
    try:
        length = float(step) if isinstance(step, Real) else pd.Timedelta(step) / pd.Timedelta(days=1)
    except (ValueError, TypeError):
        length = np.nan
    if not 0 < length < np.inf:
        raise InputError(f"step must be a number above zero, or a duration such as '7 days', not {step!r}.")
    return length


@dataclass(frozen=True)
class Clock:
    """A time is ``origin + step * tick``, in the column's unit, in days or in months."""

    axis: Axis
    unit: str
    origin: float
    step: float
    is_regular: bool
    categories: pd.Index | None = None
    day: int = 1
    """Of the month, for the labels of months."""
    is_local: bool = False
    """Whether days are counted by the wall clock, so that a change of the clocks makes none shorter."""

    @classmethod
    def settled(cls, column: pd.Series, choices: Choices, rule: Callable[[], "Clock"]) -> "Clock":
        """That which the rule gives for the column."""
        fields = choices.settle("clock", lambda: {name: own for name, own in vars(rule()).items() if name != "axis"})
        return cls(Axis.of(column), **fields)

    @classmethod
    def of(cls, column: pd.Series, observed: np.ndarray, step: float | None) -> "Clock":
        clock = cls(Axis.of(column), "", 0.0, 1.0, False)
        if isinstance(column.dtype, pd.CategoricalDtype) and pd.api.types.is_string_dtype(column.cat.categories):
            if not column.cat.ordered:
                raise InputError(f"Column {column.name!r} has no order. Give numbers, dates or ordered categories.")
            return replace(clock, categories=column.cat.categories, is_regular=True)
        if clock.axis.kind.startswith("dates") and step is None and (day := _day_of_month(column, clock.axis)):
            clock = replace(clock, unit="month", day=day)
        elif clock.axis.kind != "numbers":
            clock = replace(clock, unit="day", is_local=_is_daily(column, clock.axis))
        times = np.unique(clock.ticks(column))
        if len(times) < 2:
            raise InputError(f"Column {column.name!r} is the same in every row. The effect needs several times.")
        times = times[np.append(True, np.diff(times) > 1e-11 * np.ptp(times))]
        # Rows that are added for a forecast must not change what a step is, if they can do without.
        seen = np.unique(clock.ticks(column[observed]))
        for length in [step] if step else [_common_step(seen), _common_step(times)]:
            if length and _are_whole((times - times[0]) / length).all():
                return replace(clock, origin=times[0], step=length, is_regular=True)
        return replace(clock, origin=times[0], step=step or float(np.median(np.diff(times))))

    def ticks(self, column: pd.Series) -> Vector:
        if self.categories is not None:
            codes = self.categories.get_indexer(column)
            remedy = "Make them categories of the column, in their order, and fit again."
            refuse_rows(codes < 0, column.index, f"Column {column.name!r} has unknown times", remedy)
            return codes.astype(float)
        self.axis.require(column)
        times = coordinates(column.to_frame())[:, 0]
        if self.unit == "month":
            times = _months(self.axis.labels(times))
        elif self.is_local:
            times = coordinates(self.axis.labels(times).tz_localize(None).to_frame())[:, 0]
        ticks = (times - self.origin) / self.step
        if not self.is_regular:
            return np.round(ticks, 9) if self.origin or self.step != 1 else ticks
        problem = f"Column {column.name!r} lies between the steps, which are {self} long,"
        refuse_rows(~_are_whole(ticks), column.index, problem, "Give the effect a step= that divides every gap.")
        return np.round(ticks)

    def labels(self, ticks: Vector) -> pd.Index:
        if self.categories is not None:
            return self.categories[ticks.astype(int)]
        times = self.origin + self.step * ticks
        if self.unit == "month":
            starts = pd.DatetimeIndex(np.round(times).astype(np.int64).astype("datetime64[M]"))
            days = pd.to_timedelta(np.minimum(starts.days_in_month, self.day) - 1, "D")
            return self._in_zone(starts + days)
        if self.unit:
            return self._in_zone(Axis("dates").labels(times)) if self.is_local else self.axis.labels(times)
        is_whole = np.all(times == np.round(times)) and np.abs(times).max() < 2**53
        return pd.Index(times.astype(np.int64) if is_whole else np.round(times, 10 - int(np.log10(self.step))))

    def _in_zone(self, dates: pd.DatetimeIndex) -> pd.Index:
        return dates.tz_localize(self.axis.zone, nonexistent="shift_forward", ambiguous=np.ones(len(dates), bool))

    def __str__(self) -> str:
        return f"{self.step:.6g}" + (f" {self.unit}{'s' * (self.step != 1)}" if self.unit else "")


def _months(dates: pd.DatetimeIndex) -> Vector:
    return np.asarray(12.0 * (dates.year - 1970) + dates.month - 1)


def _is_daily(column: pd.Series, axis: Axis) -> bool:
    """Whether dates with a time zone are all at one time of day there."""
    return axis.zone is not None and len(set(axis.labels(np.unique(coordinates(column.to_frame()))).time)) == 1


def _day_of_month(column: pd.Series, axis: Axis) -> int:
    """That of dates that stand for months, at most one in each and about a whole number of months apart. Or 0."""
    days = np.unique(coordinates(column.to_frame()))
    dates = axis.labels(days)
    months = _months(dates)
    is_monthly = np.all(np.diff(months) > 0) and np.ptp(days - 365.25 / 12 * months) < 5
    return int(dates.day.max()) if is_monthly else 0


def _are_whole(ticks: Vector) -> np.ndarray:
    return np.abs(ticks - np.round(ticks)) <= _ROUNDING


def _common_step(times: Vector) -> float | None:
    gaps = np.diff(times)
    gaps = gaps[gaps > 1e-11 * np.ptp(times)]
    for divisor in range(1, _SPARSEST + 1 if len(gaps) else 0):
        counts = np.round(gaps / gaps.min() * divisor)
        step = float(f"{np.ptp(times) / counts.sum():.12g}")
        # Among thirty divisors, some would fit a few irregular gaps by chance.
        error = np.abs(gaps / step - counts).max()
        if np.median(counts) <= _SPARSEST and error <= (2 * _ROUNDING if divisor == 1 else 1e-6):
            return step
    return None


@dataclass(frozen=True, eq=False)
class TimeMapper:
    """One node for each of some rising ticks."""

    clock: Clock
    ticks: Vector
    nodes: pd.Index

    @classmethod
    def of(cls, inputs: pd.DataFrame, context: Context, step: float | None, *, whole: bool) -> "TimeMapper":
        """With ``whole``, every step from the first to the last has a node. Otherwise long gaps have none."""
        require_columns(inputs, 1)
        column = inputs.iloc[:, 0]
        clock = Clock.settled(column, context.choices, partial(Clock.of, column, context.observed, step))
        if whole and not clock.is_regular:
            raise InputError(
                f"The values of column {column.name!r} are not whole steps apart. Round them, give step=, or use AR1."
            )
        ticks = np.unique(clock.ticks(column))
        if clock.categories is not None:
            ticks = np.arange(len(clock.categories), dtype=float)
        has_few_gaps = context.choices.settle("every step", bool, clock.is_regular and np.ptp(ticks) < 4 * len(ticks))
        return cls._at(clock, ticks, column.name, whole or has_few_gaps)

    @classmethod
    def continuous(cls, inputs: pd.DataFrame, context: Context) -> "TimeMapper":
        """With a node at each distinct time, and with no steps that a new time must keep to. Dates count in days."""
        require_columns(inputs, 1)
        column = inputs.iloc[:, 0]

        def rule() -> Clock:
            clock = Clock.of(column, context.observed, None if Axis.of(column).kind == "numbers" else 1.0)
            return replace(clock, is_regular=clock.categories is not None)

        clock = Clock.settled(column, context.choices, rule)
        if len(ticks := np.unique(clock.ticks(column))) < 2:
            raise InputError(f"Column {column.name!r} is the same in every row. The effect needs several times.")
        return cls._at(clock, ticks, column.name, False)

    @classmethod
    def _at(cls, clock: Clock, ticks: Vector, name: Any, whole: bool) -> "TimeMapper":
        if whole and np.ptp(ticks) > MOST_STEPS:
            raise InputError(
                f"Column {name!r} spans {np.ptp(ticks):,.0f} steps of {clock}, and the limit is {MOST_STEPS:,}. "
                "Check its first and last values, or give step=."
            )
        ticks = np.arange(ticks[0], ticks[-1] + 1) if whole else ticks
        return cls(clock, ticks, clock.labels(ticks).rename(name))

    def extended(self, inputs: pd.DataFrame, *, whole: bool) -> tuple["TimeMapper", np.ndarray] | None:
        """With nodes for these rows too, and the places of the old nodes among them."""
        ticks = np.union1d(self.ticks, self.clock.ticks(inputs.iloc[:, 0]))
        if len(ticks) == len(self.ticks):
            return None
        wider = self._at(self.clock, ticks, self.nodes.name, whole)
        return wider, np.searchsorted(wider.ticks, self.ticks)

    def design(self, inputs: pd.DataFrame) -> Sparse:
        ticks = self.clock.ticks(inputs.iloc[:, 0])
        remedy = "Add them to the data with a missing response, and fit again."
        refuse_rows(~np.isin(ticks, self.ticks), inputs.index, f"Column {inputs.columns[0]!r} has new times", remedy)
        return indicators(np.searchsorted(self.ticks, ticks), len(self.ticks))

    def positions(self, inputs: pd.DataFrame) -> Matrix | None:
        return None if self.clock.categories is not None else coordinates(inputs)


@dataclass(frozen=True, eq=False, kw_only=True)
class Series(Component):
    mapper: TimeMapper
    precision_at: Callable[[Vector], Precision]
    """Given the ticks."""
    needs_every_step: bool

    def extended(self, inputs: pd.DataFrame) -> tuple[Component, Indices] | None:
        if (wider := self.mapper.extended(inputs, whole=self.needs_every_step)) is None:
            return None
        mapper, kept = wider
        constraints = self.constraints and self.constraints.placed(kept, len(mapper.ticks))
        return replace(self, mapper=mapper, precision=self.precision_at(mapper.ticks), constraints=constraints), kept
