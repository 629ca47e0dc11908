"""The calls to Shewchuk's Triangle, through meshpy. Triangle relies on its input being clean."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from math import dist
from typing import Any, TypeAlias

import numpy as np
from meshpy import triangle

from inla_lite_base.arrays import Indices, Matrix
from mesh.errors import MeshError
from mesh.generation.grading import Grading
from mesh.geometry.subdivision import VERTEX_LIMIT

Corner: TypeAlias = tuple[float, float]

_MOST_ROUNDS = 40
_FEW = 1e-4
_one_at_a_time = threading.Lock()  # Triangle and meshpy keep their state in globals.


def triangulate(
    vertices: Matrix,
    segments: Indices,
    holes: Matrix,
    min_angle: float,
    needs_splitting: Callable[[Corner, Corner, Corner], bool],
) -> tuple[Matrix, Indices]:
    """Delaunay refinement of what the segments enclose. The given vertices keep their numbers."""
    return _run_with_test("", _plan(vertices, segments, holes), min_angle, needs_splitting)


def triangulate_in_rounds(
    vertices: Matrix,
    segments: Indices,
    holes: Matrix,
    min_angle: float,
    grading: Grading,
) -> tuple[Matrix, Indices]:
    """Refine until no triangle is too large. That test is costly unless vectorised, so few take it one by one."""
    largest_areas = grading.largest_areas
    # The rounds ignore angles. Each that did not would cut a sharp corner finer than the last, without end.
    result = _run("D", _plan(vertices, segments, holes), 0)
    for _ in range(_MOST_ROUNDS):
        vertices, triangles = _arrays(result)
        areas = largest_areas(vertices[triangles])
        if (areas > 0).mean() < _FEW:
            break
        result.element_volumes.setup()
        volumes = result.element_volumes
        for row, area in enumerate(areas.tolist()):
            volumes[row] = area
        result = _run("raD", result, 0)
    result = _run("r", result, min_angle)
    vertices, triangles = _arrays(result)
    is_fine = largest_areas(vertices[triangles]) < 0
    if is_fine.all():
        return vertices, triangles
    names = (vertices[:, 0] + np.pi * vertices[:, 1])[triangles[is_fine]]
    passed = set(map(tuple, np.sort(names, axis=1).tolist()))

    def needs_splitting(*corners: Corner) -> bool:
        if max(dist(corners[k - 1], corners[k]) for k in range(3)) < 0.99 * grading.least:
            return False
        name = tuple(sorted(x + np.pi * y for x, y in corners))
        return name not in passed and bool(largest_areas(np.array([corners]))[0] > 0)

    return _run_with_test("r", result, min_angle, needs_splitting)


def _run_with_test(
    switches: str, plan: Any, min_angle: float, needs_splitting: Callable[[Corner, Corner, Corner], bool]
) -> tuple[Matrix, Indices]:
    failures: list[BaseException] = []

    # meshpy aborts the interpreter if its callback raises. So the callback keeps its errors for later, and
    # runs in another thread, where Ctrl-C can't land.
    def callback(corners: Any, area: float) -> bool:
        try:
            a, b, c = corners
            return not failures and needs_splitting((a.x, a.y), (b.x, b.y), (c.x, c.y))
        except Exception as error:
            failures.append(error)
            return False

    with ThreadPoolExecutor(1) as pool:
        try:
            result = pool.submit(_run, f"{switches}u", plan, min_angle, callback).result()
        except BaseException as error:
            failures.append(error)
    if failures:
        raise failures[0]
    return _arrays(result)


def _plan(vertices: Matrix, segments: Indices, holes: Matrix) -> Any:
    plan = triangle.MeshInfo()
    plan.set_points(vertices.tolist())
    plan.set_facets(segments.tolist())
    plan.set_holes(holes.tolist())
    return plan


def _run(switches: str, plan: Any, min_angle: float, callback: Any = None) -> Any:
    # meshpy's own wrappers can't pass S, the cap on new vertices, which makes sure that Triangle ends.
    room, result = max(VERTEX_LIMIT - len(plan.points), 1), triangle.MeshInfo()
    with _one_at_a_time:
        switches = f"pzQq{min_angle:f}S{room + len(plan.facets)}{switches}"
        triangle.internals.triangulate(switches, plan, result, triangle.MeshInfo(), callback)
    if len(result.points) >= len(plan.points) + room:
        raise MeshError(
            f"This mesh would need more than {VERTEX_LIMIT:,} vertices, which is the limit. "
            "Raise `cutoff` to smooth away fine details, or lower `min_angle`."
        )
    return result


def _arrays(result: Any) -> tuple[Matrix, Indices]:
    return _read(result.points, 2, np.float64), _read(result.elements, 3, np.int32)


def _read(rows: Any, width: int, dtype: type) -> np.ndarray:
    return np.fromiter(chain.from_iterable(rows), dtype, count=width * len(rows)).reshape(-1, width)
