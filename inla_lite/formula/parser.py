"""Splitting a formula into its response, its fixed terms and its calls of effects."""

import ast
import keyword
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from formulaic import Formula
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS

from inla_lite.choices import Choices
from inla_lite.errors import InputError, listing
from inla_lite.formula.arithmetic import is_caret_a_power, with_arithmetic
from inla_lite.formula.quoting import with_backticks, without_backticks

_EXAMPLE = "'rain ~ 1 + height + matern(x, y)'"
_FROM_R = {
    "f": "Here an effect is called by its name: iid(group), or area(region) with effects={'area': il.BYM2(graph)}.",
    "factor": "Here a factor is written C(column).",
    "offset": "Here give offset='column' to fit, or for offset(log(E)) give exposure='E'.",
}


@dataclass(frozen=True)
class Call:
    """An effect at some columns. Its name is that of the effect, or the whole call if there are several."""

    name: str
    effect: str
    columns: tuple[str, ...]
    by: str | None = None


@dataclass(frozen=True)
class ParsedFormula:
    response: Any
    """A term of formulaic, as are the fixed ones."""
    fixed: tuple[Any, ...]
    calls: tuple[Call, ...]
    warnings: tuple[str, ...] = ()

    def settled(self, choices: Choices) -> "ParsedFormula":
        """A saved fit keeps the terms into which its formula was split."""
        spelt, calls = choices.settle("terms", _spelt_out, self)
        terms = [Term(Factor(text, eval_method=method) for text, method in term) for term in spelt]
        return ParsedFormula(terms[0], tuple(terms[1:]), tuple(Call(*call) for call in calls), self.warnings)


def _spelt_out(parsed: ParsedFormula) -> tuple[Any, Any]:
    terms = [[(own.expr, own.eval_method.value) for own in term.factors] for term in (parsed.response, *parsed.fixed)]
    return terms, [(call.name, call.effect, call.columns, call.by) for call in parsed.calls]


def _spaced_name(text: str, reason: str) -> str | None:
    """The run of words at which formulaic missed an operator."""
    pair = re.search(r"Missing operator between `(\w+)` and `(\w+)", reason)
    found = pair and re.search(rf"\b{pair[1]} +{pair[2]}\b(?: +\w+)*", text)
    return found[0] if found else None


def require_text(text: object) -> None:
    if not isinstance(text, str):
        raise InputError(f"The formula comes first, and is a string such as {_EXAMPLE}.")


def parse_formula(
    text: str, effects: Collection[str], kinds: Mapping[Any, str] | None = None, *, computes: bool = True
) -> ParsedFormula:
    """``kinds`` has NumPy's kind of each column. Without ``computes``, every operator is one of Wilkinson's."""
    # Formulaic's parser can mix up two names in backticks, if they are alike. So it sees only stand-ins.
    plain, quoted = without_backticks(text)
    plain, warnings = with_arithmetic(plain, quoted, kinds or {}) if computes else (plain, [])
    try:
        formula = Formula(plain)
    except Exception as error:  # On mismatched brackets, formulaic fails with errors of any kind.
        _refuse_keywords(plain)
        if re.search(r"[~+]\s*\([^()|]*\|[^()]*\)", plain):
            raise InputError(
                f"The formula {text!r} can't be read: it has a random effect as in lme4. Write iid(group) for "
                "(1 | group), and use il.Slopes for (1 + x | group)."
            ) from None
        reason = with_backticks(str(error).splitlines()[0], quoted)
        if spaced := _spaced_name(text, reason):
            raise InputError(
                f"The formula {text!r} can't be read: {reason} If {spaced!r} is one column, put it in backticks, as "
                f"`{spaced}`. The command also finds it as {'_'.join(spaced.split())}."
            ) from None
        raise InputError(f"The formula {text!r} can't be read: {reason} A good one is {_EXAMPLE}.") from None
    sides: list[Any] = [getattr(formula, side, ()) for side in ("lhs", "rhs")]
    if any(isinstance(side, tuple) for side in sides) or len(sides[0]) != 1 or len(sides[0][0].factors) != 1:
        raise InputError(f"The formula {text!r} must have one response, a ~, and a sum of terms, as in {_EXAMPLE}.")

    (response,), terms = (
        [Term(_restored(factor, quoted) for factor in term.factors) for term in side] for side in sides
    )

    fixed, found = [], []
    for term in terms:
        calls = [call for factor in term.factors if (call := _effect_call(factor, effects, computes))]
        if calls and len(term.factors) > 1:
            raise InputError(
                f"The effect {calls[0].name} is part of the product {term}. Make it a term of its own, with by=column "
                "to multiply it."
            )
        found += calls
        fixed += [] if calls else [term]
    if not fixed and not found:
        raise InputError(f"The formula {text!r} has no terms. Add some, as in {_EXAMPLE}.")
    if computes:
        _refuse_coordinates(response, found)
    uses = Counter(call.effect for call in found)
    named = (call if uses[call.effect] > 1 else replace(call, name=call.effect) for call in found)
    return ParsedFormula(response, tuple(fixed), tuple(named), tuple(warnings))


def _refuse_coordinates(response: Any, calls: Iterable[Call]) -> None:
    """``x + y ~ field(x, y)`` is the formula of a point process, and no model of a sum."""
    summands = sorted(name.strip("`") for name in response.factors[0].expr.split(" + "))
    for call in (call for call in calls if len(summands) > 1 and set(call.columns) <= set(summands)):
        if len(call.columns) > 1:
            raise InputError(
                f"The left side names the coordinates of {call.effect}, and not one response. For a pattern of "
                "points, use il.fit([il.point_process(formula, points, window=...)])."
            )


def columns_in(terms: Iterable[Any], available: Collection[str]) -> list[str]:
    """The columns that terms read. Formulaic's own list misses the arguments of its stateful transforms."""
    names = []
    for factor in (factor for term in terms for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value == "python":
            tree, quoted = syntax_tree(factor.expr)
            calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
            functions = [call.func for call in calls]
            for node in ast.walk(tree):
                if isinstance(node, ast.Attribute) and node not in functions and ast.unparse(node) in available:
                    raise InputError(
                        f"In {factor.expr}, the dot of {ast.unparse(node)} is read as Python's. "
                        f"Put the column's name in backticks: `{ast.unparse(node)}`."
                    )
                if isinstance(node, ast.Name) and node not in functions:
                    name = quoted.get(node.id, node.id)
                    names += [name] if name in available or name not in TRANSFORMS else []
            for call in calls:
                if getattr(call.func, "id", None) == "Q" and call.args and isinstance(call.args[0], ast.Constant):
                    names.append(call.args[0].value)
    return list(dict.fromkeys(names))


def _refuse_keywords(text: str) -> None:
    """Explain unreadable text in which a word such as ``class`` stands where a column would."""
    for word in re.findall(r"[(,+*/-]\s*([a-z]+)\s*(?=[),+*/-])", text):
        if keyword.iskeyword(word):
            raise InputError(f"The name {word} is a keyword of Python. Put it in backticks: `{word}`.") from None


def _restored(factor: Any, quoted: dict[str, str]) -> Any:
    return Factor(quoted.get(factor.expr) or with_backticks(factor.expr, quoted), eval_method=factor.eval_method)


def syntax_tree(expression: str) -> tuple[ast.expr, dict[str, str]]:
    plain, quoted = without_backticks(expression)
    try:
        return ast.parse(plain.strip(), mode="eval").body, quoted
    except SyntaxError:
        _refuse_keywords(plain)
        raise InputError(f"The term {expression} can't be read. Put unusual column names in backticks.") from None


def _effect_call(factor: Any, effects: Collection[str], computes: bool) -> Call | None:
    if factor.eval_method.value != "python":
        return None
    tree, quoted = syntax_tree(factor.expr)
    for node in ast.walk(tree):
        if computes and is_caret_a_power(node):
            raise InputError(f"In {factor.expr}, ^ is not a power. Write ** for that, as in I(x ** 2).")
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
            continue
        name = node.func.id
        if name in effects:
            given = [*node.args, *(option.value for option in node.keywords if option.arg == "by")]
            names = [quoted.get(column.id, column.id) for column in given if isinstance(column, ast.Name)]
            columns, by = names[: len(node.args)], names[len(node.args) :]
            if node is not tree or len(names) != len(node.args) + len(node.keywords) or len(by) > 1:
                raise InputError(
                    f"In {factor.expr}, the effect {name} must stand alone and take only names of columns, of which "
                    "one may follow by=. Compute a new column first, put an unusual name in backticks, and give "
                    "options through effects={...}."
                )
            if len(set(columns)) < len(columns):
                raise InputError(f"{factor.expr} repeats a column. Give each once.")
            return Call(factor.expr, name, tuple(columns), *by)
        if name in _FROM_R:
            raise InputError(f"The formula calls {name}, as in R. {_FROM_R[name]}")
        if name not in TRANSFORMS and name not in ("abs", "float", "int", "list", "range"):
            raise InputError(
                f"The formula calls {name}, which is neither a function nor an effect. Define it with "
                f"effects={{{name!r}: ...}}, or use one of {listing(effects)}. NumPy's functions begin with np."
            )
    return None
