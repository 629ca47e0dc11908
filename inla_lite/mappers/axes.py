"""Columns of numbers, dates or durations as coordinates, and back."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from inla_lite.columns import numbers
from inla_lite.errors import InputError
from inla_lite_base.arrays import Matrix, Vector

TIME_WORDS = {"time", "date", "year", "yr", "quarter", "month", "week", "day", "period", "wave"}
_DAY = pd.Timedelta(days=1)
_CONVERSIONS = {
    "numbers": "pd.to_numeric",
    "durations": "pd.to_timedelta",
    "dates": "pd.to_datetime, and .dt.tz_localize(None) to drop a time zone",
    "dates with a time zone": "pd.to_datetime and .dt.tz_localize",
}


@dataclass(frozen=True)
class Axis:
    """What a column's coordinates stand for."""

    kind: str
    zone: tzinfo | None = None

    @classmethod
    def of(cls, column: pd.Series) -> "Axis":
        if column.dtype.kind in "iuf":
            return cls("numbers")
        column = _as_times(column)
        if pd.api.types.is_datetime64_any_dtype(column):
            return cls("dates" if column.dt.tz is None else "dates with a time zone", column.dt.tz)
        return cls("durations" if column.dtype.kind == "m" else "numbers")

    def require(self, column: pd.Series) -> None:
        """Refuse another kind of column: the year 2016 would pass for a day in 1975."""
        if (found := Axis.of(column).kind) != self.kind:
            held = "text" if pd.api.types.is_string_dtype(column) else found
            raise InputError(
                f"Column {column.name!r} holds {held}, but the effect is fitted on {self.kind}. "
                f"Give {self.kind}, as from {_CONVERSIONS[self.kind]}."
            )

    def labels(self, values: Vector) -> pd.Index:
        if self.kind == "numbers":
            return pd.Index(values)
        durations = pd.to_timedelta(values, "D").round("ms")
        return durations if self.kind == "durations" else pd.Timestamp(0, tz=self.zone) + durations

    def interval(self, low: float, high: float) -> str:
        ends = self.labels(np.array([low, high]))
        return "[{}, {}]".format(*([f"{end:.8g}" for end in ends] if self.kind == "numbers" else ends.astype(str)))


def coordinates(inputs: pd.DataFrame) -> Matrix:
    """Columns as finite numbers. Durations count in days, and dates in days since 1970."""
    return np.column_stack([numbers(own if own.dtype.kind in "iuf" else _in_days(own)) for _, own in inputs.items()])


def _in_days(column: pd.Series) -> pd.Series:
    column = _as_times(column)
    if pd.api.types.is_datetime64_any_dtype(column):
        column = column - pd.Timestamp(0, tz=column.dt.tz).as_unit("s")
    return column / _DAY if column.dtype.kind == "m" else column


def _as_times(column: pd.Series) -> pd.Series:
    """Any kind of date or duration in pandas' own type. A period stands for its start."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    column = column.infer_objects()
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if pd.api.types.is_object_dtype(column) and pd.api.types.infer_dtype(column) in ("date", "datetime"):
        # Times with several offsets, as on both sides of a change of the clocks, share no zone but UTC.
        return pd.to_datetime(column, utc=any(getattr(value, "tzinfo", None) for value in column))
    return column
