"""What the user has settled about a file, and what the reader says in return."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from inla_lite_base.arrays import Indices, Mask
from inla_lite_base.errors import listing

Role = Literal["number", "label", "any", "censored"]
"""How a column is used. A number may be a date; a label stays text; for any other, the values decide."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The flags of the command that settle what a file leaves open. Each is found from the file by default.

    Examples
    --------
    >>> Settings(decimal="comma", missing=["-9999"], columns={"zinc": "Zn (ppm)"}).decimal
    'comma'
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    missing: Sequence[str] = ()
    sheet: str | None = None
    header: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    keep: Sequence[int | range] = ()
    """The lines that are data, whatever they look like."""
    skip: Sequence[int | range] = ()
    types: Mapping[str, str] = field(default_factory=dict)
    """For some columns: number, label, date, years, degrees, fraction or percent."""
    not_missing: Sequence[str] = ()
    limit: float | None = None
    """The detection limit of the non-detects that state none, such as ND."""


@dataclass
class Notes:
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def extend(self, other: "Notes", prefix: str = "") -> None:
        self.assumed += [prefix + note for note in other.assumed]
        self.warnings += [prefix + note for note in other.warnings]


def numbered(unit: str, numbers: Iterable[Any]) -> str:
    """Such as "line 4" or "lines 4, 9"."""
    numbers = numbers.tolist() if hasattr(numbers, "tolist") else list(map(int, numbers))
    return f"{unit}{'s' * (len(numbers) != 1)} {listing(numbers)}"


def shown(values: Iterable[Any], most: int = 4) -> str:
    """Values from a file, quoted, cut short, and with control characters escaped."""
    return listing((text if len(text) <= 40 else text[:37] + "..." for text in map(str, values)), most=most)


def among(lines: Indices, stated: Sequence[int | range]) -> Mask:
    found = np.zeros(len(lines), dtype=bool)
    for each in stated:
        found[
            slice(*np.searchsorted(lines, [each.start, each.stop] if isinstance(each, range) else [each, each + 1]))
        ] = True
    return found


def as_ranges(lines: Indices) -> str:
    """Such as "4,9-12", for --keep and --skip."""
    runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1)
    return "LINES" if len(runs) > 30 else ",".join(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs)
