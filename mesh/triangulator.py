"""The one call to Shewchuk's Triangle, through meshpy."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from meshpy import triangle

from mesh.arrays import Indices, Matrix

Corner: TypeAlias = tuple[float, float]

_one_at_a_time = threading.Lock()  # Triangle and meshpy keep their state in globals.


def triangulate(
    vertices: Matrix,
    segments: Indices,
    holes: Matrix,
    min_angle: float,
    needs_splitting: Callable[[Corner, Corner, Corner], bool],
) -> tuple[Matrix, Indices]:
    """Delaunay refinement of what the segments enclose. Triangle relies on their being clean."""
    plan = triangle.MeshInfo()
    plan.set_points(vertices.tolist())
    plan.set_facets(segments.tolist())
    plan.set_holes(holes.tolist())
    failures: list[BaseException] = []

    # meshpy aborts the interpreter if its callback raises. So the callback keeps its errors for later, and
    # runs in another thread, where Ctrl-C can't land.
    def callback(corners: Any, area: float) -> bool:
        try:
            return not failures and needs_splitting(*((corner.x, corner.y) for corner in corners))
        except Exception as error:
            failures.append(error)
            return False

    with _one_at_a_time, ThreadPoolExecutor(1) as pool:
        try:
            result = pool.submit(triangle.build, plan, refinement_func=callback, min_angle=min_angle).result()
        except BaseException as error:
            failures.append(error)
    if failures:
        raise failures[0]
    return _read(result.points, 2, np.float64), _read(result.elements, 3, np.int32)


def _read(rows: Any, width: int, dtype: type) -> np.ndarray:
    return np.fromiter(chain.from_iterable(rows), dtype, count=width * len(rows)).reshape(-1, width)
