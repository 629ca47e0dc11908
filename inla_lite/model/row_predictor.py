"""One likelihood's predictor at the rows of a table, as a function of the latent vector."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.errors import InputError, listing
from inla_lite.mappers.aggregation import Aggregation, LogMeanExp, LogSumExp
from inla_lite.model.differences import Derivative, differentiate, pull_back
from inla_lite.model.expression import Expression
from inla_lite.model.scope import Reader, Scope, State, Vocabulary
from inla_lite_base.arrays import Mask, Sparse, Vector

AGGREGATED = "aggregated"
_FLOOR = -300.0
"""A log intensity at which nothing is left of an integration point."""
_NO_DESIGN = sparse.csr_array((0, 0))
_BY_START = "If the fault is the start, give another with fit(start={...}) or Scalar(start=)."


class UndefinedError(InputError):
    """The predictor or its slope is not finite at some rows."""


@dataclass(frozen=True, eq=False)
class Form:
    """The steps from the effects to the predictor. Each may be missing.

    ``predictor`` is found at every point, and by default is the sum of the formula's terms. ``thinning`` is a log
    probability that is added to it. ``aggregation`` takes the points of a region to one value, and ``outer`` is a
    function of that value.
    """

    predictor: Expression | None = None
    thinning: Expression | None = None
    aggregation: Aggregation | None = None
    outer: Expression | None = None

    @property
    def expressions(self) -> list[Expression]:
        return [each for each in (self.predictor, self.thinning, self.outer) if each is not None]

    def at_points(self, scope: Scope, state: State) -> Vector:
        """With no thinning, and with each row as a region of its own."""
        value = _by_row(self.predictor, scope, state) if self.predictor else scope.linear(state)
        if self.outer is None:
            return value
        return _by_row(self.outer, scope, State(state.latent, {AGGREGATED: lambda _: value}, state.read))


class Regions(NamedTuple):
    """The rows of the data, and the weight of each point in each."""

    table: pd.DataFrame
    weights: Sparse


class Tangent(NamedTuple):
    value: Vector
    jacobian: Sparse
    flat: list[Reader]
    at_points: Derivative
    shares: Sparse | None = None
    """Of each point in its region's total, where the predictor is the logarithm of that total."""


class RowPredictor:
    """It has no offset. Where ``may_vanish`` holds, a predictor of minus infinity is allowed."""

    def __init__(
        self,
        vocabulary: Vocabulary,
        table: pd.DataFrame,
        form: Form,
        regions: Regions | None = None,
        may_vanish: Mask | None = None,
        designs: Mapping[str, Sparse] | None = None,
    ) -> None:
        self.form, self._regions, self.scope = form, regions, Scope(vocabulary, table, designs)
        self.scopes = [self.scope] if regions is None else [self.scope, Scope(vocabulary, regions.table)]
        self._floor = None if may_vanish is None else np.where(may_vanish, _FLOOR, -np.inf)
        is_sum = all(vocabulary.scalars[name][1] is None for name, _ in vocabulary.products)
        self.is_sum = is_sum and not (form.predictor or form.thinning or (form.outer and regions is None))
        self.is_linear = self.is_sum and (regions is None or (self._aggregation.is_linear and not form.outer))

    @property
    def _aggregation(self) -> Aggregation:
        assert self.form.aggregation is not None
        return self.form.aggregation

    @np.errstate(all="ignore")
    def value(self, point: Vector) -> Vector:
        value = self._at_points(State(point))
        if self._regions is None:
            return value
        value = self._aggregate(value)
        return self._outer(State(point, {AGGREGATED: lambda _: value})) if self.form.outer else value

    @np.errstate(all="ignore")
    def tangent(self, point: Vector) -> Tangent:
        state = State(point)
        if self.is_sum:
            inner = Derivative(self.scope.linear(state), next(iter(state.read)).design, [])
        else:
            inner = differentiate(self._at_points, state, "predictor")
            self._refuse_undefined(inner, self.scope, state, self._culprit(inner, state))
        if self._regions is None:
            return Tangent(*inner, inner)
        slopes = sparse.csr_array(self._aggregation.jacobian(inner.value, self._regions.weights))
        if slopes.shape != self._regions.weights.shape:
            raise InputError(f"The aggregation's jacobian has the shape {slopes.shape}, not that of the weights.")
        found = Derivative(self._aggregate(inner.value), sparse.csr_array(slopes @ inner.jacobian), [])
        self._refuse_undefined(found, self.scopes[1], state, f"The aggregation, {self._aggregation.describe()},")
        if self.form.outer:
            reader = Reader(AGGREGATED, found.jacobian, True)
            state = State(point, {AGGREGATED: lambda own: own[reader]}, {reader: found.value})
            found = differentiate(self._outer, state, "outer function")
            self._refuse_undefined(found, self.scopes[1], state, f"The outer function, {self.form.outer},")
        # What the points don't depend on may still count after they are aggregated, and the other way round.
        is_total = type(self._aggregation) in (LogSumExp, LogMeanExp) and not self.form.outer
        return Tangent(found.value, found.jacobian, inner.flat + found.flat, inner, slopes if is_total else None)

    def value_and_pull(self, point: Vector) -> tuple[Vector, Callable[[Vector], Vector]]:
        """With the map from v to ``v @ jacobian``. It is far quicker than ``tangent``, but see ``pull_back``."""
        state, aggregated = State(point), Reader(AGGREGATED, _NO_DESIGN, True)
        inner = self._at_points(state)
        value = inner if self._regions is None else self._aggregate(inner)
        outer = State(point, {AGGREGATED: lambda own: own[aggregated]}, {aggregated: value})
        has_outer = self._regions is not None and self.form.outer is not None
        value = self._outer(outer) if has_outer else value

        def pull(by_row: Vector) -> Vector:
            slopes = pull_back(self._outer, outer, value, by_row) if has_outer else {}
            by_row = slopes.pop(aggregated, by_row)
            if self._regions is not None:
                by_row = by_row @ sparse.csr_array(self._aggregation.jacobian(inner, self._regions.weights))
            own = dict.fromkeys(state.read, by_row) if self.is_sum else pull_back(self._at_points, state, inner, by_row)
            return sum((reader.transposed @ each for reader, each in (*slopes.items(), *own.items())), 0 * point)

        return value, pull

    def excess(self, tangent: Tangent, variances: Any) -> Vector:
        """What the variation within regions adds to their predictor. ``variances`` gives those of a design's rows."""
        if self._regions is None or self.form.outer or self._aggregation.is_linear:
            return np.zeros(len(tangent.value))
        at_points, weights = tangent.at_points, self._regions.weights
        with np.errstate(all="ignore"):
            found = self._aggregation.excess(
                at_points.value, weights, variances(at_points.jacobian), variances(tangent.jacobian)
            )
        # An expansion to second order says nothing beyond this.
        return np.clip(np.nan_to_num(found), -2.0, 2.0)

    def _at_points(self, state: State) -> Vector:
        form = self.form
        if self._regions is None:
            value = form.at_points(self.scope, state)
        else:
            value = _by_row(form.predictor, self.scope, state) if form.predictor else self.scope.linear(state)
        if form.thinning:
            value = value + _by_row(form.thinning, self.scope, state)
        return value if self._floor is None or self.is_sum else np.maximum(value, self._floor)

    def _aggregate(self, values: Vector) -> Vector:
        assert self._regions is not None
        found = np.asarray(self._aggregation.value(values, self._regions.weights), dtype=float)
        if found.shape != (len(self._regions.table),):
            raise InputError(f"The aggregation gave the shape {found.shape} for {len(self._regions.table):,} regions.")
        return found

    def _outer(self, state: State) -> Vector:
        assert self.form.outer is not None
        return _by_row(self.form.outer, self.scopes[1], state)

    def _culprit(self, found: Derivative, state: State) -> str:
        form = self.form
        if form.thinning and np.all(np.isfinite(form.at_points(self.scope, state))):
            return f"The detection function, {form.thinning}, must be a probability, above zero at each point. Its log"
        return f"The predictor, {form.predictor}," if form.predictor else "The predictor"

    def _refuse_undefined(self, found: Derivative, scope: Scope, state: State, what: str) -> None:
        bad, problem = ~np.isfinite(found.value), "is infinite or undefined"
        if not bad.any():
            bad, problem = ~np.isfinite(abs(found.jacobian).sum(axis=1)), "has no finite slope"
        if bad.any():
            row, rows = int(np.argmax(bad)), scope.table.index[bad].tolist()
            describe = partial(_describe, scope, state, row)
            inputs = filter(None, map(describe, dict.fromkeys(n for e in self.form.expressions for n in e.names)))
            there = ", ".join(inputs)
            raise UndefinedError(
                f"{what} {problem} in {'row' if len(rows) == 1 else 'rows'} {listing(rows, most=5)}. "
                + (f"In the first, {there}. " if there else "")
                + f"Look for a logarithm, a root or a division there. {_BY_START}"
            )


def _describe(scope: Scope, state: State, row: int, name: str) -> str | None:
    try:
        value = scope.getter(name)(state) if name in scope and name not in ("data", "predictor") else None
    except InputError:
        return None
    if value is None or np.shape(value) not in ((), (len(scope.table),)):
        return None
    value = value[row] if np.ndim(value) else value
    return f"{name} is {value:.6g}" if isinstance(value, float) else f"{name} is {value}"


def _by_row(expression: Expression, scope: Scope, state: State) -> Vector:
    """One number stands for every row only if the expression reads nothing that differs between rows."""
    result, rows = expression(scope, state), len(scope.table)
    try:
        if result is None or np.iscomplexobj(result):
            raise TypeError
        value = np.asarray(result, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"The {expression.role}, {expression}, returned a {type(result).__name__} that does not hold real numbers."
        ) from None
    if value.ndim == 0 and (rows == 1 or not any(_is_by_row(name, scope) for name in expression.names)):
        return np.full(rows, value)
    if value.shape != (rows,):
        raise InputError(
            f"The {expression.role}, {expression}, returned the shape {value.shape}. It must return one number for "
            f"each of {rows:,} rows. For sums and means over regions, use observe(..., over=, aggregate=)."
        )
    return value


def _is_by_row(name: str, scope: Scope) -> bool:
    return name == AGGREGATED or (name in scope and not scope.vocabulary.needs_no_row(name))
