"""Exact derivatives of a log density in several predictors at once, by arithmetic on Taylor polynomials.

A family writes its density once, with NumPy's and SciPy's functions. Given arrays, that code gives values. Given jets,
it gives the derivatives too. A jet holds only the terms that the formula can produce, so a density that is a sum of
parts has no mixed derivatives, and its predictors are not tied together in the posterior precision.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from inla_lite.families.gamma_functions import log_gamma
from inla_lite.families.probability_links import LOGIT, PROBIT

Monomial: TypeAlias = tuple[int, ...]
"""The numbers of the variables that it multiplies, in rising order."""
HYPER = -1
"""The variable that stands for a hyperparameter. Only first derivatives are taken in it."""


class Jet(NDArrayOperatorsMixin):
    """A value, and the coefficients of its Taylor polynomial up to some order. All broadcast as arrays do.

    Examples
    --------
    >>> a, b = Jet.variable(2.0, 0, order=2), Jet.variable(0.0, 1, order=2)
    >>> float((a**2 * np.exp(b)).derivative(0, 1))
    4.0
    """

    def __init__(self, value: Any, terms: dict[Monomial, Any], order: int) -> None:
        self.value, self.terms, self.order = value, terms, order

    @classmethod
    def variable(cls, value: Any, number: int, order: int) -> "Jet":
        return cls(value, {(number,): 1.0}, order)

    def derivative(self, *variables: int) -> Any:
        if not variables:
            return self.value
        repeats = math.prod(math.factorial(variables.count(each)) for each in set(variables))
        return _scaled(self.terms.get(tuple(sorted(variables)), 0.0), float(repeats))

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if function in _COMPARISONS:
            return function(*map(value_of, inputs))
        if method != "__call__" or options or function not in _RULES:
            raise TypeError(
                f"A log density can't be differentiated through {function.__name__}, or through an operation in "
                f"place. Use where, or {', '.join(each.__name__ for each in _RULES)}. For another, see families.lift."
            )
        return _RULES[function](*inputs)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _where(*arguments) if function is np.where else NotImplemented

    # The mixin's own work in place, and would change a jet that is still in use.
    def __iadd__(self, other: Any) -> Any:
        return self + other

    def __isub__(self, other: Any) -> Any:
        return self - other


def value_of(quantity: Any) -> Any:
    return quantity.value if isinstance(quantity, Jet) else quantity


def lift(expand: Callable[[Any], Sequence[Any]], argument: Any) -> Any:
    """A function of an array or a jet, from one that gives its value and its first three derivatives at an array."""
    derivatives = expand(value_of(argument))
    return _compose(argument, derivatives) if isinstance(argument, Jet) else derivatives[0]


def _compose(inner: Jet, derivatives: Sequence[Any]) -> Jet:
    terms: dict[Monomial, Any] = {}
    power = inner.terms
    for degree in range(1, inner.order + 1):
        power = power if degree == 1 else _products(power, inner.terms, inner.order)
        factor = _scaled(derivatives[degree], 1 / math.factorial(degree))
        _add_to(terms, power, factor)
    return Jet(derivatives[0], terms, inner.order)


def _scaled(term: Any, factor: Any) -> Any:
    if isinstance(factor, float) and factor == 1:
        return term
    return factor if isinstance(term, float) and term == 1 else term * factor


def _add_to(total: dict[Monomial, Any], terms: dict[Monomial, Any], factor: Any = 1.0) -> dict[Monomial, Any]:
    for key, term in terms.items():
        total[key] = total[key] + _scaled(term, factor) if key in total else _scaled(term, factor)
    return total


def _products(one: dict[Monomial, Any], other: dict[Monomial, Any], order: int) -> dict[Monomial, Any]:
    total: dict[Monomial, Any] = {}
    for key, factor in one.items():
        room, has_hyper = order - len(key), key[0] == HYPER
        partners = {
            tuple(sorted(key + own)): term
            for own, term in (other.items() if room else ())
            if len(own) <= room and not (has_hyper and own[0] == HYPER)
        }
        _add_to(total, partners, factor)
    return total


def _jets(*quantities: Any) -> list[Jet]:
    order = max(each.order for each in quantities if isinstance(each, Jet))
    return [each if isinstance(each, Jet) else Jet(each, {}, order) for each in quantities]


def _add(one: Any, other: Any, sign: float = 1.0) -> Jet:
    one, other = _jets(one, other)
    return Jet(one.value + _scaled(other.value, sign), _add_to(dict(one.terms), other.terms, sign), one.order)


def _multiply(one: Any, other: Any) -> Jet:
    one, other = _jets(one, other)
    terms = _add_to(
        _add_to(_products(one.terms, other.terms, one.order), one.terms, other.value), other.terms, one.value
    )
    return Jet(one.value * other.value, terms, one.order)


def _where(condition: Any, one: Any, other: Any) -> Jet:
    one, other = _jets(one, other)
    terms = {
        key: np.where(condition, one.terms.get(key, 0.0), other.terms.get(key, 0.0)) for key in one.terms | other.terms
    }
    return Jet(np.where(condition, one.value, other.value), terms, one.order)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Jet):
        return np.exp(exponent * np.log(base))
    if np.ndim(exponent) == 0 and exponent in (1, 2, 3):  # These must be defined at zero.
        return math.prod([base] * (int(exponent) - 1), start=base)
    falling = [1, exponent, exponent * (exponent - 1), exponent * (exponent - 1) * (exponent - 2)]
    return _compose(base, [falling[k] * base.value ** (exponent - k) for k in range(base.order + 1)])


def _logarithm(argument: Jet, value: Any, of: Any) -> Jet:
    slope = 1 / of
    return _compose(argument, [value, slope, -slope * slope, 2 * slope * slope * slope if argument.order > 2 else 0.0])


def _logaddexp(one: Any, other: Any) -> Any:
    is_larger = one > other
    return np.where(is_larger, one, other) + np.log1p(np.exp(np.where(is_larger, other - one, one - other)))


_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal, np.isfinite)
_RULES: dict[Any, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: lambda one, other: _add(one, other, -1.0),
    np.negative: lambda x: _multiply(x, -1.0),
    np.multiply: _multiply,
    np.divide: lambda one, other: one * other**-1.0,
    np.power: _power,
    np.square: lambda x: x * x,
    np.sqrt: lambda x: x**0.5,
    np.absolute: lambda x: np.where(x < 0, -x, x),
    np.minimum: lambda one, other: np.where(one < other, one, other),
    np.maximum: lambda one, other: np.where(one > other, one, other),
    np.exp: lambda x: _compose(x, [np.exp(x.value)] * 4),
    np.expm1: lambda x: _compose(x, [np.expm1(x.value), *[np.exp(x.value)] * 3]),
    np.log: lambda x: _logarithm(x, np.log(x.value), x.value),
    np.log1p: lambda x: _logarithm(x, np.log1p(x.value), 1 + x.value),
    np.logaddexp: _logaddexp,
    special.expit: lambda x: lift(LOGIT.expand, x),
    special.log_expit: lambda x: lift(LOGIT.log_success, x),
    special.ndtr: lambda x: lift(PROBIT.expand, x),
    special.log_ndtr: lambda x: lift(PROBIT.log_success, x),
    special.gammaln: lambda x: lift(log_gamma, np.log(x)),
}
