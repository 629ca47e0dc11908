"""Linear combinations of coefficients and nodes, in the forms that users give them."""

import difflib
import re
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.errors import InputError, listing, require_choice
from inla_lite.linalg import NormalMixture
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.targets import Targets, coefficient_design, part_design, parts_by_name, position, sum_pieces
from inla_lite_base.arrays import Sparse, Vector

_FORMS = "text such as 'a - b', or a dict of weights such as {'a': 1, 'b': -1}"


def combinations(given: Any, effect: str | None, mixture: LatentMixture) -> Targets:
    """The query of ``Fit.combine``."""
    parts = parts_by_name(mixture)
    if effect is not None:
        require_choice("effect", effect, list(parts))
    if sparse.issparse(given) or isinstance(given, np.ndarray):
        matrix = _read_matrix(given, len(parts[effect][1].labels) if effect else None, mixture)
        index, weights, constants = pd.RangeIndex(matrix.shape[0]), {effect: matrix}, np.zeros(matrix.shape[0])
    else:
        index, listed = _listed(given)
        weights, constants = _by_owner(listed, effect, mixture)
    if not all(np.isfinite(values).all() for values in (constants, *(own.data for own in weights.values()))):
        raise InputError("A weight is missing or infinite. Give 0 for what a combination leaves out.")
    pieces = []
    for owner, own in weights.items():
        design, units = (coefficient_design(mixture), None) if owner is None else part_design(mixture, *parts[owner])
        pieces.append((sparse.csr_array(own @ design), units))
        constants = constants + (0.0 if owner is None else parts[owner][1].shift * own.sum(axis=1))
    normals = mixture.of_combinations(partial(sum_pieces, pieces))
    return Targets(mixture, pieces, NormalMixture(normals.weights, normals.means + constants, normals.sds), index)


def _read_matrix(given: Any, nodes: int | None, mixture: LatentMixture) -> Sparse:
    count, what = (len(mixture.problem.predictor.coefficients), "coefficients") if nodes is None else (nodes, "nodes")
    if given.ndim not in (1, 2) or given.shape[-1] != count or 0 in given.shape or given.dtype.kind not in "biuf":
        raise InputError(
            f"The weights have the shape {given.shape}. Give numbers, in a row for each combination and a column for "
            f"each of the {count:,} {what}" + (", or name an effect with effect=." if nodes is None else ".")
        )
    return sparse.csr_array(given.reshape(-1, count), dtype=float)


def _listed(given: Any) -> tuple[pd.Index, list[Any]]:
    """Each combination, and their labels."""
    if isinstance(given, pd.DataFrame):
        index, listed = given.index, [row for _, row in given.iterrows()]
    elif isinstance(given, Mapping) and not any(isinstance(value, Real) for value in given.values()):
        index, listed = pd.Index(list(given)), list(given.values())
    else:
        listed = list(given) if isinstance(given, list | tuple) else [given]
        index = pd.Index([each if isinstance(each, str) else number for number, each in enumerate(listed)])
    if not listed:
        raise InputError(f"There is no combination. Give {_FORMS}.")
    return index, listed


def _by_owner(listed: list[Any], effect: str | None, mixture: LatentMixture) -> tuple[dict[Any, Sparse], Vector]:
    """The weights of the coefficients, under None, and of the nodes of each effect. Also the constants."""
    names = pd.Index(list(mixture.problem.predictor.coefficients.priors))
    effects = {name: part.labels for name, (_, part) in parts_by_name(mixture).items()}
    entries: dict[str | None, list[tuple[float, int, int]]] = {}
    constants = np.zeros(len(listed))
    for row, combination in enumerate(listed):
        for key, weight in _terms(combination, effect, list(names), list(effects)):
            if key is None:
                constants[row] += weight
            elif isinstance(key, str):
                entries.setdefault(None, []).append((weight, row, names.get_loc(key)))
            else:
                column = position(effects[key[0]], key[1], f"The effect {key[0]!r}")
                entries.setdefault(key[0], []).append((weight, row, column))
    matrices = {}
    for owner, own in entries.items():
        weights, rows, columns = zip(*own, strict=True)
        shape = len(listed), len(names if owner is None else effects[owner])
        matrices[owner] = sparse.csr_array((weights, (rows, columns)), shape)
    return matrices, constants


def _terms(combination: Any, effect: str | None, names: list[str], effects: list[str]) -> list[tuple[Any, float]]:
    if isinstance(combination, str):
        return list(read_expression(combination, names, effects).items())
    if not (isinstance(combination, Mapping | pd.Series) and len(combination)):
        raise InputError(f"A combination must be {_FORMS}, not {combination!r}. Give a matrix as a NumPy array.")
    if others := [key for key, weight in combination.items() if not isinstance(weight, Real)]:
        raise InputError(f"The weights of {listing(others)} are not numbers. A combination is {_FORMS}.")
    terms = []
    for key, weight in combination.items():
        own: Weights
        if effect is not None:
            own = {(effect, key): 1.0}
        elif isinstance(key, tuple) and len(key) == 2 and key[0] in effects:
            own = {key: 1.0}
        else:
            own = read_expression(key, names, effects) if isinstance(key, str) else refuse_name(key, names, effects)
        terms += [(name, float(weight) * share) for name, share in own.items()]
    return terms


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
