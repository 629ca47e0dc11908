"""The check that code from a saved file only does arithmetic. It is made where the code is about to be run."""

import ast
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np

from inla_lite.errors import InputError
from inla_lite.formula.stand_ins import spelt_plainly

_FUNCTIONS = """
    abs float int len list range dict I C Q bs cc cr cs center scale standardize poly lag hashed exp10 Treatment Poly
    Sum Helmert Diff integrate quantile_transform _in_days
"""
_OF_ARRAYS = """
    all any around array asarray astype average between clip cumsum diff digitize fillna interp isin linspace max mean
    median min nan_to_num nanmean nanstd ones_like prod quantile rank round select sinc std sum var where zeros_like
    pi e inf nan dt year month day dayofyear dayofweek quarter hour days cat codes
    treatment SAS helmert custom poly logsumexp softmax cdf pdf pmf ppf sf isf logcdf logpdf logpmf logsf
"""
_SYNTAX = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Call, ast.keyword, ast.Name),
    *(ast.Attribute, ast.Constant, ast.List, ast.Tuple, ast.Dict, ast.Subscript, ast.Slice, ast.Load),
    *(ast.operator, ast.unaryop, ast.boolop, ast.cmpop),
)
_ALLOWED: ContextVar[Collection[str] | None] = ContextVar("allowed", default=None)


class UnsafeCodeError(InputError):
    """Stored code does more than is allowed."""


@contextmanager
def screening(allowed: Collection[str] | None) -> Iterator[None]:
    """Within this, code is refused unless it is plain arithmetic, or is listed word for word. None turns that off."""
    token = _ALLOWED.set(allowed)
    try:
        yield
    finally:
        _ALLOWED.reset(token)


def screen_terms(terms: Iterable[Any]) -> None:
    """For terms of formulaic, which has its own way to read backticks."""
    if _ALLOWED.get() is None:
        return
    from formulaic.utils.code import sanitize_variable_names

    for factor in (factor for term in terms for factor in term.factors if factor.eval_method.value == "python"):
        screen(ast.parse(sanitize_variable_names(spelt_plainly(factor.expr), {}, {}), mode="eval"), factor.expr)


def screen(tree: ast.AST, text: str) -> None:
    if (allowed := _ALLOWED.get()) is None or text in allowed:
        return
    for node in ast.walk(tree):
        if not _is_plain(node):
            raise UnsafeCodeError(
                f"It holds code that is not on the list of allowed functions, at {ast.unparse(node)[:60]!r}. If you "
                f"have read the code and trust it, load the file with allow=[{text!r}]."
            )


def _is_plain(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Name(id=name)):
            return name in _FUNCTIONS.split() or name in _arithmetic()
        case ast.Call(func=function):
            return isinstance(function, ast.Attribute)
        case ast.Attribute(attr=name):
            return name in _arithmetic() or name in _distributions()
        case ast.Name(id=name):
            return not name.startswith("__")
        case ast.keyword(arg=name):
            return name is not None and not name.startswith("_")
        case ast.Constant(value=str(text)):
            # Formulaic pastes the text of a call into code of its own.
            return text.isprintable() and not set(text) & set("\"'`\\")
        case ast.BinOp(op=ast.Pow() | ast.LShift(), right=right):
            # Whole numbers have no limit, so a tower of powers would never finish.
            parts = list(ast.walk(right))
            is_large = any(
                isinstance(each, ast.Constant) and isinstance(each.value, int) and each.value > 1000 for each in parts
            )
            return not is_large and (
                any(isinstance(each, ast.Name) for each in parts)
                or not any(isinstance(each, ast.Pow) for each in parts)
            )
    return isinstance(node, _SYNTAX)


@cache
def _arithmetic() -> frozenset[str]:
    from scipy import special

    every = [name for home in (np, special) for name, each in vars(home).items() if isinstance(each, np.ufunc)]
    return frozenset([*_OF_ARRAYS.split(), *(name for name in every if not name.startswith("_"))])


@cache
def _distributions() -> frozenset[str]:
    from scipy import stats

    return frozenset(
        name for name, each in vars(stats).items() if isinstance(each, stats.rv_continuous | stats.rv_discrete)
    )
