"""Evaluating the response and the fixed terms of a formula, by formulaic."""

import ast
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor, Term
from scipy import sparse

from inla_lite.choices import Choices
from inla_lite.columns import complete, numbers, select
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.families.survival.censoring import name_arguments, read_limits
from inla_lite.formula.column_types import dated_columns, in_days, label_columns, widened
from inla_lite.formula.parser import columns_in, syntax_tree
from inla_lite.formula.screening import screen_terms
from inla_lite.formula.stand_ins import with_stand_ins
from inla_lite_base.arrays import Indices, Sparse, Vector


def evaluate_response(term: Any, table: pd.DataFrame) -> Vector:
    """The response, with NaN where it is missing."""
    name, inputs = term.factors[0].expr, select(table, columns_in([term], table.columns))
    if name in inputs.columns:
        return numbers(inputs[name], allow_missing=True)
    matrix = _evaluate(
        ModelSpec(formula=[term], na_action="ignore", output="numpy"), widened(inputs, label_columns([term]))
    )
    if matrix.shape[1] != 1 or matrix.model_spec.factor_contrasts:
        raise InputError(f"The response {name} must give one number a row.")
    missing, values = inputs.isna().any(axis=1).to_numpy(), np.array(matrix, dtype=float)[:, 0]
    _refuse_not_finite(~np.isfinite(values) & ~missing, table, name)
    return np.where(missing, np.nan, values)


def evaluate_times(term: Any, table: pd.DataFrame) -> tuple[Vector, Vector, Vector | None] | None:
    """For a response ``Surv(...)``: the limits of each event's time, and the entry. Otherwise None."""
    factor = term.factors[0]
    if factor.eval_method.value != "python":
        return None
    tree, quoted = syntax_tree(factor.expr)
    if not (isinstance(tree, ast.Call) and ast.unparse(tree.func) == "Surv"):
        return None

    def evaluate(node: ast.expr) -> Vector:
        text = ast.unparse(node)
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return np.full(len(table), float(node.value))
        if isinstance(node, ast.Name):
            column = select(table, [name := quoted.get(text, text)])[name]
            endless = column.isin([np.inf]).to_numpy(bool)
            return np.where(endless, np.inf, numbers(column.mask(endless), allow_missing=True))
        text = re.sub(r"\w+", lambda word: f"`{quoted[word[0]]}`" if word[0] in quoted else word[0], text)
        return evaluate_response(Term([Factor(f"I({text})", eval_method="python")]), table)

    arguments = name_arguments(tree.args, {keyword.arg: keyword.value for keyword in tree.keywords})
    return read_limits({role: evaluate(node) for role, node in arguments.items()}, factor.expr, table.index)


@dataclass(frozen=True, eq=False)
class FixedTerms:
    """The fixed terms, with the levels and the knots that they took from the data of the fit."""

    spec: Any
    columns: tuple[str, ...]
    levels: dict[str, pd.Index]
    """For each column that is a factor as it stands."""
    labels: frozenset[str]
    """The columns that stay whole numbers."""
    table_bound: tuple[str, ...] = ()
    """The terms whose value in a row depends on the other rows."""
    dated: dict[str, Any] = field(default_factory=dict)
    """The columns of dates or durations that count in days."""

    @classmethod
    def learn(cls, terms: Sequence[Any], table: pd.DataFrame, choices: Choices) -> tuple["FixedTerms", Sparse]:
        """The terms, and their matrix on this table."""
        inputs, levels = complete(table, columns_in(terms, table.columns)), {}
        inputs = in_days(inputs, dated := dated_columns(terms, inputs))
        bare = {factor.expr for term in terms for factor in term.factors}
        for name in inputs.columns:
            if isinstance(inputs[name].dtype, pd.CategoricalDtype):
                inputs[name] = inputs[name].cat.remove_unused_categories()
            elif name in bare and not pd.api.types.is_numeric_dtype(inputs[name]):
                inputs[name] = _as_factor(inputs[name])
            if name in bare and isinstance(inputs[name].dtype, pd.CategoricalDtype):
                levels[name] = inputs[name].cat.categories
        spec, labels = ModelSpec(formula=list(terms), na_action="ignore", output="sparse"), label_columns(terms)
        fresh = cache(partial(_evaluate, spec, widened(inputs, labels)))
        codings = choices.settle("codings", lambda: _codings(fresh().model_spec))
        evaluated = (
            fresh() if fresh.cache_info().currsize else _evaluate(_coded(spec, codings), widened(inputs, labels))
        )
        if list(evaluated.model_spec.column_names) != codings["columns"]:
            raise InputError(
                f"The fixed terms now have the columns {listing(evaluated.model_spec.column_names)}, and were fitted "
                f"with {listing(codings['columns'])}. Either the file has been edited, or formulaic has changed: "
                "then install the version with which the model was fitted."
            )
        learned = cls(evaluated.model_spec, tuple(inputs.columns), levels, labels, dated=dated)
        matrix = learned._checked(evaluated, table)
        if any(pd.api.types.is_integer_dtype(inputs[name]) for name in labels & set(inputs.columns)):
            learned._refuse_overflow(spec, inputs, matrix)
        return replace(learned, table_bound=learned._find_table_bound(inputs, matrix)), matrix

    @property
    def names(self) -> list[str]:
        return list(self.spec.column_names)

    def subset(self, terms: Sequence[Any]) -> "FixedTerms":
        """Some of the terms, coded as they are among all. They need only their own columns."""
        if len(terms) == len(self.spec.terms):
            return self
        columns = tuple(columns_in(terms, self.columns))
        levels = {name: own for name, own in self.levels.items() if name in columns}
        bound = tuple(name for name in self.table_bound if name in map(str, terms))
        return FixedTerms(self.spec.subset(list(terms)), columns, levels, self.labels, bound, self.dated)

    def matrix(self, table: pd.DataFrame) -> Sparse:
        if self.table_bound:
            raise InputError(
                f"The value of {listing(self.table_bound)} in a row depends on the other rows, so it would mean "
                "something else in a new table. Fit again with center(x) or scale(x), which remember the data, or "
                "with a column that you compute beforehand, by the same numbers for both tables."
            )
        inputs = in_days(complete(table, self.columns), self.dated)
        for name, levels in (self._wrapped_levels() | self.levels).items():
            inputs[name] = _spelt_as(levels, inputs[name])
            codes = levels.get_indexer(inputs[name])
            unseen = listing(inputs[name][codes < 0].unique())
            problem = f"Column {name!r} has levels that the fit did not see ({unseen})"
            refuse_rows(codes < 0, table.index, problem, f"Use its levels: {listing(levels)}.")
            if name in self.levels:
                inputs[name] = pd.Categorical.from_codes(codes, levels)
        return self._at(inputs)

    def _at(self, inputs: pd.DataFrame) -> Sparse:
        return self._checked(_evaluate(self.spec, widened(inputs, self.labels)), inputs)

    def _wrapped_levels(self) -> dict[str, pd.Index]:
        """The levels of each column that stands alone in a ``C()``."""
        found = {}
        for factor, contrasts in self.spec.factor_contrasts.items():
            if factor.eval_method.value == "python":
                tree, quoted = syntax_tree(factor.expr)
                match tree:
                    case ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=name), *_]):
                        found[quoted.get(name, name)] = pd.Index(contrasts.levels)
        return found

    def _find_table_bound(self, inputs: pd.DataFrame, matrix: Sparse) -> tuple[str, ...]:
        computed = [term for term in self.spec.terms if any(f.eval_method.value == "python" for f in term.factors)]
        if not computed:
            return ()
        changed = depending_on_other_rows(self._at, inputs, matrix, columns_in(computed, inputs.columns))
        places = self.spec.term_indices
        return tuple(str(term) for term in computed if changed is None or np.isin(places[term], changed).any())

    def _refuse_overflow(self, spec: Any, inputs: pd.DataFrame, matrix: Sparse) -> None:
        """Whole numbers that serve as levels in one term may still pass 64 bits in another."""
        try:
            exact = sparse.csr_array(_evaluate(spec, widened(inputs, ())).__wrapped__, dtype=float)
        except InputError:
            return  # Floats can't serve as positions or bits.
        if exact.shape == matrix.shape and len(wrong := (abs(exact - matrix) > 2.0**62).nonzero()[1]):
            raise InputError(
                f"{self.names[wrong[0]]} is too large for whole numbers. Compute it from a copy of the column "
                "that holds floats, or rescale the column."
            )

    def _checked(self, evaluated: Any, table: pd.DataFrame) -> Sparse:
        matrix = sparse.coo_array(evaluated.__wrapped__, dtype=float)
        bad = ~np.isfinite(matrix.data)
        if bad.any():
            column = matrix.col[bad][0]
            rows = np.isin(np.arange(len(table)), matrix.row[bad & (matrix.col == column)])
            _refuse_not_finite(rows, table, self.names[column])
        return matrix.tocsr()


def _codings(spec: Any) -> dict[str, Any]:
    """What the terms took from the data: the levels of factors, and the centres, scales and knots of transforms."""
    levels = {
        text: pd.Series(list(own["categories"]), dtype=object)
        for text, (_, own) in spec.encoder_state.items()
        if "categories" in own
    }
    return {"columns": list(spec.column_names), "levels": levels, "transforms": spec.transform_state}


def _coded(spec: Any, codings: dict[str, Any]) -> Any:
    levels = {text: (Factor.Kind.CATEGORICAL, {"categories": list(own)}) for text, own in codings["levels"].items()}
    return spec.update(encoder_state=levels, transform_state=deepcopy(codings["transforms"]))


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


def _spelt_as(levels: pd.Index, column: pd.Series) -> pd.Series:
    """A CSV file turns the level '1' into the number 1. Whole numbers match text that spells them plainly."""
    if pd.api.types.is_integer_dtype(column) and pd.api.types.is_string_dtype(levels):
        return column.astype(str)
    return column


def _evaluate(spec: Any, inputs: pd.DataFrame) -> Any:
    screen_terms(spec.formula)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            spec, table = with_stand_ins(spec, inputs.reset_index(drop=True))
            return spec.get_model_matrix(table)
    except (FormulaicError, DataMismatchWarning, ValueError, TypeError) as error:
        reason = str(error).split(" They are being")[0]
        raise InputError(
            f"The terms {spec.formula} can't be computed from the columns {listing(inputs.columns)}: {reason} "
            "Check the columns' types and values."
        ) from None


def _refuse_not_finite(bad: Any, table: pd.DataFrame, term: str) -> None:
    remedy = "Look there for a zero or negative value under a logarithm, a root or a division."
    refuse_rows(bad, table.index, f"{term} is infinite or undefined", remedy)


_MOST_ROWS = 500


def depending_on_other_rows(
    evaluate: Callable[[pd.DataFrame], Sparse], inputs: pd.DataFrame, matrix: Sparse, computed: Sequence[str]
) -> Indices | None:
    """The columns of the matrix that change on a subset of the rows, or None if a subset can't be evaluated.

    ``computed`` names the inputs that stand in expressions.
    """
    changed, tolerance = np.zeros(matrix.shape[1], bool), 1e-9 * abs(matrix).max(axis=0).toarray()
    for rows in _subsets(inputs, computed):
        try:
            again = evaluate(inputs.iloc[rows])
        except InputError:
            return None
        changed |= ~np.all(np.abs((again - matrix[rows]).toarray()) <= tolerance, axis=0)
    return np.flatnonzero(changed)


def _subsets(inputs: pd.DataFrame, computed: Sequence[str]) -> Iterator[Indices]:
    # Going backwards shows up a running sum or a lag.
    yield np.arange(len(inputs))[:: -max(2, len(inputs) // _MOST_ROWS)]
    # A row alone is its own mean, median and maximum, which differ most from the true ones at the extremes.
    alone = {0}
    for name in computed:
        column = inputs[name]
        values = column.to_numpy(float) if pd.api.types.is_numeric_dtype(column) else pd.factorize(column)[0]
        alone |= {int(values.argmin()), int(values.argmax())}
    yield from (np.array([row]) for row in alone)
