"""Which rows are left out when each row is predicted."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import by_row
from inla_lite.errors import InputError, refuse_rows
from inla_lite.model.problem import Problem
from inla_lite_base.arrays import Indices, Mask


@dataclass(frozen=True, eq=False)
class Groups:
    """Rows are counted among the observed ones. Rows with the same group share it, so large groups cost little.

    Attributes
    ----------
    starts, members : array of int
        Group g holds ``members[starts[g] : starts[g + 1]]``, in rising order.
    rows, of_row : array of int
        The rows to predict, in rising order, and the group of each, which holds the row itself.
    """

    starts: Indices
    members: Indices
    rows: Indices
    of_row: Indices

    @classmethod
    def singles(cls, rows: Indices) -> "Groups":
        return cls(np.arange(len(rows) + 1), rows, rows, np.arange(len(rows)))

    @classmethod
    def from_sets(cls, rows: Indices, sets: Any) -> "Groups":
        """From an iterable with the sorted members of each row's group."""
        known: dict[bytes, int] = {}
        of_row = np.array([known.setdefault(members.astype(np.int64).tobytes(), len(known)) for members in sets])
        starts = np.cumsum([0, *(len(key) // 8 for key in known)])
        return cls(starts, np.frombuffer(b"".join(known), np.int64), rows, of_row)

    @classmethod
    def from_labels(cls, rows: Indices, codes: Indices) -> "Groups":
        wanted, of_row = np.unique(codes[rows], return_inverse=True)
        members = np.flatnonzero(np.isin(codes, wanted))
        members = members[np.argsort(codes[members], kind="stable")]
        return cls(np.append(np.searchsorted(codes[members], wanted), len(members)), members, rows, of_row)

    @property
    def sizes(self) -> Indices:
        return np.diff(self.starts)

    def __getitem__(self, group: int) -> Indices:
        return self.members[self.starts[group] : self.starts[group + 1]]


def read_rows(setting: Any, problem: Problem) -> Indices:
    """The observed rows that a mask over the data picks."""
    if setting is None:
        return np.arange(problem.observed.sum())
    mask = _by_row(setting, problem, "rows")
    if not pd.api.types.is_bool_dtype(mask) or mask.isna().any():
        raise InputError("rows must be True or False for each row of the data, such as data['year'] == 2020.")
    picked: Mask = mask.to_numpy(bool)[problem.observed]
    if not picked.any():
        raise InputError("rows picks no row that has a response. Check the condition that made it.")
    return np.flatnonzero(picked)


def read_groups(setting: Any, problem: Problem, rows: Indices) -> Groups:
    """From a column's name, a label for each row of the data, or a sparse matrix with a row for each group."""
    observed = problem.observed
    if sparse.issparse(setting):
        if setting.shape != (len(observed),) * 2:
            raise InputError(f"groups has the shape {setting.shape}. Give a row and a column for each row of the data.")
        marks = (sparse.csr_array(setting)[observed][:, observed] != 0).tocsr()
        spans = (marks.indices[marks.indptr[row] : marks.indptr[row + 1]] for row in rows)
        return Groups.from_sets(rows, map(np.union1d, spans, rows[:, None]))
    if not (isinstance(setting, str) or np.ndim(setting)):
        raise InputError(
            f"groups must be a column's name, a label for each row or a sparse matrix, not {setting!r}. "
            "For automatic groups, give level_sets."
        )
    labels = _by_row(setting, problem, "groups")[observed]
    refuse_rows(labels.isna().to_numpy(), labels.index, "The group is missing", "Give these rows a label.")
    codes, levels = pd.factorize(labels)
    if len(levels) < 2:
        raise InputError("All rows are in one group, which leaves nothing to predict from. Give two groups or more.")
    return Groups.from_labels(rows, codes)


def _by_row(setting: Any, problem: Problem, keyword: str) -> pd.Series:
    if isinstance(setting, str) and problem.table is None:
        raise InputError(
            f"Each likelihood has its own columns. Pick one with fit[name], or give {keyword} for all rows."
        )
    return by_row(setting, problem.row_values, keyword)
