"""Reading the measurements of a missing or mismeasured covariate, from the data and from new tables."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from inla_lite.columns import complete, numbers, select, select_one
from inla_lite.effects.mismeasured.prior import MISSING
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.formula.fixed_terms import FixedTerms
from inla_lite.mappers.nodes import LevelMapper
from inla_lite.model.terms import blaming
from inla_lite_base.arrays import Indices, Matrix, Vector

POSITION = "position in the new table"
"""A column by which a new table's rows stay the same units when it is cut into blocks."""


class Measured(NamedTuple):
    """For each row, as in ``Units``, but not centred, and how many times it was measured."""

    value: Vector
    variance: Vector
    scatter: Vector
    times: Indices


@dataclass(frozen=True)
class Instrument:
    """The columns of repeated measurements, or those of one and of its standard error."""

    columns: tuple[str, ...]
    has_se: bool
    is_exact: bool

    @property
    def truth(self) -> str:
        """The column in which a new table may state true values."""
        return f"{self.columns[0]}.true"

    def read(self, table: pd.DataFrame) -> Measured:
        own = [column for _, column in select(table, self.columns).items()]
        values = np.column_stack([numbers(each, allow_missing=True) for each in (own[:1] if self.has_se else own)])
        count = np.isfinite(values).sum(axis=1)
        mean, variance = np.nansum(values, axis=1) / np.maximum(count, 1), (not self.is_exact) / np.maximum(count, 1)
        if self.has_se:
            se, subject = numbers(own[1], allow_missing=True), f"The standard error, {self.columns[1]!r}, is"
            remedy = "Give one for each measurement. It is 0 for an exact value."
            refuse_rows((count > 0) & ~(se >= 0), table.index, f"{subject} missing or negative", remedy)
            variance = se**2
        scatter = np.nansum((values - mean[:, None]) ** 2, axis=1)
        return Measured(mean, np.where(count > 0, variance, MISSING), scatter, count)


@dataclass(frozen=True, eq=False)
class Regressors:
    """Some of the columns of fixed terms, less their means."""

    terms: FixedTerms | None
    kept: Indices
    means: Vector

    def read(self, table: pd.DataFrame) -> Matrix:
        """After a column of ones."""
        own = [] if self.terms is None else [self.terms.matrix(table)[:, self.kept].toarray() - self.means]
        return np.column_stack([np.ones(len(table)), *own])


@dataclass(frozen=True, eq=False)
class UnitColumns:
    """The columns that a ``TrueCovariate`` reads.

    Attributes
    ----------
    key : str
        The column that names the units: the user's, or one of row numbers that only the model's own table has.
    known : array
        The value and the variance of each of the ``levels``.
    """

    term: str
    instrument: Instrument
    regressors: Regressors
    centre: float
    key: str
    levels: LevelMapper
    known: Matrix

    @cached_property
    def names(self) -> tuple[str, ...]:
        given = [f"given {number}" for number in range(len(self.regressors.kept) + 1)]
        return tuple(f"{self.term}: {name}" for name in ("unit", "value", "variance", *given))

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.instrument.columns, *(self.regressors.terms.columns if self.regressors.terms else ()))

    def can_read(self, known: Collection[str]) -> bool:
        unneeded = self.instrument.columns if self.instrument.truth in known else ()
        return all(name in known or name in unneeded for name in self.inputs)

    def __call__(self, table: pd.DataFrame) -> dict[str, Any]:
        with blaming(self.term):
            measured = self._measured(table)
            unit = self._units(table, measured)
        value = np.where(measured[:, 1] == MISSING, 0.0, measured[:, 0] - self.centre)
        return dict(zip(self.names, (unit, value, measured[:, 1], *self.regressors.read(table).T), strict=True))

    def _measured(self, table: pd.DataFrame) -> Matrix:
        """A stated true value is an exact measurement."""
        own, truth = self.instrument, np.full(len(table), np.nan)
        if own.truth in table.columns:
            truth = numbers(select_one(table, own.truth), allow_missing=True)
        found, rest = np.column_stack([truth, np.zeros(len(table))]), np.isnan(truth)
        if rest.any():
            if absent := [name for name in own.columns if name not in table.columns]:
                raise InputError(
                    f"The table has no column {listing(absent)}. Give measurements as in the data, with NaN where "
                    f"there is none. Or state the true values, in a column {own.truth!r}."
                )
            found[rest] = np.column_stack(own.read(table if rest.all() else table[rest])[:2])
        return found

    def _units(self, table: pd.DataFrame, measured: Matrix) -> Indices:
        """A new unit's number is negative. It is the same in any two tables that name it, or else in the same row."""
        if self.key not in table.columns:
            return -1 - (table[POSITION].to_numpy() if POSITION in table.columns else np.arange(len(table)))
        labels = complete(table, [self.key])
        self.levels.extended(labels)  # This refuses a label that differs from a known one only in its spelling.
        unit = self.levels.nodes.get_indexer(labels[self.key])
        is_new = (unit < 0) | ~np.isclose(self.known[unit], measured, rtol=1e-12, atol=0).all(axis=1)
        hashes = pd.util.hash_array(labels[self.key][is_new].astype(str).to_numpy(object))
        unit[is_new] = -1 - (hashes >> np.uint64(12)).astype(np.int64)
        return unit
