"""A user's function of named effects and columns, given as text or as a callable."""

import ast
import builtins
import inspect
from collections import Counter
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, Remark
from inla_lite.formula.parser import syntax_tree
from inla_lite.formula.screening import screen
from inla_lite.model.scope import LATENT, Names, Scope, State

_MODULES = {"np": "numpy", "pd": "pandas", "stats": "scipy.stats", "special": "scipy.special"}
_CONSTANTS = {"pi": np.pi, "inf": np.inf}
_PLAIN = ("dict", "len", "list", "range", "float", "int", "zip")


class Expression:
    """``role`` names it in errors. With ``prefers_columns``, a name of a fixed term stands for the column.

    Attributes
    ----------
    names : tuple of str
        What it may read. A callable whose only argument is no known name gets them all, through that argument.
    bare : tuple of str
        Those that it does not mark as terms, as ``term['depth']`` does.
    sums : list of set of str
        For each sum in the text, the names that it adds as they are, and that are read nowhere else.
    """

    def __init__(self, source: str | Callable[..., Any], role: str, *, prefers_columns: bool = False) -> None:
        self.source, self.role, self.prefers_columns = source, role, prefers_columns
        self.names: tuple[str, ...]
        self.sums: list[set[str]] = []
        if isinstance(source, str):
            self._read_text(source)
        elif callable(source):
            self._read_signature(source)
        else:
            raise InputError(
                f"The {role} must be text, such as 'exp(Intercept + field)', or a function whose arguments name "
                f"effects and columns, not a {type(source).__name__}."
            )

    def __getstate__(self) -> dict[str, Any]:
        """Compiled text can't be sent to another process, so it is read again there."""
        return {name: value for name, value in vars(self).items() if name not in ("_code", "_functions")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_words" in state and isinstance(self.source, str):
            self._read_text(self.source)

    def _read_text(self, text: str) -> None:
        try:
            tree, quoted = syntax_tree(text)
        except InputError as error:
            raise InputError(f"The {self.role} is not valid Python. {error}") from None
        screen(tree, text)
        marking = _MarkedTerms()
        tree, self._marked = ast.fix_missing_locations(marking.visit(tree)), marking.words
        nodes = list(ast.walk(tree))
        if any(isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor) for node in nodes):
            raise InputError(f"In the {self.role} {text!r}, ^ is not a power. Write ** for that.")
        called = [node.func for node in nodes if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)]
        words = [node for node in nodes if isinstance(node, ast.Name)]
        own = {node.id for node in words if isinstance(node.ctx, ast.Store)}
        own |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        self._functions = {f"_call_{node.id}": self._function(node.id) for node in called}
        for node in called:
            node.id = f"_call_{node.id}"
        self._words = {node.id: quoted.get(node.id, node.id) for node in words if node not in called}
        self._words = {word: name for word, name in self._words.items() if word not in own and word not in self._marked}
        self._code, self.bare = compile(ast.Expression(tree), f"<{self.role}>", "eval"), tuple(self._words.values())
        self.names = tuple(dict.fromkeys([*self.bare, *self._marked.values()]))
        methods = [node.func for node in nodes if isinstance(node, ast.Call)]
        of_data = [x for x in nodes if isinstance(x, ast.Attribute) and getattr(x.value, "id", None) == "data"]
        self._shadowed = [x.attr for x in of_data if x not in methods and hasattr(pd.DataFrame, x.attr)]
        uses = Counter(node.id for node in words)
        sums = (_summands(node) for node in nodes if isinstance(node, ast.BinOp))
        self.sums = [{self._words.get(x, x) for x in own if uses[x] == 1} for own in sums]

    def _function(self, name: str) -> Any:
        if (function := _function(name)) is None:
            raise InputError(
                f"The {self.role} calls {name}, which is no function of NumPy. An effect stands there by its bare "
                "name, with no columns. For a function of your own, give a callable in the place of the text."
            )
        return function

    def _read_signature(self, function: Callable[..., Any]) -> None:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            parameters = []
        open_ended = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
        needed = [each for each in parameters if each.default is each.empty and each.kind not in open_ended]
        if not needed:
            raise InputError(
                f"The {self.role} must name the effects and columns that it needs as its arguments, as in "
                "lambda Intercept, field: np.exp(Intercept + field)."
            )
        self.names = self.bare = tuple(each.name for each in needed)
        self._keywords = [each.name for each in needed if each.kind == each.KEYWORD_ONLY]

    def both_meanings(self, name: str) -> str:
        """The warning for a name of both a column and a term."""
        if isinstance(self.source, str):
            remedy = f"Write data[{name!r}] for the column, or term[{name!r}] for the term."
        else:
            remedy = f"Read data[{name!r}] for the column, or {name}{LATENT} for the term's coefficients or nodes."
        return Remark(
            f"In the {self.role}, {name!r} names both a column and a term of the model. It is read as the term: its "
            f"share of the predictor, which for a covariate is the column times its coefficient. {remedy}"
        )

    def may_read_all(self, known: Any) -> bool:
        """Whether ``names`` may fall short of what it reads, given the names of effects and columns."""
        return "data" in self.names or self.takes_namespace(known)

    def takes_namespace(self, known: Any) -> bool:
        return callable(self.source) and len(self.names) == 1 and self.names[0] not in known

    def __call__(self, scope: Scope, state: State) -> Any:
        names = Names(scope, state, self.prefers_columns)
        try:
            with np.errstate(all="ignore"):
                if isinstance(self.source, str):
                    self._refuse_shadowed(scope)
                    return eval(self._code, self._globals(names))
                if self.takes_namespace(names):
                    return self._call_with_namespace(self.source, names)
                given = {name: names[name] for name in self.names}
                keywords = {name: given.pop(name) for name in self._keywords}
                return self.source(*given.values(), **keywords)
        except InputError as error:
            raise InputError(f"In the {self.role}: {error}") from None
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"The {self.role}, {self}, fails with {type(error).__name__}: {error}. Effects and columns come as "
                f"arrays with a value for each of {len(scope.table):,} rows, and scalars as numbers."
            ) from error

    def _refuse_shadowed(self, scope: Scope) -> None:
        for name in filter(scope.is_column, self._shadowed):
            raise InputError(f"data.{name} is pandas' own attribute, and not the column. Write data[{name!r}].")

    def _call_with_namespace(self, function: Callable[..., Any], names: Names) -> Any:
        try:
            result = function(names)
        except Exception:
            if names._count:
                raise
        # An argument that was never asked for a name is more likely a misspelt one.
        return result if names._count else names[self.names[0]]

    def _globals(self, names: Names) -> dict[str, Any]:
        found: dict[str, Any] = {"__builtins__": {}, **self._functions}
        found |= {word: names._term(name) for word, name in self._marked.items()}
        for word, name in self._words.items():
            if name in names or name not in (*_MODULES, *_CONSTANTS):
                found[word] = names[name]
            else:
                found[word] = _CONSTANTS.get(name) or import_module(_MODULES[name])
        return found

    def __str__(self) -> str:
        if isinstance(self.source, str):
            return repr(self.source)
        name = getattr(self.source, "__name__", "<lambda>")
        return f"{'a function' if name == '<lambda>' else name} of {', '.join(self.names)}"


class _MarkedTerms(ast.NodeTransformer):
    """Puts a word of its own for each ``term['name']``."""

    def __init__(self) -> None:
        self.words: dict[str, str] = {}

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        match node:
            case ast.Subscript(value=ast.Name(id="term"), slice=ast.Constant(value=str(name))):
                self.words[word := f"_term_{len(self.words)}"] = name
                return ast.Name(word, ast.Load())
        return self.generic_visit(node)


def _summands(node: ast.AST) -> list[Any]:
    """The names that are added up, with None for anything else."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return _summands(node.left) + _summands(node.right)
    return [getattr(node, "id", None)]


@cache
def _function(name: str) -> Any:
    if name in _PLAIN:
        return getattr(builtins, name)
    homes = {"integrate": "mesh", "quantile_transform": "inla_lite.mappers"}
    for home in [homes[name]] if name in homes else ["numpy", "scipy.special"]:
        if not name.startswith("_") and callable(function := getattr(import_module(home), name, None)):
            return function
    return None
