"""Interpolation through scattered values and gradients."""

import numpy as np
from scipy import linalg

from inla_lite_base.arrays import Matrix, Vector

_RATE = 0.3
"""That of the kernel's decay. Places are in standard deviations of the posterior."""
_BLOCK = 512
"""So many places at a time keep their distances to the centres in the cache."""


def squared_distances(places: Matrix, centres: Matrix) -> Matrix:
    """With a row for each place."""
    squares = places @ (-2 * centres.T)
    squares += np.square(places).sum(axis=1)[:, None]
    squares += np.square(centres).sum(axis=1)
    return np.maximum(squares, 0.0, out=squares)


class Hermite:
    """The mean of a Gaussian process with a Matérn 5/2 kernel, given its values and gradients at some centres."""

    def __init__(self, centres: Matrix, values: Vector, slopes: Matrix) -> None:
        self._centres = z = _RATE * centres
        gaps = z[:, None] - z[None]
        distance = np.linalg.norm(gaps, axis=2)
        decay = np.exp(-distance)
        bend = ((1 + distance) * decay / 3)[:, :, None]
        cross = (bend * gaps).reshape(len(z), -1)
        both = bend[..., None] * np.eye(z.shape[1]) - (decay / 3)[..., None, None] * gaps[..., None] * gaps[:, :, None]
        both = both.transpose(0, 2, 1, 3).reshape(z.size, z.size)
        gram = np.block([[(1 + distance + distance**2 / 3) * decay, cross], [cross.T, both]])
        known = np.concatenate([values, slopes.ravel() / _RATE])
        solved = linalg.cho_solve(linalg.cho_factor(gram + 1e-9 * np.eye(len(gram))), known)
        by_value, by_slope = solved[: len(z)], solved[len(z) :].reshape(z.shape) / 3
        self._by_square = by_value / 3
        self._by_line = np.column_stack([by_slope, by_value - (z * by_slope).sum(axis=1)])

    def __call__(self, places: Matrix) -> Vector:
        # The squared distance to a centre, and the weight of its kernel, are both linear in z, 1 and |z|^2.
        z, centres, values = _RATE * places, self._centres, np.empty(len(places))
        powers = np.vstack([z.T, np.ones(len(z)), np.einsum("ij,ij->i", z, z)])
        apart = np.column_stack([-2 * centres, (centres**2).sum(axis=1), np.ones(len(centres))])
        for start in range(0, len(z), _BLOCK):
            own = powers[:, start : start + _BLOCK]
            distance = np.sqrt(square := np.abs(apart @ own))
            decay = np.exp(-distance)
            first = np.einsum("ij,ij->j", self._by_line.T @ ((1 + distance) * decay), own[:-1])
            values[start : start + _BLOCK] = first + self._by_square @ (square * decay)
        return values
