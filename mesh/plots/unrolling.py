"""Lay a mesh of the sphere out on a map of longitude and latitude."""

import numpy as np

from mesh.geometry.geodesy import to_degrees
from mesh.geometry.tessellation import Tessellation


def central_meridian(mesh: Tessellation) -> float:
    """0, unless the mesh is a region across the date line, which is then drawn in one piece."""
    if mesh.contains([[0, -90], [0, 90]]).any():
        return 0.0
    longitudes = mesh.node_coordinates[:, 0]
    return 180.0 if np.ptp(longitudes % 360) < min(np.ptp(longitudes) - 1e-9, 330) else 0.0


def unrolled_arcs(ends: np.ndarray, middle: float) -> np.ndarray:
    """Great-circle arcs as lines on the map. One that leaves at a side comes in again at the other."""
    along = np.linspace(0, 1, 9 if len(ends) < 50_000 else 2).clip(1e-6, 1 - 1e-6)[:, None]
    points = ends[:, :1] * (1 - along) + ends[:, 1:] * along
    arcs = to_degrees(points.reshape(-1, 3), middle).reshape(len(ends), -1, 2)
    arcs[:, :, 0] = np.unwrap(arcs[:, :, 0], period=360, axis=1)
    overshoot = np.sign(arcs[:, -1, 0] - middle) * (np.abs(arcs[:, -1, 0] - middle) > 180)
    return np.concatenate([arcs, arcs[overshoot != 0] - overshoot[overshoot != 0, None, None] * [360, 0]])
