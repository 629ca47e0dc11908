"""Evaluating the response and the fixed terms of a formula, by formulaic."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from scipy import sparse

from inla_lite.columns import complete, numbers, select
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.model.formula import columns_in
from mesh.arrays import Sparse, Vector


def evaluate_response(term: Any, table: pd.DataFrame) -> Vector:
    """The response, with NaN where it is missing."""
    name, inputs = term.factors[0].expr, select(table, columns_in([term], table.columns))
    if name in inputs.columns:
        return numbers(inputs[name], allow_missing=True)
    matrix = _evaluate(ModelSpec(formula=[term], na_action="ignore", output="numpy"), inputs)
    if matrix.shape[1] != 1 or matrix.model_spec.factor_contrasts:
        raise InputError(f"The response {name} must give one number a row.")
    missing, values = inputs.isna().any(axis=1).to_numpy(), np.array(matrix, dtype=float)[:, 0]
    _refuse_not_finite(~np.isfinite(values) & ~missing, table, name)
    return np.where(missing, np.nan, values)


@dataclass(frozen=True, eq=False)
class FixedTerms:
    """The fixed terms, with the levels and the knots that they took from the data of the fit."""

    spec: Any
    columns: tuple[str, ...]
    levels: dict[str, pd.Index]
    """For each column that is a factor as it stands."""

    @classmethod
    def learn(cls, terms: Sequence[Any], table: pd.DataFrame) -> tuple["FixedTerms", Sparse]:
        """The terms, and their matrix on this table."""
        inputs, levels = complete(table, columns_in(terms, table.columns)), {}
        bare = {factor.expr for term in terms for factor in term.factors}
        for name in inputs.columns:
            if isinstance(inputs[name].dtype, pd.CategoricalDtype):
                inputs[name] = inputs[name].cat.remove_unused_categories()
            elif name in bare and not pd.api.types.is_numeric_dtype(inputs[name]):
                inputs[name] = _as_factor(inputs[name])
            if name in bare and isinstance(inputs[name].dtype, pd.CategoricalDtype):
                levels[name] = inputs[name].cat.categories
        matrix = _evaluate(ModelSpec(formula=list(terms), na_action="ignore", output="sparse"), inputs)
        learned = cls(matrix.model_spec, tuple(inputs.columns), levels)
        return learned, learned._checked(matrix, table)

    @property
    def names(self) -> list[str]:
        return list(self.spec.column_names)

    def matrix(self, table: pd.DataFrame) -> Sparse:
        inputs = complete(table, self.columns)
        for name, levels in self.levels.items():
            codes = levels.get_indexer(inputs[name])
            unseen = listing(inputs[name][codes < 0].unique())
            problem = f"Column {name!r} has levels that the fit did not see ({unseen})"
            refuse_rows(codes < 0, table.index, problem, f"Use its levels: {listing(levels)}.")
            inputs[name] = pd.Categorical.from_codes(codes, levels)
        return self._checked(_evaluate(self.spec, inputs), table)

    def _checked(self, evaluated: Any, table: pd.DataFrame) -> Sparse:
        matrix = sparse.coo_array(evaluated.__wrapped__, dtype=float)
        bad = ~np.isfinite(matrix.data)
        if bad.any():
            column = matrix.col[bad][0]
            rows = np.isin(np.arange(len(table)), matrix.row[bad & (matrix.col == column)])
            _refuse_not_finite(rows, table, self.names[column])
        return matrix.tocsr()


def _as_factor(column: pd.Series) -> pd.Series:
    """Text as a factor, unless it looks like measurements that were read as text."""
    if not (pd.api.types.is_string_dtype(column) or pd.api.types.is_object_dtype(column)):
        raise InputError(
            f"Column {column.name!r} holds {column.dtype}. Make it numeric, or write C({column.name}) for a factor."
        )
    parsed = pd.to_numeric(pd.Series(column.unique()).astype(str).str.replace(",", "."), errors="coerce")
    if parsed.notna().mean() > 0.5 and (len(parsed) > 12 or np.any(parsed % 1 > 0)):
        try:
            numbers(column)
        except InputError as error:
            raise InputError(f"{error} If it is meant as a factor, write C({column.name}).") from None
    return column.astype("category")


def _evaluate(spec: Any, inputs: pd.DataFrame) -> Any:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            return spec.get_model_matrix(inputs.reset_index(drop=True))
    except (FormulaicError, DataMismatchWarning, ValueError) as error:
        reason = str(error).split(" They are being")[0]
        raise InputError(
            f"The terms {spec.formula} can't be computed from the columns {listing(inputs.columns)}: {reason} "
            "Check the columns' types and values."
        ) from None


def _refuse_not_finite(bad: Any, table: pd.DataFrame, term: str) -> None:
    remedy = "Look there for a zero or negative value under a logarithm, a root or a division."
    refuse_rows(bad, table.index, f"{term} is infinite or undefined", remedy)
