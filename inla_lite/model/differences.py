"""Sparse Jacobians by differences, at three evaluations an effect.

An expression usually works row by row, so one shift of all the rows of an effect gives every row's slope. The
Jacobian is those slopes times the effect's design. Only an expression that mixes rows is differenced node by node.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from inla_lite.errors import InputError
from inla_lite.model.scope import Reader, State
from inla_lite_base.arrays import Mask, Sparse, Vector

_STEP, _QUICK_STEP, _ROUNDS = 1e-5, 1e-6, 4
_LOST, _BENT, _NOISE = 1e-7, 1e-3, 1e-12
"""A change this small beside the value is mostly rounding. A second difference this large beside the first means
that the step is too long, unless it is within the noise."""
MOST_NODES, _MOST_ENTRIES = 1000, 20_000_000


class Derivative(NamedTuple):
    value: Vector
    jacobian: Sparse
    flat: list[Reader]
    """The inputs on which no row depends here."""


def differentiate(function: Callable[[State], Vector], state: State, role: str) -> Derivative:
    """Where the value is not finite, the Jacobian is left empty."""
    value, flat = function(state), []
    jacobian = sparse.csr_array((len(value), len(state.latent)))
    if not np.all(np.isfinite(value)):
        return Derivative(value, jacobian, [])
    for reader in list(state.read):
        shifted = _Shifts(function, state, reader, value)
        own = shifted.by_rows() if reader.is_by_row else None
        own = shifted.by_nodes(role) if own is None else own
        flat += [] if own.count_nonzero() or not reader.design.nnz else [reader]
        jacobian = jacobian + own
    return Derivative(value, sparse.csr_array(jacobian), flat)


def pull_back(function: Callable[[State], Vector], state: State, value: Vector, by_row: Vector) -> dict[Reader, Vector]:
    """The gradient of ``by_row @ function`` in each input, at one evaluation an input and with no checks.

    It is right only if the function works row by row, which the caller must see to.
    """
    found = {}
    for reader, read in list(state.read.items()):
        step = _QUICK_STEP * (float(np.abs(read).max(initial=0.0)) or 1.0)
        slopes = by_row * (function(state.shifted(reader, np.full(len(read), step))) - value) / step
        found[reader] = slopes if len(read) == len(slopes) else np.full(len(read), slopes.sum())
    return found


class _Shifts:
    def __init__(self, function: Callable[[State], Vector], state: State, reader: Reader, value: Vector) -> None:
        self._function, self._state, self._reader, self._value = function, state, reader, value
        self._size = float(np.abs(state.read[reader]).max()) or 1.0

    def _at(self, step: Vector) -> Vector:
        return self._function(self._state.shifted(self._reader, step))

    def by_rows(self) -> Sparse | None:
        """None if a row depends on the effect at other rows."""
        count, value = self._reader.design.shape[0], self._value
        # The first and the last row are in different halves, so that two rows are enough to see mixing.
        half = np.random.default_rng(0).random(count) < 0.5
        half[0], half[-1] = True, False
        is_mixed = count != len(value)

        def rise(step: Vector) -> Vector:
            nonlocal is_mixed
            one, other = self._at(step * half), self._at(step * ~half)
            stayed = np.where(half, other, one)
            is_mixed |= bool(np.any(np.abs(stayed - value) > 1e-14 * np.abs(value)))
            return np.where(half, one, other)

        slopes = None if is_mixed else self._slopes(np.ones(count), rise, by_row=True)
        return None if is_mixed else sparse.csr_array(sparse.diags_array(slopes) @ self._reader.design)

    def by_nodes(self, role: str) -> Sparse:
        reader = self._reader
        if reader.is_by_row:
            nodes = np.unique(reader.design.indices)
            directions = sparse.csr_array(reader.design[:, nodes].T)
            to_nodes = sparse.eye_array(reader.design.shape[1], format="csr")[nodes]
        else:
            directions, to_nodes = sparse.eye_array(reader.design.shape[0], format="csr"), reader.design
        count = directions.shape[0]
        if count > MOST_NODES or (count > 1 and count * len(self._value) > _MOST_ENTRIES):
            raise InputError(
                f"A row of the {role} depends on {reader.name!r} at other rows, or on its nodes, and {count:,} nodes "
                f"by {len(self._value):,} rows are too many to difference one by one. For sums and means over "
                "regions, use observe(..., over=, aggregate=)."
            )
        columns = []
        for number in range(count):
            direction = directions[[number]].toarray()[0]
            unit = np.abs(direction).max() or 1.0
            columns.append(sparse.csr_array(unit * self._slopes(direction / unit, self._at, by_row=False)[:, None]))
        return sparse.csr_array(sparse.hstack(columns, format="csr") @ to_nodes)

    @np.errstate(all="ignore")
    def _slopes(self, direction: Vector, rise: Callable[[Vector], Vector], *, by_row: bool) -> Vector:
        """Central differences, with a step that is lengthened out of rounding and shortened where there is a bend."""
        value = self._value
        step = np.full(len(value) if by_row else 1, _STEP * self._size)
        up, down = rise(step * direction), self._at(-step * direction)
        for _ in range(_ROUNDS):
            if not np.all(np.abs(up - down) <= _LOST * np.abs(value)) or not value.any():
                break
            step = np.maximum(1e3 * step, _STEP)
            up, down = rise(step * direction), self._at(-step * direction)
        for _ in range(_ROUNDS):
            if not (long := _is_too_long(up, value, down, by_row)).any():
                break
            step = np.where(long, step / 50, step)
            up, down = rise(step * direction), self._at(-step * direction)
        # At the edge of the function's domain, one side has to do.
        sides = np.isfinite(up) * 1.0 + np.isfinite(down)
        return (np.where(np.isfinite(up), up, value) - np.where(np.isfinite(down), down, value)) / (sides * step)


def _is_too_long(up: Vector, value: Vector, down: Vector, by_row: bool) -> Mask:
    first, second, size = np.abs(up - down), np.abs(up + down - 2 * value), np.abs(value)
    if not by_row:
        first, second, size = (part.max(keepdims=True) for part in (first, second, size))
    return ~(second <= _BENT * first + _NOISE * size) | ~np.isfinite(first)
