"""Standard coordinates, in which geometry is the same whatever the data's units, origin and order."""

from dataclasses import dataclass

import numpy as np

from inla_lite_base.arrays import Matrix, Vector
from mesh.errors import MeshError

RESOLUTION = 2.0**-20
"""The grid of standard coordinates. It is coarse enough to absorb the rounding of a shift by millions."""


@dataclass(frozen=True)
class Frame:
    """The map that puts the data's bounding box at the origin, with a longer side of 1."""

    origin: Vector
    extent: float

    @classmethod
    def around(cls, points: Matrix) -> "Frame":
        """The frame of these points."""
        low = np.array([column.min() for column in points.T])
        return cls(low, float(max(np.ptp(column) for column in points.T)))

    def standard(self, points: Matrix) -> Matrix:
        """Standard coordinates, rounded to the grid."""
        return np.round((points - self.origin) / (self.extent * RESOLUTION)) * RESOLUTION

    def distinct(self, points: Matrix) -> Matrix:
        """Standard coordinates, sorted and without repeats."""
        steps = (self.standard(points) / RESOLUTION).astype(np.int64)
        keys = np.sort(steps[:, 0] << 32 | steps[:, 1])
        keys = keys[np.diff(keys, prepend=-1) > 0]
        return np.column_stack([keys >> 32, keys & 0xFFFFFFFF]) * RESOLUTION

    def length(self, length: float) -> float:
        """A standard length, rounded to 20 bits."""
        fraction, exponent = np.frexp(length / self.extent)
        return float(np.ldexp(np.round(fraction / RESOLUTION) * RESOLUTION, exponent))

    def original(self, points: Matrix) -> Matrix:
        """Back to the data's coordinates."""
        return self.origin + self.extent * points

    def require_extent(self, remedy: str) -> None:
        """Refuse data whose differences are lost in the rounding of their coordinates."""
        if self.extent * RESOLUTION <= np.spacing(np.abs(self.origin).max()):
            raise MeshError(f"All the coordinates are at one place, within rounding. {remedy}")
