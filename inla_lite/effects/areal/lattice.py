"""A regular lattice of cells in the plane, and the mapper from coordinates to its cells."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.columns import numbers
from inla_lite.components.effect import Context, require_columns
from inla_lite.errors import InputError, refuse_rows
from inla_lite.mappers.nodes import indicators
from inla_lite_base.arrays import Matrix, Sparse, Vector

MOST_CELLS = 4_000_000
_ROUNDING = 0.02
"""How far, in cells, a rounded coordinate may lie from its cell's centre."""

KEYWORDS = """x, y : array, optional
        The evenly spaced centres of the cells along the first column and the second. By default the rows
        must lie on a lattice, which is then found. A row belongs to the cell that it lies in.
    shape : (int, int), optional
        In their place: how many cells to lay over the data along each column."""


@dataclass(frozen=True, eq=False)
class CellMapper:
    """The second column runs fastest through the nodes."""

    axes_values: tuple[Vector, Vector]
    nodes: pd.Index

    @classmethod
    def of(cls, inputs: pd.DataFrame, context: Context, x: Any, y: Any, shape: Any) -> "CellMapper":
        require_columns(inputs, 2)
        first, second = (
            context.choices.settle(f"cells along {name}", _centres, column, name, given, count)
            for given, name, count, (_, column) in zip((x, y), "xy", shape or (0, 0), inputs.items(), strict=True)
        )
        _require_room(len(first) * len(second))
        return cls((first, second), pd.MultiIndex.from_product([first, second], names=list(inputs.columns)))

    @property
    def shape(self) -> list[int]:
        return [len(centres) for centres in self.axes_values]

    @property
    def steps(self) -> Vector:
        return np.array([np.ptp(centres) / (len(centres) - 1) for centres in self.axes_values])

    def design(self, inputs: pd.DataFrame) -> Sparse:
        cells = []
        for centres, step, (name, column) in zip(self.axes_values, self.steps, inputs.items(), strict=True):
            place = (numbers(column) - centres[0]) / step + 0.5
            problem = (
                f"Column {name!r} lies outside the cells, whose centres run from {centres[0]:g} to {centres[-1]:g},"
            )
            outside = (place < -1e-9) | (place > len(centres) + 1e-9)
            refuse_rows(outside, inputs.index, problem, "Give the effect x= and y= that reach them.")
            cells.append(np.clip(np.floor(place).astype(np.int64), 0, len(centres) - 1))
        return indicators(np.ravel_multi_index(tuple(cells), self.shape), len(self.nodes))

    def positions(self, inputs: pd.DataFrame) -> Matrix:
        return np.column_stack([numbers(column) for _, column in inputs.items()])


def check_lattice(x: Any, y: Any, shape: Any) -> None:
    if shape is None:
        return
    if x is not None or y is not None:
        raise InputError("Give shape, or x and y, not both.")
    if not (np.shape(shape) == (2,) and all(isinstance(count, Integral) and int(count) > 1 for count in shape)):
        raise InputError(f"shape must be two whole numbers of 2 or more, not {shape!r}.")
    _require_room(int(shape[0]) * int(shape[1]))


def _require_room(cells: float) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"A lattice may have {MOST_CELLS:,} cells, not {cells:,.0f}. Choose coarser ones with shape=.")


def _centres(column: pd.Series, name: str, given: Any, count: int) -> Vector:
    return _given(given, name) if given is not None else _covering(column, count) if count else _found(column)


def _given(given: Any, name: str) -> Vector:
    centres = np.sort(np.asarray(given).ravel())
    is_usable = centres.dtype.kind in "iuf" and np.ndim(given) == 1 and len(centres) > 1 and np.ptp(centres) > 0
    if not (is_usable and np.allclose(np.diff(centres), np.diff(centres).mean(), rtol=_ROUNDING, atol=0)):
        raise InputError(f"{name} must be two or more evenly spaced numbers, as from np.linspace.")
    return centres


def _distinct(column: pd.Series) -> Vector:
    values = np.unique(numbers(column))
    if len(values) < 2:
        raise InputError(f"Column {column.name!r} is the same in every row. Use an effect along a line.")
    return values[np.append(True, np.diff(values) > 1e-9 * np.ptp(values))]


def _covering(column: pd.Series, count: int) -> Vector:
    values = numbers(column)
    return _distinct(column)[0] + (np.arange(count) + 0.5) * np.ptp(values) / count


def _found(column: pd.Series) -> Vector:
    values = _distinct(column)
    gaps = np.diff(values)
    ticks = np.append(0, np.cumsum(np.round(gaps / gaps.min())))
    error = np.abs((values - values[0]) / np.ptp(values) * ticks[-1] - ticks).max()
    if error > _ROUNDING or ticks[-1] > 10 * len(values):
        raise InputError(
            f"The values of column {column.name!r} don't lie on a regular lattice. Give the effect shape=(nx, ny) "
            "to gather them in cells, or use Matern."
        )
    centres = np.linspace(values[0], values[-1], int(ticks[-1]) + 1)
    centres[ticks.astype(int)] = values
    is_whole = pd.api.types.is_integer_dtype(column) and np.all(centres == np.round(centres))
    return centres.astype(np.int64) if is_whole else centres
