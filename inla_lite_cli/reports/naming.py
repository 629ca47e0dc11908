"""What a map's places and values are, as far as the data tell."""

import re
from typing import Any

import numpy as np
import pandas as pd

RELATIVE_RISK = "the relative risk"


def named_rows(column: pd.Series) -> pd.Series:
    """As text. A row with no name is called by its number."""
    unit = column.index.name or "row"
    names = [
        f"{unit} {at}" if pd.isna(name) else f"{name:.15g}" if isinstance(name, float) else str(name)
        for at, name in column.items()
    ]
    return pd.Series(names, column.index, dtype=object)


def neutral_of(exposure: Any, counts: Any, expected: Any) -> float | None:
    """1 if the exposure is an expected count, by its name or by having the counts' total: the rate is then a ratio."""
    if np.ndim(expected) == 0:
        return None
    is_named = isinstance(exposure, str) and re.fullmatch(r"(?i)e|expected.*", exposure)
    has_total = np.ptp(expected) > 0 and abs(np.sum(counts) / np.sum(expected) - 1) < 0.002
    return 1.0 if is_named or has_total else None
