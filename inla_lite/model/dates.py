"""Columns of dates and durations that serve as numbers in the fixed terms."""

import ast
from collections.abc import Sequence
from typing import Any

import pandas as pd
from formulaic.parser.types import Term

from inla_lite.effects.axes import Axis, coordinates
from inla_lite.model.formula import columns_in, syntax_tree

_OF_NUMBERS = ("bs", "cc", "center", "cr", "cs", "poly", "scale", "standardize")


def dated_columns(terms: Sequence[Any], inputs: pd.DataFrame) -> dict[str, Axis]:
    """Those that stand only alone or in functions of numbers. In ``C(day)`` or ``day.dt.month`` they stay dates."""
    times = [name for name, column in inputs.items() if column.dtype.kind in "mM"]
    for factor in (factor for term in terms for factor in term.factors if times):
        if factor.eval_method.value == "python":
            match syntax_tree(factor.expr)[0]:
                case ast.Call(func=ast.Name(id=function), args=[ast.Name(), *_]) if function in _OF_NUMBERS:
                    continue
            times = [name for name in times if name not in columns_in([Term([factor])], inputs.columns)]
    return {name: Axis.of(inputs[name]) for name in times}


def in_days(inputs: pd.DataFrame, dated: dict[str, Axis]) -> pd.DataFrame:
    """Dates count from 1970."""
    days = {}
    for name in (name for name in dated if name in inputs.columns):
        dated[name].require(inputs[name])
        days[name] = coordinates(inputs[[name]])[:, 0]
    return inputs.assign(**days) if days else inputs
