"""Degrees as maps and receivers write them: 51.2N, 5.72°, 5°43'12"E."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite import InputError
from inla_lite_base.arrays import Mask, Vector
from inla_lite_base.geo.degrees import east_first
from inla_lite_cli.reading import missing
from inla_lite_cli.reading.cells import as_mask, matching, whole
from inla_lite_cli.reading.columns import numbers
from inla_lite_cli.reading.columns.column import Column
from inla_lite_cli.reading.settings import shown

_DEGREE, _MINUTE = "[°º˚]", "['\u2032\u2018\u2019\xb4`]"
_SECOND = f'(?:["\u2033\u201c\u201d]|{_MINUTE}{{2}}|(?-i:s))'
_PART = r"\d{1,2}(?:[.,]\d+)?"
PATTERN = (
    rf"(?i:(?P<before>[NSEWO])? ?(?P<sign>[-+])?(?P<degrees>\d{{1,3}}(?:[.,]\d+)?)(?: ?{_DEGREE}|"
    rf"(?: ?(?:{_DEGREE}|d|deg) ?|[ :-])(?P<minutes>{_PART})"
    rf"(?: ?{_MINUTE}|m|(?: ?{_MINUTE} ?|m ?|[ :-])(?P<seconds>{_PART})(?P<mark> ?{_SECOND})?)?)?"
    r" ?(?P<after>[NSEWO]|north|south|east|west)?)"
)


def _axis(column: Column) -> str | None:
    """The letters that suit the column's name, if it is that of a coordinate."""
    if east_first(("north", column.title))[0] == column.title:
        return "EW"
    return "NS" if east_first((column.title, "east"))[0] != column.title else None


def look_like_angles(column: Column, some: Any) -> bool:
    """A letter alone is not enough, unless the column is a coordinate: S1 and 2N are labels, and 0.5 E is a flag."""
    fits, plain = matching(some, PATTERN), matching(some, numbers.ANY_NUMBER)
    if not (fits & ~plain).any() or fits.mean() <= 0.5:
        return False
    has_sign = matching(some, f".*{_DEGREE}.*")[fits].any()
    return bool(has_sign or _axis(column) or matching(some, r"\d+(?:[.,]\d+|[ :]\d.*) ?[NSEW]").mean() > 0.9)


def read_angles(column: Column) -> Vector:
    """Decimal degrees, negative to the south and the west."""
    text = column.cells.as_text()
    stated = missing.is_stated(numbers.read_as(column.cells, "point").values, column.settings.missing)
    present = whole(numbers.plain_characters(column.typist.present(text)))
    absent = as_mask(pc.is_null(present)) | stated
    found = pc.extract_regex(pc.fill_null(present, ""), f"^{PATTERN}$")

    def part(name: str) -> Any:
        return pc.fill_null(pc.struct_field(found, name), "")

    def has(name: str) -> Mask:
        return as_mask(pc.not_equal(part(name), ""))

    def number(name: str) -> Vector:
        digits = pc.if_else(pa.array(has(name)), pc.replace_substring(part(name), ",", "."), "0")
        return np.asarray(pc.cast(digits, pa.float64()).to_numpy())

    degrees, minutes, seconds = map(number, ("degrees", "minutes", "seconds"))
    letter = pc.utf8_upper(pc.binary_join_element_wise(part("before"), part("after"), ""))
    north, south, east, west, either = (matching(letter, f"{each}.*") for each in "NSEWO")
    size, minus = degrees + minutes / 60 + seconds / 3600, as_mask(pc.equal(part("sign"), "-"))
    lettered = north | south | east | west

    def refuse(cells: Mask, reason: str) -> None:
        if (cells := cells & ~absent).any():
            raise InputError(f"{column.where(cells)}, among degrees. {reason}")

    refuse(
        ~has("degrees") | (has("before") & has("after")), "Write it as 51.2, 51.2N or 51°12'30\"N, or leave it empty."
    )
    refuse(either, "O is east in some languages and west in others. Write E or W.")
    refuse(
        (minutes >= 60) | (seconds > 60) | (has("minutes") & (degrees % 1 > 0)) | (has("seconds") & (minutes % 1 > 0)),
        "Minutes and seconds must be below 60, and only the last part may have decimals. Correct that.",
    )
    refuse(lettered & (size > np.where(north | south, 90, 360)), "That is off the globe. Correct it.")
    refuse(lettered & minus, "It has both a minus sign and a hemisphere. Keep one of them.")
    # In 51d12m30s the last letter may be the unit, or a hemisphere in lower case.
    refuse(matching(part("mark"), " ?s") & ~lettered & ~matching(present, "(?i).*m.*"), "Write S for the south.")
    if (north | south).any() and (east | west).any():
        rarer = min(north | south, east | west, key=np.count_nonzero)
        refuse(rarer, "The column mixes latitudes and longitudes. Put each in its own column.")
    if (south | west).any():
        refuse(~lettered & ~minus & (size > 0), "It names no hemisphere, and other cells do. Add its letter.")
    if lettered.any() and (axis := _axis(column)) and (axis == "NS") != (north | south).any():
        column.sheet.notes.warnings.append(
            f"By its letters, column {shown([column.title])} holds {'longitudes' if axis == 'NS' else 'latitudes'}, "
            "against its name. Exchange the names of the coordinates, or give --swap-xy."
        )
    column.note_markers(pc.unique(pc.filter(text, pa.array(absent))).to_pylist())
    column.say("is read as decimal degrees, with south and west negative", undo="label")
    return np.where(absent, np.nan, np.where(minus | south | west, -size, size))
