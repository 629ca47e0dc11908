import numpy as np
import pytest
import shapely
from scipy.spatial import Delaunay

from mesh import Mesh2D, mesh_2d, mesh_lattice
from mesh.search import locator, locator_kernels


def spiral(rng, count):
    """Points whose spacing spans four orders of magnitude."""
    places = np.exp(-9 * rng.random(count) + 2j * np.pi * rng.random(count))
    return np.column_stack([places.real, places.imag])


def graded():
    vertices = spiral(np.random.default_rng(0), 600)
    return Mesh2D(vertices, Delaunay(vertices).simplices)


def fan():
    angles = np.linspace(0, 5, 400)
    rim = np.arange(1, 400)
    return Mesh2D([[0, 0], *np.column_stack([np.cos(angles), np.sin(angles)])], np.c_[0 * rim, rim, rim + 1])


def ring():
    return mesh_2d(boundary=shapely.Point(0, 0).buffer(1, 5) - shapely.box(-0.3, -0.2, 0.4, 0.1), max_edge=0.2)


def stretched():
    return mesh_lattice(np.sinh(np.linspace(-6, 6, 30)) / 200, np.linspace(-0.01, 0.01, 9))


MESHES = [graded, fan, ring, stretched]


def plain_basis(mesh, points):
    basis = np.zeros((len(points), mesh.size))
    for corners in mesh.triangles:
        affine = np.vstack([mesh.vertices[corners].T, np.ones(3)])
        weights = np.linalg.solve(affine, np.vstack([points.T, np.ones(len(points))])).T
        inside = (weights >= 0).all(axis=1)
        basis[np.ix_(inside, corners)] = weights[inside]
    return basis


@pytest.mark.parametrize("make", MESHES)
def test_equals_a_search_of_every_triangle(make):
    mesh, points = make(), 1.5 * spiral(np.random.default_rng(1), 1500)
    expected = plain_basis(mesh, points)
    inside = expected.any(axis=1)
    assert 0 < inside.sum() < len(points)
    np.testing.assert_array_equal(mesh.contains(points), inside)
    np.testing.assert_allclose(mesh.basis(points[inside]).toarray(), expected[inside], rtol=0, atol=1e-10)


@pytest.mark.parametrize("make", MESHES)
@pytest.mark.parametrize("shift", [0, 5e6])
def test_vertices_and_edges_are_inside(make, shift):
    mesh = make()
    mesh = Mesh2D(mesh.vertices + shift, mesh.triangles)
    np.testing.assert_array_equal(mesh.basis(mesh.vertices).toarray(), np.eye(mesh.size))

    corners = mesh.vertices[mesh.triangles]
    points = (0.3 * corners + 0.7 * np.roll(corners, 1, axis=1)).reshape(-1, 2)
    basis = mesh.basis(points)
    assert basis.data.min() > 0
    np.testing.assert_allclose(basis.sum(axis=1), 1, rtol=1e-14)
    np.testing.assert_allclose(basis @ mesh.vertices, points, rtol=2e-15, atol=1e-13)


def test_tolerance_is_a_distance_also_beyond_a_sharp_corner():
    needle = Mesh2D([[0, 0], [1, 0], [1, 1e-9]], [[0, 1, 2]])
    assert needle.contains([[-1e-12, 0], [-1e-6, 0]]).tolist() == [True, False]


def test_lists_stay_short_on_a_graded_mesh():
    vertices = spiral(np.random.default_rng(0), 5000)
    cells = Mesh2D(vertices, Delaunay(vertices).simplices)._locator._grids[2]
    assert np.diff(cells[cells[:, 0] >= 0]).max() <= locator._CROWDED


def test_each_kernel_compiles_once():
    for mesh in (graded(), stretched()):
        for points in (mesh.vertices, mesh.vertices[:1].tolist(), np.asfortranarray(mesh.vertices), []):
            mesh.basis(points)
    assert len(locator_kernels.search.signatures) == len(locator_kernels.list_by_cell.signatures) == 1
