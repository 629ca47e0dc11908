"""A response with non-detects, as a column of values and limits, and flags that say which are limits."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inla_lite import InputError
from inla_lite_base.arrays import Mask
from inla_lite_cli.reading.cells import Cells, matching, whole
from inla_lite_cli.reading.columns import censoring, numbers
from inla_lite_cli.reading.columns.column import Column
from inla_lite_cli.reading.columns.kinds import typed


def flag_name(name: str, side: str) -> str:
    return f"{name}_{side}"


def with_flags(column: Column) -> dict[str, Any]:
    """The column, and then ``NAME_below`` and ``NAME_above`` if it has such cells."""
    name, written = column.name, column.cells
    if column.settings.types.get(name) not in (None, "percent", "fraction") or not _has_words(column):
        return {name: typed(column, "number")}
    found = censoring.read_censoring(pc.fill_null(column.typist.present(whole(written.text)), ""))
    censored = found.below | found.above
    if not censored.any():
        return {name: typed(column, "number")}
    unstated, limit = censored & matching(found.limit, ""), column.settings.limit
    if (cells := unstated & found.above).any():
        raise InputError(f"{column.where(cells)}, which is beyond a limit that it doesn't state. Write it as >2400.")
    if unstated.any() and limit is None:
        raise InputError(
            f"{column.where(unstated)}, a non-detect that states no limit. To leave it out would bias the result. "
            "Take the limit from the laboratory's report, and give --detection-limit, or write the cell as <0.5."
        )
    column.cells = Cells(pc.if_else(pa.array(censored), found.limit, written.text), written.stored)
    column.limits = censored
    values = np.array(typed(column, "number"), dtype=float)
    column.cells = written
    if unstated.any():
        values[unstated] = limit
    sides: dict[str, Mask] = {
        side: rows for side, rows in (("below", found.below), ("above", found.above)) if rows.any()
    }
    for side, rows in sides.items():
        stated = f" Where a cell states none, the limit is {limit:g}." if (rows & unstated).any() else ""
        column.sheet.notes.assumed.append(
            f"{column.where(rows)}. That is {rows.sum():,} of {np.count_nonzero(~np.isnan(values)):,} values, which "
            f"are fitted as censored: each is only known to lie {side} its limit ({column.flag('number')}).{stated}"
        )
    return {name: values} | {flag_name(name, side): rows for side, rows in sides.items()}


def _has_words(column: Column) -> bool:
    return bool(numbers.read_as(column.cells, "point", column.typist.markers).seen & numbers.OTHER)
