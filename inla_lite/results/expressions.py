"""Reading a linear combination from text, such as ``"2 * dist - (region[a] + region[b]) / 2"``."""

import difflib
import re
from collections import deque
from collections.abc import Collection, Iterator
from typing import Any, NoReturn, TypeAlias

from inla_lite.errors import InputError, listing

Weights: TypeAlias = dict[Any, float]
"""By a coefficient's name, by the pair of an effect's name and a label, or by None for a constant."""

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WORD = re.compile(r"[\w.:]+(\[[^\]]*\]?)?|\S")
_DEEPEST = 50


def read_expression(text: str, coefficients: Collection[str], effects: Collection[str]) -> Weights:
    tokens = deque(_tokens(text, coefficients, effects))

    def refuse() -> NoReturn:
        raise InputError(
            f"{text!r} is not a linear combination. Add and subtract names, and multiply or divide them by numbers, "
            "as in 'a - 2 * b'. For any other function use fit.predict(None, expression)."
        )

    def total(depth: int) -> Weights:
        result = product(depth)
        while tokens and tokens[0] in ("+", "-"):
            for key, weight in product(depth).items():
                result[key] = result.get(key, 0.0) + weight
        return result

    def product(depth: int) -> Weights:
        result = factor(depth)
        while tokens and tokens[0] in ("*", "/"):
            divides, other = tokens.popleft() == "/", factor(depth)
            if not divides and list(result) == [None]:
                result, other = other, result
            if list(other) != [None] or (divides and not other[None]):
                refuse()
            result = {key: w / other[None] if divides else w * other[None] for key, w in result.items()}
        return result

    def factor(depth: int) -> Weights:
        token = tokens.popleft() if tokens and depth < _DEEPEST else refuse()
        if token in ("+", "-"):
            return {key: weight if token == "+" else -weight for key, weight in factor(depth + 1).items()}
        if token == "(":
            inner = total(depth + 1)
            return inner if tokens and tokens.popleft() == ")" else refuse()
        return token if isinstance(token, dict) else refuse()

    result = total(0)
    return refuse() if tokens or list(result) == [None] else result


def _tokens(text: str, coefficients: Collection[str], effects: Collection[str]) -> Iterator[Weights | str]:
    """Names are matched whole and before anything else, since they may hold brackets and signs of their own."""
    names, rest = sorted(coefficients, key=len, reverse=True), text.strip()
    while rest:
        name = next((n for n in names if rest.startswith(n) and not re.match(r"[\w.:\[]", rest[len(n) :])), None)
        effect, bracket, after = rest.partition("[")
        if name is not None:
            yield {name: 1.0}
            length = len(name)
        elif bracket and effect in effects and (end := re.search(r"\](?=\s*($|[-+*/)]))", after)):
            yield {(effect, after[: end.start()]): 1.0}
            length = len(effect) + 1 + end.end()
        elif number := _NUMBER.match(rest):
            yield {None: float(number.group())}
            length = number.end()
        elif rest[0] in "+-*/()^":
            yield rest[0]
            length = 1
        else:
            refuse_name(next(_WORD.finditer(rest)).group(), coefficients, effects)
        rest = rest[length:].lstrip()


def refuse_name(name: Any, coefficients: Collection[str], effects: Collection[str]) -> NoReturn:
    if name in effects:
        raise InputError(f"{name!r} is an effect. Name one of its nodes, as in '{name}[label]'.")
    known = {each.lower(): each for each in (*coefficients, *effects)}
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    raise InputError(
        f"There is no coefficient or node {name!r}. "
        + (f"Did you mean {known[close[0]]!r}? " if close else "")
        + (f"The coefficients are {listing(coefficients, most=20)}." if coefficients else "There are no coefficients.")
        + (f" The effects are {listing(effects, most=20)}, with nodes such as 'effect[label]'." if effects else "")
    )
