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
from inla_lite.columns import complete, numbers, select, select_one
from inla_lite.errors import InputError, Remark, listing, refuse_rows
from inla_lite.families.survival.censoring import name_arguments, read_limits
from inla_lite.formula.column_types import Dated, dated_columns, in_days, label_columns, widened
from inla_lite.formula.empty_cells import MOST_COLUMNS, aliased_columns, cannot_be_estimated, empty_cells
from inla_lite.formula.parser import columns_in, syntax_tree
from inla_lite.formula.screening import screen_terms
from inla_lite.formula.stand_ins import with_stand_ins
from inla_lite_base.arrays import Indices, Mask, Sparse, Vector


def evaluate_response(term: Any, table: pd.DataFrame) -> Vector:
    """The response, with NaN where it is missing."""
    name, names = term.factors[0].expr, columns_in([term], table.columns)
    if name in names:
        return numbers(select_one(table, name), allow_missing=True)
    inputs = select(table, names)
    if any(column.dtype.kind in "mM" for _, column in inputs.items()):
        term = Term([Factor(f"_in_days({name})", eval_method="python")])
    spec = ModelSpec(formula=[term], na_action="ignore", output="numpy")
    matrix = _evaluate(spec, widened(inputs, label_columns([term])))
    if matrix.shape[1] != 1 or matrix.model_spec.factor_contrasts:
        raise InputError(f"The response {name} must give one number a row.")
    missing, values = inputs.isna().any(axis=1).to_numpy(), np.array(matrix, dtype=float)[:, 0]
    _refuse_not_finite(~np.isfinite(values) & ~missing, table, name)
    return np.where(missing, np.nan, values)


def _in_days(values: Any) -> Any:
    """A response such as ``end - start`` is a duration."""
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    if kind == "M":
        raise TypeError("a date is no response. Subtract another from it, which gives a number of days.")
    return values / np.timedelta64(1, "D") if kind == "m" else values


def evaluate_times(term: Any, table: pd.DataFrame, floor: float = 0.0) -> tuple[Vector, Vector, Vector | None] | None:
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
            column = select_one(table, quoted.get(text, text))
            endless = column.isin([np.inf, -np.inf]).to_numpy(bool)
            return np.where(
                endless,
                np.where(column.isin([np.inf]), np.inf, -np.inf),
                numbers(column.mask(endless), allow_missing=True),
            )
        text = re.sub(r"\w+", lambda word: f"`{quoted[word[0]]}`" if word[0] in quoted else word[0], text)
        return evaluate_response(Term([Factor(f"I({text})", eval_method="python")]), table)

    arguments = name_arguments(tree.args, {keyword.arg: keyword.value for keyword in tree.keywords})
    return read_limits({role: evaluate(node) for role, node in arguments.items()}, factor.expr, table.index, floor)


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
    dated: dict[str, Dated] = field(default_factory=dict)
    """The columns of dates or durations that count in days."""
    dropped: tuple[str, ...] = ()
    """The columns of formulaic's matrix that empty cells leave with nothing to be estimated from."""
    null: Sparse | None = None
    """For each of those, a combination of all the columns that is zero in the rows with a response."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def learn(
        cls, terms: Sequence[Any], table: pd.DataFrame, choices: Choices, seen: Mask | None = None
    ) -> tuple["FixedTerms", Sparse]:
        """The terms, and their matrix on this table. ``seen`` marks the rows on which a response depends."""
        columns = tuple(columns_in(terms, table.columns))
        inputs, levels = complete(table, columns), {}
        inputs = in_days(inputs, dated := dated_columns(terms, inputs))
        bare = {factor.expr for term in terms for factor in term.factors}
        not_numbers = [
            name for name, dtype in zip(inputs.columns, inputs.dtypes, strict=True) if dtype.kind not in "iuf"
        ]
        for name in not_numbers:
            if isinstance(inputs[name].dtype, pd.CategoricalDtype):
                inputs[name] = inputs[name].cat.remove_unused_categories()
            elif name in bare and name not in dated and not pd.api.types.is_numeric_dtype(inputs[name]):
                inputs[name] = _as_factor(inputs[name])
            if name in bare and isinstance(inputs[name].dtype, pd.CategoricalDtype):
                levels[name] = inputs[name].cat.categories
        # Only a factor can make many columns of zeros, and formulaic is twice as quick with dense ones.
        is_dense = not not_numbers and bare <= {*columns, "1"}
        spec = ModelSpec(formula=list(terms), na_action="ignore", output="numpy" if is_dense else "sparse")
        labels = label_columns(terms)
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
        learned = cls(evaluated.model_spec, columns, levels, labels, dated=dated)
        matrix = learned._checked(evaluated, table)
        if any(pd.api.types.is_integer_dtype(inputs[name]) for name in labels & set(inputs.columns)):
            learned._refuse_overflow(spec, inputs, matrix)
        learned = replace(learned, table_bound=learned._find_table_bound(inputs, matrix))
        learned = learned._estimable(inputs, matrix, np.ones(len(table), bool) if seen is None else seen, choices)
        return learned, learned._kept(matrix)

    @property
    def names(self) -> list[str]:
        dropped = set(self.dropped)
        return [name for name in self.spec.column_names if name not in dropped]

    def places(self, term: Any) -> list[int]:
        """Those of a term's columns among ``names``."""
        own = {self.spec.column_names[place] for place in self.spec.term_indices[term]}
        return [place for place, name in enumerate(self.names) if name in own]

    def subset(self, terms: Sequence[Any]) -> "FixedTerms":
        """Some of the terms, coded as they are among all. They need only their own columns."""
        if len(terms) == len(self.spec.terms):
            return self
        columns = tuple(columns_in(terms, self.columns))
        levels = {name: own for name, own in self.levels.items() if name in columns}
        bound = tuple(name for name in self.table_bound if name in map(str, terms))
        return FixedTerms(self.spec.subset(list(terms)), columns, levels, self.labels, bound, self.dated, self.dropped)

    def matrix(self, table: pd.DataFrame) -> Sparse:
        return self._kept(self._whole_matrix(table))

    def review_rows(self, table: pd.DataFrame) -> list[str]:
        """What to warn of in predicting at these rows."""
        if self.null is None or not {*self.columns} <= {*table.columns}:
            return []
        return _in_empty_cells(self._whole_matrix(table), self.null, table.index)

    def _kept(self, matrix: Sparse) -> Sparse:
        return matrix[:, ~np.isin(self.spec.column_names, self.dropped)] if self.dropped else matrix

    def _estimable(self, inputs: pd.DataFrame, matrix: Sparse, seen: Mask, choices: Choices) -> "FixedTerms":
        """Without the columns that empty cells leave undetermined. Any other collinearity is refused later."""
        names, levels_of, cells = self.spec.column_names, cache(partial(self._levels_of, inputs)), {}
        for term in (term for term in self.spec.terms if len(term.factors) > 1 and len(names) <= MOST_COLUMNS):
            levels = [own for factor in term.factors if (own := levels_of(factor)) is not None]
            if levels and (found := empty_cells(levels, seen))[1]:
                cells[term] = found
        if not cells:
            return self
        may_go = np.isin(np.arange(len(names)), [place for term in cells for place in self.spec.term_indices[term]])
        places, null = choices.settle("aliased columns", aliased_columns, matrix[seen], may_go)
        warnings: list[str] = []
        for term, (first, count) in cells.items():
            if own := [names[place] for place in self.spec.term_indices[term] if place in places]:
                more = f", nor {count - len(first):,} other combinations" * (count > len(first))
                warnings.append(
                    Remark(
                        f"The interaction {term} has empty cells: no row with a response has {'; or '.join(first)}"
                        f"{more}. These columns can't be estimated, and were dropped: {listing(own, most=30)}. The "
                        "other coefficients are contrasts with those at zero. To avoid that, merge levels."
                    )
                )
        if not warnings:
            return self
        warnings += _in_empty_cells(matrix, null, inputs.index)
        return replace(self, dropped=tuple(names[place] for place in places), null=null, warnings=tuple(warnings))

    def _levels_of(self, inputs: pd.DataFrame, factor: Any) -> pd.Series | None:
        """The level of each row, if this is a factor, or a number that takes only two values."""
        if factor.eval_method.value == "literal":
            return None
        if factor.eval_method.value == "lookup":
            column = inputs[factor.expr]
            return column if factor.expr in self.levels or column.nunique() == 2 else None
        spec = ModelSpec(formula=[Term([factor])], na_action="ignore", output="sparse")
        coded = _evaluate(spec, widened(inputs, self.labels))
        matrix = sparse.csr_array(coded.__wrapped__, dtype=float)
        if contrasts := coded.model_spec.factor_contrasts.get(factor):
            return pd.Series(pd.Index(contrasts.levels)[matrix.argmax(axis=1)], name=factor.expr)
        values = pd.Series(matrix[:, [0]].toarray()[:, 0], name=factor.expr)
        return values if matrix.shape[1] == 1 and values.nunique() == 2 else None

    def _whole_matrix(self, table: pd.DataFrame) -> Sparse:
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
                f"{self.spec.column_names[wrong[0]]} is too large for whole numbers. Compute it from a copy of the "
                "column that holds floats, or rescale the column."
            )

    def _checked(self, evaluated: Any, table: pd.DataFrame) -> Sparse:
        matrix = sparse.coo_array(evaluated.__wrapped__, dtype=float)
        bad = ~np.isfinite(matrix.data)
        if bad.any():
            column = matrix.col[bad][0]
            rows = np.isin(np.arange(len(table)), matrix.row[bad & (matrix.col == column)])
            _refuse_not_finite(rows, table, self.spec.column_names[column])
        return matrix.tocsr()


def _in_empty_cells(matrix: Sparse, null: Sparse, index: pd.Index) -> list[str]:
    if not (rows := index[cannot_be_estimated(matrix, null)].tolist()):
        return []
    return [
        Remark(
            f"The rows {listing(rows)} lie in empty cells of an interaction, of which the data say nothing. Their "
            "predictions take the dropped coefficients to be zero, so their intervals are too narrow. Leave these "
            "rows out, or fit without the interaction."
        )
    ]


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
            return spec.get_model_matrix(table, context={"_in_days": _in_days})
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
