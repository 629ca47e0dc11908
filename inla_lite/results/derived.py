"""Tables of quantities that depend on several of a family's parameters, and so come from joint draws."""

from functools import partial
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from inla_lite.errors import InputError
from inla_lite.linalg import single_blas_thread
from inla_lite.posterior.parameter_draws import Function, draw_function, family_of, predictors_at
from inla_lite.results import tables
from inla_lite.results.quantities import Quantities
from inla_lite_base.arrays import Matrix

DRAWS = 4000
_BLOCK_VALUES = 2**24
_MOST_DRAWS = 10**6
_Kind = TypeVar("_Kind")


class Derived(Quantities):
    """The part of ``Fit`` on which return levels and the probabilities of classes build."""

    def _family_of_kind(self, kind: type[_Kind], lacks: str, remedy: str) -> _Kind:
        self._require_one_likelihood()
        for family in (family_of(part.posterior) for part in self._posterior.parts):
            if not isinstance(family, kind):
                raise InputError(f"The {family.name} family has no {lacks}. {remedy}")
        return family_of(self._posterior.best)  # type: ignore[return-value]

    def _derived_draws(self, table: pd.DataFrame | None, function: Function, n: int, seed: int | None) -> Matrix:
        with single_blas_thread():
            return draw_function(self._posterior, partial(predictors_at, table), function, n, seed)

    def _derived_table(
        self, table: pd.DataFrame | None, function_at: Any, width: int, n: int, seed: Any
    ) -> pd.DataFrame:
        """``function_at`` makes the function of a slice of the rows, which gives ``width`` values for each."""
        require_draws(n)
        rows = len(self._problem.rows.index if table is None else table)
        height = max(_BLOCK_VALUES // (n * (width + len(self._problem.parameters))), 1)
        if rows <= height:
            blocks = [(table, slice(None))]
        else:
            whole = self._data_table() if table is None else table
            blocks = [
                (whole.iloc[own], own)
                for own in map(slice, range(0, rows, height), range(height, rows + height, height))
            ]
        found = [summarise(self._derived_draws(block, function_at(own), n, seed)) for block, own in blocks]
        self._review(table)
        return pd.concat(found, ignore_index=True)

    def _data_table(self) -> pd.DataFrame:
        """The data as a new table, with a column for each setting that came as an array."""
        table, known = self._problem.table, self._problem.row_values
        assert table is not None
        return table.assign(**{name: known[name].to_numpy() for name in known.columns if name not in table})


def require_draws(n: Any) -> None:
    if not (isinstance(n, Integral) and 100 <= int(n) <= _MOST_DRAWS):
        raise InputError(f"n_samples must be a whole number from 100 to {_MOST_DRAWS:,}, not {n!r}.")


def summarise(draws: Matrix) -> pd.DataFrame:
    draws = draws.reshape(len(draws), -1)
    columns = [draws.mean(axis=0), draws.std(axis=0, ddof=1), *np.quantile(draws, tables.PROBABILITIES, axis=0)]
    return tables.table(columns, pd.RangeIndex(draws.shape[1]))
