"""How the result of an expression, be it a number, an array or a table, is laid out as labelled rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError
from inla_lite_base.arrays import Vector


@dataclass(frozen=True, eq=False)
class Layout:
    """``keys`` are the columns of a table, or the entries of a dict, that hold values and not labels."""

    index: pd.Index
    keys: list[Any] | None = None
    is_by_row: bool = False

    @classmethod
    def of(cls, results: Sequence[Any], rows: pd.Index) -> "Layout":
        """From the results at a few draws, and the index of the table at which they were found."""
        first = results[0]
        if not isinstance(first, pd.DataFrame | Mapping):
            index = _labels(first, rows)
            return cls(index, None, index is rows or index.equals(rows))
        if isinstance(first, Mapping):
            labels = {key: _labels(value, rows).to_flat_index() for key, value in first.items()}
            if all(np.ndim(value) == 0 for value in first.values()):
                return cls(pd.Index(list(labels)), list(labels))
            return cls(_stacked(labels), list(labels))
        naming = [name for name in first.columns[:-1] if _is_label([result[name] for result in results])]
        index = first.set_index(naming).index if naming else first.index
        keys = [name for name in first.columns if name not in naming]
        return cls(index if len(keys) == 1 else _stacked(dict.fromkeys(keys, index)), keys)

    def flatten(self, result: Any) -> Vector:
        try:
            parts = [result] if self.keys is None else [result[key] for key in self.keys]
            values = [np.asarray(part, dtype=float).ravel() for part in parts]
            if result is None or np.iscomplexobj(parts[0]):
                raise TypeError
        except (TypeError, ValueError, KeyError):
            raise InputError(
                f"The expression gave a {type(result).__name__} that does not hold real numbers. It must give a "
                "number, an array, a dict of them or a table."
            ) from None
        flat = values[0] if len(values) == 1 else np.concatenate(values)
        if len(flat) != len(self.index) or not len(flat):
            raise InputError(
                f"The expression gave {len(self.index):,} values in one draw and {len(flat):,} in another. It must "
                "give the same number in each, and at least one."
            )
        return flat


def _labels(result: Any, rows: pd.Index) -> pd.Index:
    if isinstance(result, pd.Series):
        return result.index
    try:
        shape = np.shape(result)
    except ValueError:
        raise InputError("The expression gave arrays of different lengths. Return them in a dict.") from None
    if len(shape) > 1:
        return pd.MultiIndex.from_product([rows if size == len(rows) else range(size) for size in shape])
    return rows if shape == (len(rows),) else pd.RangeIndex(shape[0] if shape else 1)


def _is_label(columns: list[pd.Series]) -> bool:
    """Whether a column is the same in every draw. A condition or a count may be so by chance, but then it repeats."""
    first = columns[0]
    if not pd.api.types.is_numeric_dtype(first):
        return True
    is_fixed = len(columns) > 1 and all(first.equals(other) for other in columns[1:])
    return is_fixed and not pd.api.types.is_bool_dtype(first) and first.nunique() > 2


def _stacked(labels: Mapping[Any, pd.Index]) -> pd.Index:
    return pd.concat({key: pd.Series(0, own) for key, own in labels.items()}).index
