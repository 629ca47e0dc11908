"""Turn what users pass into checked arrays and numbers."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from inla_lite_base.arrays import Matrix, Vector
from mesh.errors import MeshError, refuse_rows


def as_floats(values: Any, name: str) -> NDArray[np.float64]:
    """An array of floats, in which masked and missing values are NaN."""
    try:
        array = np.asarray(values)
        # NumPy would cast these without complaint: dates to ticks of an arbitrary unit, complex to real.
        if array.dtype.kind in "mMc":
            raise TypeError(f"they have type {array.dtype}")
        if array.dtype == object and hasattr(values, "isna"):
            array = np.where(values.isna(), np.nan, array)
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise MeshError(f"`{name}` must be an array of real numbers ({error}). Convert it first.") from None
    return np.where(values.mask, np.nan, array) if np.ma.isMaskedArray(values) else array


def as_points(points: ArrayLike, dimension: int, name: str = "points") -> Matrix:
    """Finite coordinates, one row a point. A flat array is one point of the plane, or many of the line."""
    array = as_floats(points, name)
    if array.ndim < 2 and (dimension == 1 or array.size in (0, dimension)):
        array = array.reshape(-1, dimension)
    if array.ndim != 2 or array.shape[1] != dimension:
        raise MeshError(
            f"`{name}` must have shape (n, {dimension}), with one row a point, but has shape {array.shape}."
        )
    finite = np.isfinite(array)
    if not finite.all():
        problem = f"`{name}` has a missing or infinite coordinate"
        refuse_rows(~finite.all(axis=1), problem, "Drop or correct those rows.")
    return np.ascontiguousarray(array)


def without_height(points: np.ndarray) -> np.ndarray:
    """Coordinates without their Z column, if they have one."""
    return points[:, :2] if points.ndim == 2 and points.shape[1] == 3 else points


def as_axis(values: ArrayLike, name: str) -> Vector:
    """At least two positions on a line, in strictly increasing order."""
    axis = as_points(values, 1, name)[:, 0]
    if len(axis) < 2:
        raise MeshError(f"`{name}` needs at least 2 values, but has {len(axis)}.")
    stalls = np.diff(axis, prepend=-np.inf) <= 4 * np.spacing(np.abs(axis))
    refuse_rows(stalls, f"`{name}` fails to increase", "Sort the values and drop repeats, as numpy.unique does.")
    return axis


def as_length(value: Any, name: str, *, zero: bool = False) -> float:
    """A finite length that is positive, or may also be zero."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not np.isfinite(number) or number < 0 or (number == 0 and not zero):
        kind = "zero or a positive number" if zero else "a positive number"
        raise MeshError(f"`{name}` must be {kind}, in the units of the coordinates, but is {value!r}.")
    return number


def as_count(value: Any, name: str) -> int:
    """A whole number that is not negative."""
    if not isinstance(value, Integral) or isinstance(value, bool) or value < 0:
        raise MeshError(f"`{name}` must be a whole number from 0 up, but is {value!r}.")
    return int(value)


def frozen(array: np.ndarray) -> np.ndarray:
    """A read-only copy."""
    array = np.array(array, order="C")
    array.flags.writeable = False
    return array


def rounding_tolerance(points: np.ndarray) -> float:
    """How far rounding may have carried a point off a shape with these vertices."""
    extent = max(np.ptp(column) for column in points.reshape(len(points), -1).T)
    return float(1e-10 * extent + 32 * np.finfo(float).eps * np.abs(points).max())
