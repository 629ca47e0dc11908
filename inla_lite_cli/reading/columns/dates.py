"""Dates in the usual spellings."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite import InputError
from inla_lite_cli.reading.cells import matching, whole
from inla_lite_cli.reading.names import letters

_MONTHS = [
    "january januar janvier januari enero janeiro gennaio",
    "february februar fevrier februari febrero fevereiro febbraio",
    "march marz mrz mars maart mrt marzo marco",
    "april avril abril aprile",
    "may mai mei mayo maio maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout augustus agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
]
_WORD = r"[A-Za-zÀ-ÿ]{3,10}"
_DAY = (
    rf"\d{{1,4}}[-/.] ?\d{{1,2}}[-/.] ?\d{{1,4}}|\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?{_WORD}[-/., ]*\d{{2,4}}"
    rf"|(?:{_WORD},? )?{_WORD}\.? \d{{1,2}}(?:st|nd|rd|th)?,? \d{{4}}|\d{{4}}[-/]\d\d|{_WORD}[- ]\d{{4}}"
)
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AaPp][Mm])? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?"
PATTERN = rf"(?:{_DAY})(?:(?:T|,? +){_TIME})?"
_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}


def look_like_dates(text: Any) -> bool:
    some = pc.drop_null(text)
    some = some[:: len(some) // 50 + 1]
    dated = pc.filter(some, matching(some, PATTERN)).to_pylist()
    readable = [cell for cell in dated if any(_day(_split(cell)[0], order) is not None for order in _ORDERS)]
    return len(readable) > len(some) / 2


def read_dates(text: Any, stated: str | None, where: Callable[[Any], str], say: Callable[[str], None]) -> Any:
    """Times without a zone, with NaT for text that is null or no date. ``where`` words a mask of the texts."""
    try:
        return np.array(whole(pc.cast(text, pa.timestamp("us"))).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        pass
    parts = [_split(cell) if cell and re.fullmatch(PATTERN, cell) else ("", "") for cell in text.to_pylist()]
    day_codes, days = pd.factorize(np.array([day for day, _ in parts], dtype=object))
    orders = [stated] if stated else list(_ORDERS)
    if not stated and not any(re.fullmatch(r"\d\d-\d\d-\d\d", day) for day in days):
        orders.remove("ymd")
    readings = {order: np.array([_day(day, order) for day in days], dtype="datetime64[us]") for order in orders}
    fewest = min(np.isnat(each).sum() for each in readings.values())
    best = [order for order in orders if np.isnat(readings[order]).sum() == fewest]
    differs = np.any([readings[order].view(np.int64) != readings[best[0]].view(np.int64) for order in best], axis=0)
    # Nobody puts the month first between points.
    if differs.any() and not all("." in day for day in days[differs]):
        raise InputError(
            f"{where(differs[day_codes])}, which may be "
            f"{' or '.join(_ORDERS[order] for order in best)}. Give {' or '.join(f'--dates {each}' for each in best)}."
        )
    if not stated and any(re.fullmatch(r"\d\d?\W+\d\d?\W+\d+", day) for day in days):
        say(f"holds dates as {_ORDERS[best[0]]} (--dates)")
    if any(day and not re.search(r"\d{4}", day) for day in days):
        say("has years of two digits, which are taken as 1969 to 2068 (--type NAME=label keeps the text)")
    time_codes, times = pd.factorize(np.array([time for _, time in parts], dtype=object))
    if any(re.search("[Z+-]|UTC", time) for time in times):
        say("has time zones, and is converted to UTC (--type NAME=label keeps the text)")
    clock = np.array([_clock(time) for time in times], dtype="timedelta64[us]")
    return readings[best[0]][day_codes] + clock[time_codes]


def from_numbers(values: Any, title: str, say: Callable[[str], None]) -> Any:
    """Dates, if the column is named as one and holds a spreadsheet's serial days or 20240131. Else the numbers."""
    if not re.search(r"(?i)(?:^|[\W_])(?:date|datum|fecha)(?:$|[\W_])", title) or np.isnan(values).all():
        return values
    if np.nanmin(values) > 15_000 and np.nanmax(values) < 80_000:
        say("holds dates as a spreadsheet's serial numbers, counted from 1900 (--type NAME=number)")
        return np.datetime64("1899-12-30") + np.round(values * 86_400).astype("timedelta64[s]").astype("m8[us]")
    if np.nanmin(values) > 1.6e7 and np.nanmax(values) < 2.2e7:
        codes, distinct = pd.factorize(values)
        days = pd.to_datetime([f"{each:.15g}" for each in distinct], format="%Y%m%d", errors="coerce")
        if not days.hasnans:
            say("holds dates as year, month and day in one number (--type NAME=number)")
            return np.append(days.to_numpy("datetime64[us]"), np.datetime64("NaT", "us"))[codes]
    return values


def _split(cell: str) -> tuple[str, str]:
    time = re.search(rf"(?:T|,? +)({_TIME})$", cell) if ":" in cell else None
    return (cell[: time.start()], time[1]) if time else (cell, "")


def _month(word: str) -> int | None:
    found = [at for at, names in enumerate(_MONTHS, 1) if any(name.startswith(letters(word)) for name in names.split())]
    return found[0] if len(found) == 1 else None


def _day(text: str, order: str) -> np.datetime64 | None:
    numbers, words = re.findall(r"\d+", text), re.findall(_WORD, text)
    if words:
        numbers = ["1", *numbers] if len(numbers) == 1 and len(numbers[0]) == 4 else numbers
        if len(numbers) != 2 or (named := _month(words[-1])) is None:
            return None
        month, (day, year) = str(named), numbers[:: -1 if len(numbers[0]) == 4 else 1]
    elif len(numbers) == 3:
        fields = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
        year, month, day = fields["y"], fields["m"], fields["d"]
    elif len(numbers) == 2:
        (year, month), day = numbers, "1"
    else:
        return None
    if len(year) not in (2, 4):
        return None
    full = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000)
    try:
        return np.datetime64(f"{full:04}-{int(month):02}-{int(day):02}")
    except ValueError:
        return None


def _clock(text: str) -> int | None:
    """Microseconds after midnight."""
    if not (parts := re.match(r"(\d+):(\d+)(?::([\d.]+))? ?([ap]m)? ?(?:([+-])(\d\d):?(\d\d)?)?", text.lower())):
        return 0
    hour, minute, second = int(parts[1]), int(parts[2]), float(parts[3] or 0)
    if hour > (12 if parts[4] else 24) or minute > 59 or second >= 61:
        return None
    hour = hour % 12 + 12 * (parts[4] == "pm") if parts[4] else hour
    zone = int(f"{parts[5]}1") * (60 * int(parts[6]) + int(parts[7] or 0)) if parts[5] else 0
    return round(1e6 * (60 * (60 * hour + minute - zone) + second))
