"""Surfaces and solids."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import eigh
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from mesh import Mesh3D, MeshError, MeshSurface, OutsideMeshError, mesh_2d, mesh_lattice, mesh_sphere

CORNER = np.vstack([np.zeros(3), np.eye(3)])


def test_a_tilted_plane_has_the_matrices_and_the_basis_of_the_plane():
    flat = mesh_2d(boundary=[[0, 0], [2, 0], [1, 2]], max_edge=0.4)
    axes, points = Rotation.from_rotvec([0.3, 1, 2]).as_matrix(), np.random.default_rng(0).uniform(0.7, 1.2, (50, 2))
    tilted = MeshSurface(flat.vertices @ axes[:2] + 7, flat.cells)
    for name in ("mass", "stiffness", "second_order"):
        np.testing.assert_allclose(*(getattr(mesh.fem(), name).toarray() for mesh in (tilted, flat)), atol=1e-9)
    above = points @ axes[:2] + 7 + 0.02 * axes[2]
    np.testing.assert_allclose(tilted.basis(above).toarray(), flat.basis(points).toarray(), atol=1e-12)
    slopes = np.column_stack([along @ flat.vertices[:, 0] for along in tilted.gradient(above)])
    np.testing.assert_allclose(slopes, np.tile(axes[0], (50, 1)), atol=1e-12)
    with pytest.raises(OutsideMeshError, match="quarter of an edge"):
        tilted.basis(above + axes[2])


def test_a_curved_surface_holds_the_points_of_the_shape_it_stands_for():
    globe, directions = mesh_sphere(max_edge=0.25), np.random.default_rng(0).normal(size=(500, 3))
    ball, points = (
        MeshSurface(2 * globe.vertices, globe.cells),
        2 * directions / np.linalg.norm(directions, axis=1)[:, None],
    )
    np.testing.assert_allclose(ball.basis(points) @ ball.vertices, points, atol=0.02)
    values = eigh(ball.fem().stiffness.toarray(), ball.fem().mass.toarray(), eigvals_only=True)
    np.testing.assert_allclose(values[1:9], np.repeat([2, 6], [3, 5]) / 4, rtol=0.03)


@given(st.integers(0, 10**6))
def test_a_solid_equals_plain_assembly_and_a_plain_search(seed):
    rng = np.random.default_rng(seed)
    plain = Delaunay(vertices := rng.random((12, 3)))
    solid = Mesh3D(vertices, rng.permuted(plain.simplices, axis=1))
    mass, stiffness = np.zeros((2, 12, 12))
    for corners in plain.simplices:
        affine = np.column_stack([np.ones(4), vertices[corners]])
        volume, gradients = abs(np.linalg.det(affine)) / 6, np.linalg.inv(affine)[1:]
        mass[np.ix_(corners, corners)] += volume * (1 + np.eye(4)) / 20
        stiffness[np.ix_(corners, corners)] += volume * gradients.T @ gradients
    np.testing.assert_allclose(solid.fem().mass.toarray(), mass, atol=1e-14)
    np.testing.assert_allclose(solid.fem().stiffness.toarray(), stiffness, atol=1e-9 * stiffness.max())
    points = rng.random((100, 3))
    inside = solid.contains(points)
    np.testing.assert_array_equal(inside, plain.find_simplex(points) >= 0)
    np.testing.assert_allclose(solid.basis(points[inside]) @ vertices, points[inside], atol=1e-10)


def test_the_spectrum_of_a_box_converges():
    errors = []
    for count in (4, 7):
        box = mesh_lattice(*(np.linspace(0, side, count) for side in (1, 1.2, 1.5)))
        values = eigh(box.fem().stiffness.toarray(), box.fem().mass.toarray(), eigvals_only=True)
        errors.append(np.abs(values[1:3] / (np.pi / np.array([1.5, 1.2])) ** 2 - 1).max())
    assert box.vertices[[1, 7, 49]].round(9).tolist() == [[0.166666667, 0, 0], [0, 0.2, 0], [0, 0, 0.25]]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize(
    ("kind", "vertices", "cells", "message"),
    [
        (Mesh3D, CORNER * [1, 1, 0], [[0, 1, 2, 3]], "no volume"),
        (Mesh3D, [*CORNER, [0.1, 0.1, 0.5]], [[0, 1, 2, 3], [0, 1, 2, 4]], "overlapping tetrahedra"),
        (Mesh3D, CORNER, [[0, 1, 2]], r"shape \(n, 4\)"),
        (MeshSurface, CORNER, [[0, 1, 2], [2, 1, 0], [0, 1, 3]], "repeated triangles"),
        (MeshSurface, CORNER, [[0, 1, 2]], "no triangle uses in row 3"),
        (MeshSurface, CORNER[:, :2], [[0, 1, 2]], r"shape \(n, 3\)"),
    ],
)
def test_bad_input(kind, vertices, cells, message):
    with pytest.raises(MeshError, match=message):
        kind(vertices, cells)
