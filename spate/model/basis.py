"""The real Fourier basis of a grid on a torus."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from inla_lite_base.arrays import Floats, Indices
from spate.errors import InputError, as_count, as_finite, as_positive, refuse_size

# Fields are transformed about this many values at a time, so that no complex copy of a whole cube is made.
_CHUNK = 2**17


class Basis:
    """The orthonormal real Fourier basis of a grid, in the order of R's spate.

    Cosine-only terms come first: four on a grid with even sides, and one on a grid with odd sides. Pairs of a cosine
    and a sine follow. Cell ``(j, i)`` lies at ``x = i * sides[1] / nx`` and ``y = j * sides[0] / ny``.

    Parameters
    ----------
    shape : (ny, nx)
    n_basis : int, optional
        Keep only this many functions, of the lowest wavenumbers. Functions that tie with the last are kept too.
    sides : (height, width), optional
        The size of the torus. By default cells are square, and the longer side is 1.

    Attributes
    ----------
    size : int
        The number of functions.
    n_cosine_only : int

    Examples
    --------
    >>> import spate
    >>> basis = spate.Basis((5, 8))
    >>> field = np.random.default_rng(0).normal(size=(5, 8))
    >>> coefficients = basis.to_coefficients(field)
    >>> np.allclose(basis.to_field(coefficients), field), np.allclose(basis.matrix() @ coefficients, field.ravel())
    (True, True)
    >>> spate.Basis((100, 100), n_basis=29)
    <Basis: 29 functions on 100 by 100 cells>
    """

    def __init__(
        self, shape: tuple[int, int], *, n_basis: int | None = None, sides: tuple[float, float] | None = None
    ) -> None:
        for keyword, pair in (("shape", shape), ("sides", (1, 1) if sides is None else sides)):
            if np.shape(pair) != (2,):
                raise InputError(f"{keyword} must be a pair, for y and then x, not {pair!r}.")
        ny, nx = self.shape = as_count("Each of shape", shape[0]), as_count("Each of shape", shape[1])
        refuse_size("The basis", 10 * ny * nx, "Use a coarser grid.")
        height, width = (ny / max(ny, nx), nx / max(ny, nx)) if sides is None else sides
        self.sides = as_positive("Each of sides", height), as_positive("Each of sides", width)
        orders, singles = _orders(ny, nx)
        waves = 2 * np.pi * orders / [width, height]
        if n_basis is not None:
            if as_count("n_basis", n_basis) > ny * nx:
                raise InputError(f"n_basis is {n_basis}, but {ny} by {nx} cells have only {ny * nx} functions.")
            length = np.hypot(*waves.T)
            kept = length <= np.sort(np.r_[length, length[singles:]])[n_basis - 1] * (1 + 1e-9)
            orders, waves, singles = orders[kept], waves[kept], int(kept[:singles].sum())
        self.n_cosine_only, self.size = singles, 2 * len(orders) - singles
        # These have an entry for each wavenumber, which the two functions of a pair share.
        self._orders, self._waves = orders, np.ascontiguousarray(waves.T)
        self._wave_of = np.r_[np.arange(singles), np.repeat(np.arange(singles, len(orders)), 2)]
        self._is_sine = np.r_[np.zeros(singles, bool), np.tile([False, True], len(orders) - singles)]

    def __repr__(self) -> str:
        return f"<Basis: {self.size:,} functions on {self.shape[0]} by {self.shape[1]} cells>"

    @property
    def wavenumbers(self) -> Floats:
        """A row ``(kx, ky)`` for each function."""
        return self._waves.T[self._wave_of]

    def matrix(self, points: ArrayLike | None = None) -> Floats:
        """The functions as columns, at the cells with x fastest, or at rows ``(x, y)`` on the torus."""
        if points is None:
            rows, columns = np.indices(self.shape).reshape(2, -1)
            points = np.c_[columns * self.sides[1] / self.shape[1], rows * self.sides[0] / self.shape[0]]
        points = as_finite("points", points)
        if points.ndim != 2 or points.shape[1] != 2:
            raise InputError(f"points has shape {points.shape}. Give one row (x, y) for each point.")
        refuse_size("The matrix", len(points) * self.size, "Use to_field and to_coefficients, or a smaller n_basis.")
        angles = points @ self.wavenumbers.T
        angles -= self._is_sine * np.pi / 2
        np.cos(angles, out=angles)
        angles *= np.abs(self._gather[1]) / math.sqrt(math.prod(self.shape))
        return angles

    def to_coefficients(self, fields: ArrayLike) -> Floats:
        """The coefficients of fields ``(..., y, x)``, by the FFT."""
        fields = as_finite("The field", fields)
        if fields.shape[-2:] != self.shape:
            raise InputError(f"The field has shape {fields.shape}, and its last two axes must be {self.shape}.")
        return self._analyse(fields.reshape(-1, math.prod(self.shape))).reshape(*fields.shape[:-2], self.size)

    def to_field(self, coefficients: ArrayLike) -> Floats:
        """The fields ``(..., y, x)`` that have these coefficients, by the FFT."""
        coefficients = self._checked(coefficients)
        return self._synthesise(coefficients.reshape(-1, self.size)).reshape(*coefficients.shape[:-1], *self.shape)

    def _checked(self, coefficients: ArrayLike) -> Floats:
        array = as_finite("coefficients", coefficients)
        if array.shape[-1:] != (self.size,):
            raise InputError(f"coefficients has shape {array.shape}, and its last axis must have length {self.size}.")
        return array

    def _chunks(self, count: int) -> list[slice]:
        rows = max(1, _CHUNK // math.prod(self.shape))
        return [slice(first, first + rows) for first in range(0, count, rows)]

    def _analyse(self, fields: Floats) -> Floats:
        """From rows of cells to rows of coefficients, unchecked."""
        (index, scale), result = self._gather, np.empty((len(fields), self.size))
        for rows in self._chunks(len(fields)):
            half = fft.rfft2(fields[rows].astype(np.float64, copy=False).reshape(-1, *self.shape), norm="ortho")
            np.multiply(half.reshape(len(half), -1).view(np.float64).take(index, axis=1), scale, out=result[rows])
        return result

    def _synthesise(self, coefficients: Floats) -> Floats:
        """From rows of coefficients to rows of cells, unchecked."""
        (index, scale), result = self._scatter, np.empty((len(coefficients), *self.shape))
        for rows in self._chunks(len(coefficients)):
            parts = coefficients[rows].take(index, axis=1)
            parts *= scale
            half = parts.view(np.complex128).reshape(len(parts), self.shape[0], -1)
            result[rows] = fft.irfft2(half, self.shape, norm="ortho", overwrite_x=True)
        return result.reshape(len(result), math.prod(self.shape))

    def _slots(self, sign: int) -> Indices:
        """Where each function, or its mirror image in y, lies among the real and imaginary parts of a real FFT."""
        across, up = self._orders[self._wave_of].T
        return 2 * (sign * up % self.shape[0] * (self.shape[1] // 2 + 1) + across) + self._is_sine

    @cached_property
    def _gather(self) -> tuple[Indices, Floats]:
        scale = np.where(self._is_sine, -math.sqrt(2), math.sqrt(2))
        scale[: self.n_cosine_only] = 1
        return self._slots(1), scale

    @cached_property
    def _scatter(self) -> tuple[Indices, Floats]:
        count = 2 * self.shape[0] * (self.shape[1] // 2 + 1)
        index, scale, (slots, weights) = np.zeros(count, np.intp), np.zeros(count), self._gather
        # The first and the Nyquist columns of a real FFT hold both a wavenumber and its conjugate.
        edge = np.flatnonzero(2 * self._orders[self._wave_of, 0] % self.shape[1] == 0)
        mirrors = self._slots(-1)[edge]
        index[mirrors], scale[mirrors] = edge, 1 / np.abs(weights[edge])
        index[slots], scale[slots] = np.arange(self.size), 1 / weights
        return index, scale


def _orders(ny: int, nx: int) -> tuple[Indices, int]:
    """The whole numbers of waves (across, up) of each wavenumber, and how many of them have only a cosine."""

    def block(across: Any, up: Any) -> Indices:
        return np.column_stack([np.tile(across, len(up)), np.repeat(up, len(across))]).astype(np.intp)

    ends_x, ends_y = ([0] if n % 2 else [0, n // 2] for n in (nx, ny))
    inner_x, inner_y = np.arange(1, (nx + 1) // 2), np.arange(1, (ny + 1) // 2)
    singles = block(ends_x, ends_y)
    pairs = [
        block(inner_x, [0]),
        block(np.arange(nx // 2 + 1), inner_y),
        block(inner_x, ends_y[1:]),
        block(inner_x, -inner_y[::-1]),
    ]
    return np.vstack([singles, *pairs]), len(singles)
