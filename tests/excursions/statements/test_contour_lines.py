import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial import Delaunay

import excursions as ex
from mesh import Mesh2D, mesh_1d, mesh_lattice

LEVELS = [-5.0, -0.3, 0.0, 1e-9, 0.5, 1.0, 2e9]
VALUES = st.sampled_from([-2.0, -0.3, 0.0, 0.0, 1e-14, 0.2, 0.5, 1.0, 1e9])


def clipped_area(mesh, values, level):
    """The plain twin: walk around each triangle, and keep what is at the level or above."""
    total = 0.0
    for triangle in mesh.triangles:
        ring = []
        for a, b in pairwise([*triangle, triangle[0]]):
            if values[a] >= level:
                ring.append(mesh.vertices[a])
            if (values[a] >= level) != (values[b] >= level):
                share = (level - values[a]) / (values[b] - values[a])
                ring.append(mesh.vertices[a] + share * (mesh.vertices[b] - mesh.vertices[a]))
        total += shapely.Polygon(ring).area if ring else 0
    return total


def areas(region):
    return [part.geometry.area for part in region.features]


def holed_mesh(seed, lattice, shift):
    rng = np.random.default_rng(seed)
    points = mesh_lattice(range(6), range(6)).vertices * 200 if lattice else rng.uniform(0, 1000, (36, 2))
    triangles = Delaunay(points).simplices
    triangles = triangles[rng.random(len(triangles)) < 0.9]
    used = np.unique(triangles)
    return Mesh2D(points[used] + shift, np.searchsorted(used, triangles)), used


@given(
    values=arrays(float, 36, elements=VALUES, fill=st.nothing()),
    seed=st.integers(0, 1000),
    lattice=st.booleans(),
    shift=st.sampled_from([0.0, 5e6]),
)
# Contours that graze an edge, in coordinates that keep few digits after the point.
@example(
    values=np.select([np.arange(36) == 14, np.arange(36) == 25], [0.5, 1e9], -2), seed=49, lattice=False, shift=5e6
)
def test_classes_are_valid_and_tile_the_domain(values, seed, lattice, shift):
    mesh, used = holed_mesh(seed, lattice, shift)
    values, whole = values[used], shapely.area(shapely.polygons(mesh.vertices[mesh.triangles])).sum()
    region = ex.filled_contours(mesh, values, LEVELS)
    classes = [part.geometry for part in region.features]
    assert shapely.is_valid([*classes, region.geometry]).all()
    assert region.area == pytest.approx(whole, rel=1e-9)
    assert region.geometry.area == pytest.approx(whole, rel=1e-9)
    # A crossing may move by a millionth of its edge for each of the levels on that edge. Where rounding blurs the
    # coordinates, validity needs more: the root of that blur, as a share of the triangle's height.
    triangles = shapely.polygons(mesh.vertices[mesh.triangles])
    blur = np.spacing(np.abs(mesh.vertices).max()) * shapely.length(triangles) / (4 * shapely.area(triangles))
    moved = 1e-5 * whole + 2 * len(LEVELS) * np.sqrt(blur) @ shapely.area(triangles)
    expected = -np.diff([whole, *(clipped_area(mesh, values, level) for level in LEVELS), 0])
    assert areas(region) == pytest.approx(expected, abs=moved)
    for k, lines in enumerate(ex.contour_lines(mesh, values, LEVELS)):
        lower, upper = (shapely.union_all(shapely.boundary(side)) for side in (classes[: k + 1], classes[k + 1 :]))
        assert lines.length == pytest.approx(lower.intersection(upper).length, rel=1e-9)


def test_a_cone_has_rings(grid):
    points = grid(81, 81) / 10 - 4
    radius = np.hypot(*points.T)
    region = ex.filled_contours(points, radius, [1, 3])
    assert areas(region) == pytest.approx([np.pi, 8 * np.pi, 64 - 9 * np.pi], rel=3e-3)
    assert [[len(p.interiors) for p in part.geometry.geoms] for part in region.features] == [[0], [1], [1]]
    assert region.geometry.equals(shapely.box(-4, -4, 4, 4))
    for lines, level in zip(ex.contour_lines(points, radius, [1, 3]), [1, 3], strict=True):
        (ring,) = lines.geoms
        assert ring.is_closed
        assert not shapely.is_ccw(ring)
        assert ring.length == pytest.approx(2 * np.pi * level, rel=2e-3)


@pytest.mark.parametrize(
    ("profile", "expected", "crossings"),
    [
        ([0, 1, 1, 2], [1, 2], [1]),
        ([0, 1, 0, 0], [3, 0], []),
        ([2, 1, 2, 2], [0, 3], []),
        ([0, 0, 0, 1], [3, 0], []),
        ([1, 1, 1, 1], [0, 3], []),
        ([0, 1, 1, 0], [2, 1], [1, 2]),
        ([5, 5, 6, 7], [0, 3], []),
    ],
)
def test_values_at_the_level_are_exact(grid, profile, expected, crossings):
    points, values = grid(4, 3) / [1, 2], profile * 3
    assert areas(ex.filled_contours(points, values, 1)) == expected
    (lines,) = ex.contour_lines(points, values, 1)
    assert lines.geom_type == "MultiLineString"
    assert sorted(line.bounds for line in lines.geoms) == [(x, 0, x, 1) for x in crossings]


def test_geojson_names_the_classes(grid, tmp_path):
    table = pd.DataFrame(grid(4, 3), columns=["east", "north"])
    ex.filled_contours(table, table.east + 20_000, [20_001, 20_002]).to_geojson(tmp_path / "classes.geojson")
    found = [part["properties"] for part in json.loads((tmp_path / "classes.geojson").read_text())["features"]]
    assert [(part["claim"], part["lower"], part["upper"]) for part in found] == [
        ("east < 20001", None, 20_001),
        ("20001 <= east < 20002", 20_001, 20_002),
        ("east >= 20002", 20_002, None),
    ]


@pytest.mark.parametrize("name", ["contour_lines", "filled_contours"])
def test_bad_input(grid, name):
    points, values = grid(3, 2), np.arange(6.0)
    for arguments, message in [
        ((points, [0, 1, np.nan, 3, 4, np.inf], 1), "missing or infinite in rows 2, 5"),
        ((points, values[1:], 1), "each of the 6 locations"),
        ((points, values, [2, 1]), "must increase"),
        ((points, values, []), "one or more finite"),
        ((pd.DataFrame(points), pd.Series(values)[::-1], 1), "another order"),
        ((None, values, 1), "no locations"),
        ((mesh_1d(values), values, 1), "no area"),
    ]:
        with pytest.raises(ex.InputError, match=message):
            getattr(ex, name)(*arguments)
