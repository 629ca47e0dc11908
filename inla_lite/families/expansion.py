"""A function with its first three derivatives, and the rules of calculus for it."""

from typing import Any, NamedTuple

import numpy as np

from inla_lite_base.arrays import Vector


class Expansion(NamedTuple):
    """A function of each row's predictor, and its derivatives in the predictor."""

    value: Vector
    first: Vector
    second: Vector
    third: Vector | float = 0.0


def combine(*parts: tuple[Any, Expansion]) -> Expansion:
    """A sum of expansions, each with a weight that is free of the predictor."""
    return Expansion._make(sum(weight * terms[order] for weight, terms in parts) for order in range(4))


def choose(where: Any, chosen: Any, other: Any) -> Expansion:
    return Expansion(*(np.where(where, one, another) for one, another in zip(chosen, other, strict=True)))


def chain(outer: Expansion, inner: Expansion) -> Expansion:
    """``f(g(predictor))``, from f's derivatives at the value of g."""
    square = inner.first * inner.first
    return Expansion(
        outer.value,
        outer.first * inner.first,
        outer.second * square + outer.first * inner.second,
        (outer.third * square + 3 * outer.second * inner.second) * inner.first + outer.first * inner.third,
    )


def slope(terms: Expansion) -> Expansion:
    """The derivative, which is known only to its own second derivative."""
    return Expansion(terms.first, terms.second, np.broadcast_to(terms.third, np.shape(terms.second)))


def chain_change(outer: Expansion, inner: Expansion, change: Expansion) -> Expansion:
    """The derivative of ``chain(outer, inner)`` in a hyperparameter, where ``change`` is that of ``inner``."""
    value, first, second, _ = chain(slope(outer), inner)
    return Expansion(
        value * change.value,
        first * change.value + value * change.first,
        second * change.value + 2 * first * change.first + value * change.second,
    )
