"""Finding a node or a row by its label, which may come as text."""

from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing
from inla_lite_base.arrays import Mask


def position(labels: pd.Index, label: Any, owner: str) -> int:
    try:
        if isinstance(found := labels.get_loc(label), int | np.integer):
            return int(found)
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        pass
    parts = [label]
    if labels.nlevels > 1:
        parts = (
            label.strip(" ()").split(",") if isinstance(label, str) else list(np.atleast_1d(np.array(label, object)))
        )
    matches = np.full(len(labels), len(parts) == labels.nlevels)
    for level, part in zip(range(labels.nlevels), parts, strict=False):
        matches &= _matches(labels.get_level_values(level), part)
    if matches.sum() > 1:
        raise InputError(f"{owner} has the label {label!r} {matches.sum():,} times. Give it an index without repeats.")
    if not matches.any():
        raise InputError(f"{owner} has no label {label!r}. It has {listing(labels.tolist())}.")
    return int(matches.argmax())


def _matches(level: pd.Index, label: Any) -> Mask:
    text = str(label).strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        text = text[1:-1]
    try:
        if pd.api.types.is_datetime64_any_dtype(level):
            return np.asarray(level == pd.Timestamp(text, tz=level.tz))
        if pd.api.types.is_float_dtype(level):
            # Knots that were computed, such as 0.1 + 0.2, are not quite the numbers that they print as.
            return np.abs(level.to_numpy() - float(text)) <= 1e-12 * np.abs(level).max()
    except ValueError:
        return np.zeros(len(level), dtype=bool)
    return np.asarray(level.astype(str) == text)
