import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mesh import Mesh2D, MeshError, OutsideMeshError, mesh_2d, mesh_lattice

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
HALVES = [[0, 1, 2], [0, 2, 3]]


def test_matrices_equal_plain_assembly_in_either_orientation():
    rng = np.random.default_rng(0)
    made = mesh_2d(rng.random((15, 2)), max_edge=0.4)
    triangles = rng.permuted(made.triangles, axis=1)
    mass, stiffness = np.zeros((2, made.size, made.size))
    for corners in triangles:
        affine = np.column_stack([np.ones(3), made.vertices[corners]])
        area, gradients = abs(np.linalg.det(affine)) / 2, np.linalg.inv(affine)[1:]
        at_midpoints = (1 - np.eye(3)) / 2
        mass[np.ix_(corners, corners)] += area / 3 * at_midpoints.T @ at_midpoints
        stiffness[np.ix_(corners, corners)] += area * gradients.T @ gradients
    lumped = np.diag(mass.sum(axis=1))

    fem = Mesh2D(made.vertices, triangles).fem()
    expected = {"mass": mass, "lumped_mass": lumped, "stiffness": stiffness, "energy": stiffness}
    expected["second_order"] = stiffness @ np.linalg.solve(lumped, stiffness)
    for name, matrix in expected.items():
        actual = getattr(fem, name).toarray()
        np.testing.assert_allclose(actual, matrix, rtol=0, atol=1e-12 * np.abs(matrix).max())
        np.testing.assert_array_equal(actual, actual.T)


def test_solution_of_a_helmholtz_problem_converges_at_second_order():
    points = np.random.default_rng(0).random((4000, 2))
    errors, sizes = [], []
    for edge in (0.08, 0.02):
        mesh = mesh_2d(boundary=SQUARE, max_edge=edge)
        fem = mesh.fem()
        load = fem.mass @ ((1 + 2 * np.pi**2) * np.cos(np.pi * mesh.vertices).prod(axis=1))
        solution = mesh.basis(points) @ spsolve(fem.mass + fem.stiffness, load)
        errors.append(np.linalg.norm(solution - np.cos(np.pi * points).prod(axis=1)))
        sizes.append(np.median(mesh.element_size(points)))
    assert np.log(errors[0] / errors[1]) / np.log(sizes[0] / sizes[1]) == pytest.approx(2, abs=0.15)


def test_lattice_runs_x_fastest_and_keeps_its_structural_zeros():
    lattice = mesh_lattice([0, 1, 3], [5, 6])
    assert lattice.vertices.tolist() == [[0, 5], [1, 5], [3, 5], [0, 6], [1, 6], [3, 6]]
    np.testing.assert_allclose(lattice.element_size([[0.5, 5.2], [2, 5.9]]), np.sqrt([2, 5]))
    fem = lattice.fem()
    assert (fem.stiffness.data == 0).sum() == 4
    np.testing.assert_array_equal(fem.stiffness.indices, fem.mass.indices)
    with pytest.raises(MeshError, match="`y` fails to increase"):
        mesh_lattice([0, 1], [1, 0])


def test_points_come_in_any_container():
    square, points = Mesh2D(SQUARE, HALVES), [[0.25, 0.75], [1, 0]]
    for given in (points, pd.DataFrame(points), np.asfortranarray(points, dtype=np.float32)):
        basis = square.basis(given)
        assert isinstance(basis, sparse.csr_array)
        assert basis.dtype == np.float64
        assert basis.has_sorted_indices
        assert basis.toarray().tolist() == [[0.25, 0, 0.25, 0.5], [0, 1, 0, 0]]
    assert square.basis([0.5, 0.5]).shape == (1, 4)
    assert square.basis([]).shape == square.basis(np.empty((0, 2))).shape == (0, 4)


def test_points_outside_are_named():
    square, points = Mesh2D(SQUARE, HALVES), [[0.5, 0.5], [1 + 1e-8, 0.5], [-1e300, 1e300]]
    assert square.contains(points).tolist() == [True, False, False]
    for method in (square.basis, square.element_size):
        with pytest.raises(OutsideMeshError, match=r"rows 1, 2\..*\[0, 1\] x \[0, 1\].*mesh_2d") as caught:
            method(points)
        assert pickle.loads(pickle.dumps(caught.value)).rows.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 0], [np.nan, 0]], "missing or infinite coordinate in row 1"),
        (
            pd.DataFrame({"x": [0, None], "y": [0, 0]}, dtype="Float64"),
            "missing or infinite coordinate in row 1",
        ),
        (np.ma.masked_equal([[0, 0], [1, 0]], 1), "missing or infinite coordinate in row 1"),
        ([[0, 0, 0]], r"shape \(n, 2\)"),
        ([0, 0, 1, 1], r"shape \(n, 2\)"),
        ([["a", "b"]], "real numbers"),
    ],
)
def test_bad_points(points, message):
    with pytest.raises(MeshError, match=message):
        Mesh2D(SQUARE, HALVES).basis(points)


@pytest.mark.parametrize(
    ("vertices", "triangles", "message"),
    [
        (SQUARE, [], r"shape \(n, 3\)"),
        (SQUARE, np.add(HALVES, 1), "not a vertex in row 1.*subtract 1"),
        (SQUARE, [[0, 1, 2], [0, 2, -1]], "not a vertex in row 1"),
        (SQUARE, [[0, 1, 2.5]], "not a vertex in row 0"),
        (SQUARE, [*HALVES, [0, 1, 1]], "no area in row 2"),
        ([[0, 0], [0.1, 0.3], [0.3, 0.9]], [[0, 1, 2]], "no area in row 0"),
        (SQUARE, [*HALVES, [2, 1, 0]], "overlapping triangles in rows 0, 2"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], "overlapping triangles in rows 0, 1"),
        (SQUARE, HALVES[:1], "no triangle uses in row 3"),
        ([*SQUARE, [0, 0]], [[0, 1, 2], [4, 2, 3]], "repeated vertices in rows 0, 4"),
    ],
)
def test_bad_triangulations(vertices, triangles, message):
    with pytest.raises(MeshError, match=message):
        Mesh2D(vertices, triangles)


def test_is_immutable_also_after_pickling():
    square = pickle.loads(pickle.dumps(Mesh2D(SQUARE, HALVES)))
    assert (square.vertices.tolist(), square.triangles.tolist()) == (SQUARE, HALVES)
    assert square.fem() is square.fem()
    for array in (square.vertices, square.triangles, square.fem().mass.data, square.fem().second_order.data):
        assert not array.flags.writeable
    with pytest.raises(AttributeError):
        square.vertices = None


def test_plot_makes_its_own_axes():
    from matplotlib import pyplot

    ax = Mesh2D(SQUARE, HALVES).plot()
    pyplot.close(ax.figure)
    assert np.isfinite(ax.lines[0].get_xdata()).sum() == 2 * 5


def test_import_is_light():
    heavy = {"matplotlib", "meshpy", "numba", "scipy.spatial", "shapely"}
    code = f"import sys, mesh; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
