import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import excursions as ex
from mesh import mesh_lattice


@given(dropped=st.sets(st.integers(0, 41), max_size=9))
def test_triangles_with_all_corners_are_kept(dropped):
    mesh, mask = mesh_lattice(range(7), range(6)), ~np.isin(np.arange(42), list(dropped))
    expected = [corners for corners in mesh.triangles.tolist() if not dropped & set(corners)]
    for keep in (mask, np.flatnonzero(mask)[::-1]):
        part, indices = ex.submesh(mesh, keep)
        assert indices[part.triangles].tolist() == expected
        assert np.array_equal(part.vertices, mesh.vertices[indices])
        assert part.fem().mass.sum() == pytest.approx(len(expected) / 2)


def test_a_polygon_keeps_its_edge_and_its_hole(grid):
    points, frame = grid(9, 9)[::-1], shapely.box(1, 1, 7, 7) - shapely.box(2, 2, 6, 6)
    part, indices = ex.submesh(points, frame)
    assert np.array_equal(indices, np.flatnonzero(shapely.intersects_xy(frame, *points.T)))
    assert part.contains([[1.5, 4], [4, 4], [0.5, 4]]).tolist() == [True, False, False]


def test_bad_input(grid):
    table = pd.DataFrame(grid(3, 2))
    for keep, message in [
        ([True] * 5, "each of the 6"),
        ([0, 1, 6], "index 6"),
        ([0, 1, -1], "index -1"),
        ([0.0, 1.0, 4.0], "whole numbers"),
        (shapely.Point(0, 0), "polygon"),
        ([], "No triangle"),
        ([1, 1, 0, 1, 1, 0], "type bool"),
        (shapely.box(10, 10, 20, 20), "units"),
        (shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), "not valid"),
        ((table[0] < 2)[::-1], "another order"),
    ]:
        with pytest.raises(ex.InputError, match=message):
            ex.submesh(table, keep)
