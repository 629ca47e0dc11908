"""How columns enter the fixed terms: dates count in days, and numbers are widened so that they can't overflow."""

import ast
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.parser.types import Term

from inla_lite.formula.parser import columns_in, syntax_tree
from inla_lite.formula.stand_ins import OF_NUMBERS, days_of
from inla_lite.mappers.axes import Axis, coordinates


class Dated(NamedTuple):
    """A column of dates or durations that counts in days. If ``is_kept``, another term needs it as it is."""

    axis: Axis
    is_kept: bool


def dated_columns(terms: Sequence[Any], inputs: pd.DataFrame) -> dict[str, Dated]:
    """Those that stand alone or in functions of numbers. In ``C(day)`` or ``day.dt.month`` they stay dates."""
    times = [name for name, dtype in inputs.dtypes.items() if dtype.kind in "mM"]
    as_days, as_dates = set[str](), set[str]()
    for factor in (factor for term in terms for factor in term.factors if times):
        names = columns_in([Term([factor])], inputs.columns)
        (as_days if _needs_numbers(factor) else as_dates).update(names)
    return {name: Dated(Axis.of(inputs[name]), name in as_dates) for name in times if name in as_days}


def _needs_numbers(factor: Any) -> bool:
    match syntax_tree(factor.expr)[0] if factor.eval_method.value == "python" else None:
        case ast.Call(func=ast.Name(id=function), args=[ast.Name(), *_]):
            return function in OF_NUMBERS
        case tree:
            return tree is None


def in_days(inputs: pd.DataFrame, dated: dict[str, Dated]) -> pd.DataFrame:
    """Dates count from 1970."""
    days = {}
    for name in (name for name in dated if name in inputs.columns):
        dated[name].axis.require(inputs[name])
        days[days_of(name) if dated[name].is_kept else name] = coordinates(inputs[[name]])[:, 0]
    return inputs.assign(**days) if days else inputs


_BITWISE = ast.BitAnd | ast.BitOr | ast.BitXor | ast.LShift | ast.RShift | ast.Invert


def widened(inputs: pd.DataFrame, labels: Collection[str]) -> pd.DataFrame:
    """Numbers as 64-bit floats. The columns in ``labels`` keep their kind, which shows in the names of levels."""
    wide = inputs.copy(deep=False)
    for name in inputs.columns[inputs.dtypes.to_numpy() != np.dtype(float)]:
        column = inputs[name]
        is_whole = pd.api.types.is_integer_dtype(column)
        if name not in labels and (is_whole or pd.api.types.is_float_dtype(column)):
            wide[name] = column.to_numpy(dtype=float, na_value=np.nan)
        elif is_whole and column.dtype.itemsize < 8:
            wide[name] = column.astype("Int64" if column.hasnans else np.int64)
    return wide


def label_columns(terms: Iterable[Any]) -> frozenset[str]:
    """The columns that terms use as levels, positions or bits, for which floats would not do."""
    names = set()
    for factor in (factor for term in terms for factor in term.factors if factor.eval_method.value == "python"):
        tree, quoted = syntax_tree(factor.expr)
        for part in (part for node in ast.walk(tree) for part in _label_parts(node)):
            for node in ast.walk(part):
                if isinstance(node, ast.Name):
                    names.add(quoted.get(node.id, node.id))
                elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                    names.add(node.value)  # As in Q("a name").
    return frozenset(names)


def _label_parts(node: ast.AST) -> Sequence[ast.AST]:
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) in ("C", "hashed"):
        return node.args[:1]
    if isinstance(node, ast.Call) and getattr(node.func, "attr", None) == "astype":
        return [node.func] if any(word in ast.unparse(node) for word in ("str", "category", "object")) else []
    if isinstance(node, ast.Subscript):
        return [node.slice]
    if isinstance(node, ast.BinOp | ast.UnaryOp) and isinstance(node.op, _BITWISE):
        return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.Name)]
    return []
