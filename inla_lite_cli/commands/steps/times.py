"""The times at which a model in time is mapped."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from inla_lite import InputError
from inla_lite.mappers.axes import TIME_WORDS
from inla_lite_cli.commands.steps.study import Study
from inla_lite_cli.reading import match_labels
from inla_lite_cli.reading.settings import Notes, shown
from inla_lite_cli.reports.parts import spread_times

MOST_TIMES = 100


def time_columns(study: Study, among: Collection[str]) -> list[str]:
    """Those that hold dates, or have a name such as year, or are the steps of an autoregression."""
    steps = {call.columns[0] for call in study.formula.calls if call.effect == "ar1" or call.columns == ("t",)}
    return [
        name
        for name in among
        if name in (*study.origins, *steps) or study.data[name].dtype.kind == "M" or name.lower() in TIME_WORDS
    ]


def named_columns(stated: Sequence[str]) -> list[str]:
    return [text.partition("=")[0].strip() for text in stated if "=" in text]


def choose_times(study: Study, stated: Sequence[str], known: Collection[str], notes: Notes) -> pd.DataFrame:
    """A row for each time under its label, with the columns as the model reads them. It is empty if there is no time.

    ``known`` are the columns that the places have already.
    """
    formula, data = study.formula, study.data
    candidates = time_columns(study, lacking := formula.lacking(known))
    if not stated:
        if not candidates:
            return pd.DataFrame()
        seen = data.dropna(subset=formula.response_columns)
        latest = seen.sort_values(candidates, kind="stable")[candidates].iloc[[-1]]
        times = _labelled(study, latest.infer_objects())
        notes.assumed.append(f"The map is for the last of the data's times: {describe(times, 0)} (--time).")
        return times
    absent = [name for name in formula.predictors if name not in known]
    candidates = candidates or time_columns(study, absent) or [x for x in formula.columns_of("series") if x in lacking]
    texts: dict[str, list[str]] = {}
    for text in stated:
        name, _, values = (part.strip() for part in text.rpartition("="))
        if not name and len(candidates) != 1:
            cause = f"could be that of {shown(candidates)}" if candidates else "finds no time that the map lacks"
            remedy = f"Name the column, as in --time {absent[0]}={values}." if absent else "Leave it out."
            raise InputError(f"--time {text} {cause}. {remedy}")
        if name and name not in absent:
            raise InputError(f"--time names {name!r}. The model's columns that the map lacks are {shown(absent)}.")
        name = name or candidates[0]
        own = [each.strip() for each in values.split(",")]
        if values == "all":
            own = [label for (label,) in _labelled(study, data[[name]].drop_duplicates().sort_values(name)).index]
        texts.setdefault(name, []).extend(own)
    if unset := [name for name in time_columns(study, lacking) if name not in texts]:
        raise InputError(f"The model's time is also in {shown(unset)}. Give that too, as in --time {unset[0]}=VALUE.")
    if len(counts := {len(own) for own in texts.values()} - {1}) > 1 or max(counts, default=1) > MOST_TIMES:
        raise InputError(f"--time takes up to {MOST_TIMES} times, and each of its columns one value, or one a time.")
    columns = {name: _values(study, name, own * (max(counts, default=1) // len(own))) for name, own in texts.items()}
    times = pd.DataFrame(columns).drop_duplicates()
    for name in (name for name in times if data[name].dtype.kind in "iufM"):
        if not times[name].between(data[name].min(), data[name].max()).all():
            notes.warnings.append(f"--time goes beyond the data's values of {name}, so that map is an extrapolation.")
    return _labelled(study, times)


def earlier_times(study: Study, last: pd.DataFrame, places: int) -> pd.DataFrame:
    """A spread of the data's times before the last, for a map of so many places."""
    seen = study.data.dropna(subset=study.formula.response_columns)[list(last)]
    seen = seen.drop_duplicates().sort_values(list(last), kind="stable")
    return _labelled(study, seen.iloc[spread_times(len(seen), places)[:-1]].infer_objects())


def _values(study: Study, name: str, texts: list[str]) -> Any:
    column = study.data[name]
    is_dated = name in study.origins or column.dtype.kind == "M"
    if not is_dated and column.dtype.kind not in "iuf":
        labels = match_labels(pd.Series(texts), known := column.dropna().unique())
        if name in study.formula.fixed_columns and not labels.isin(known).all():
            raise InputError(f"--time can't read {shown(texts)}. The factor {name!r} has only {shown(known, 20)}.")
        return labels
    try:
        values = pd.Series(pd.to_datetime(texts, format="ISO8601") if is_dated else pd.to_numeric(texts))
        if values.isna().any() or not (is_dated or np.isfinite(values).all()):
            raise ValueError
    except ValueError:
        kind = "dates such as 2020-01-31" if is_dated else f"numbers such as {column.max():g}"
        raise InputError(f"--time can't read {shown(texts)}. The column {name!r} holds {kind}.") from None
    if name in study.origins:
        return (values - pd.Timestamp(study.origins[name])) / pd.Timedelta(days=1)
    return values.dt.tz_localize(column.dt.tz) if is_dated and values.dt.tz is None else values


def _labelled(study: Study, times: pd.DataFrame) -> pd.DataFrame:
    """The index has a level of text for each column."""

    def text(name: str, value: Any) -> str:
        value = pd.Timestamp(study.origins[name]) + pd.Timedelta(days=value) if name in study.origins else value
        return f"{value:.12g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")

    levels = [[text(name, value) for value in times[name].tolist()] for name in times]
    return times.set_axis(pd.MultiIndex.from_arrays(levels, names=list(times)))


def describe(times: pd.DataFrame, row: int) -> str:
    """Such as "year 2019"."""
    return ", ".join(f"{name} {label}" for name, label in zip(times.columns, times.index[row], strict=True))


def suffixes(times: pd.DataFrame) -> list[str]:
    """For the names of files."""
    plain = [re.sub(r"[^\w.-]+", "_", "_".join(own), flags=re.ASCII)[:60] for own in times.index]
    is_distinct = len({own.lower() for own in plain}) == len(plain)
    return plain if is_distinct else [f"{number}_{own}" for number, own in enumerate(plain, 1)]


def as_code(value: Any) -> str:
    return f"pd.Timestamp({str(value)!r})" if isinstance(value, pd.Timestamp) else repr(value)
