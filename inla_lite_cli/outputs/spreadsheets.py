"""Tables as CSV files that a spreadsheet opens safely."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NUMBER = re.compile(r"\s*[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """An index is written if it has a name. Text that would be run as a formula gets an apostrophe before it."""
    if any(name is not None for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    safe = pd.DataFrame({place: _inert_column(column).array for place, (_, column) in enumerate(table.items())})
    header = [_inert(str(name)) for name in table.columns]
    # These line ends make Python quote a field that holds either character, so none can start a row of its own.
    safe.to_csv(path, index=False, header=header, encoding="utf-8", errors="replace", lineterminator="\r\n")


def _inert_column(column: pd.Series) -> pd.Series:
    return column if column.dtype.kind in "biufcmM" else column.astype(object).map(_inert, na_action="ignore")


def _inert(value: Any) -> Any:
    text = str(value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else value
