"""The unit sphere: longitude and latitude, arcs and areas."""

import numpy as np

from inla_lite_base.arrays import Matrix, Vector
from mesh.errors import refuse_rows
from mesh.geometry.simplices import normals


def to_unit_vectors(places: Matrix, name: str = "points") -> Matrix:
    """Points of the unit sphere, from longitudes and latitudes in degrees."""
    remedy = "Give longitude first and latitude second, both in degrees."
    refuse_rows(np.abs(places[:, 1]) > 90 + 1e-9, f"`{name}` has a latitude beyond 90 degrees", remedy)
    refuse_rows(np.abs(places[:, 0]) > 720, f"`{name}` has a longitude beyond 720 degrees", remedy)
    longitude, latitude = np.radians(places.T)
    across = np.where(np.abs(places[:, 1]) < 90, np.cos(latitude), 0)
    return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])


def to_degrees(points: Matrix, middle: float = 0) -> Matrix:
    """The latitudes of some directions, and their longitudes within 180 degrees of ``middle``."""
    x, y, z = points.T
    longitude = np.degrees(np.arctan2(y, x))
    return np.column_stack(
        [longitude - 360 * np.round((longitude - middle) / 360), np.degrees(np.arctan2(z, np.hypot(x, y)))]
    )


def normalised(points: np.ndarray) -> np.ndarray:
    """The points of the unit sphere in these directions."""
    return points / np.sqrt(np.einsum("...k,...k->...", points, points))[..., None]


def arcs(chords: np.ndarray) -> np.ndarray:
    """The angles that chords of the unit sphere span."""
    return 2 * np.arcsin(np.minimum(chords / 2, 1))


def signed_spherical_areas(corners: np.ndarray) -> Vector:
    """Positive where the corners run anticlockwise seen from outside (Van Oosterom and Strackee 1983)."""
    volumes = np.einsum("ck,ck->c", corners[:, 0], normals(corners))
    return 2 * np.arctan2(volumes, 1 + np.einsum("cik,cik->c", corners, corners[:, [1, 2, 0]]))
