"""Agreement with R's fmesher."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import mmread

from mesh import Mesh2D, MeshSphere, mesh_1d, mesh_2d, nonconvex_hull

KNOTS = [0, 1, 2.5, 3, 5, 7]
MATRICES = {"c0": "lumped_mass", "c1": "mass", "g1": "stiffness", "g2": "second_order"}
LINE_CASES = [
    (degree, boundary, name)
    for degree in (1, 2)
    for boundary in ("neumann", "dirichlet", "free", "cyclic")
    for name in ("basis", *MATRICES)
]
LINE_CASES.remove((2, "cyclic", "g1"))  # The reference is wrong there, as a test below shows.


def assert_matches(matrix, path):
    expected = mmread(path).toarray()
    np.testing.assert_allclose(matrix.toarray(), expected, rtol=0, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize(("degree", "boundary", "name"), LINE_CASES)
def test_line(reference, degree, boundary, name):
    line = mesh_1d(KNOTS, degree=degree, boundary=boundary)
    matrix = line.basis(np.linspace(0, 7, 15)) if name == "basis" else getattr(line.fem(), MATRICES[name])
    assert_matches(matrix, reference / f"fem/line_degree{degree}_{boundary}_{name}.mtx")


def test_cyclic_quadratic_stiffness_differs_by_one_wrong_slope_in_the_reference(reference):
    """The reference gives a constant some energy. Ours is checked by quadrature in test_line.py."""
    theirs = mmread(reference / "fem/line_degree2_cyclic_g1.mtx").toarray()
    ours = mesh_1d(KNOTS, degree=2, boundary="cyclic").fem().stiffness.toarray()
    assert np.abs(theirs.sum(axis=1)).max() > 0.05
    assert np.abs(ours.sum(axis=1)).max() < 1e-14

    # Give each interval's falling spline the steepness of its rising one, and ours turns into theirs.
    # The two are equal where the knots are evenly spaced.
    lengths = np.diff(KNOTS)
    for i, length in enumerate(lengths):
        falling, rising = 2 / (lengths[i - 1] + length), 2 / (length + lengths[(i + 1) % 5])
        functions = np.ix_(*2 * [np.arange(i - 1, i + 2) % 5])
        for sign, slope in ((-1, falling), (1, rising)):
            at_ends = np.array([[-slope, 0], [falling, -rising], [0, rising]])
            ours[functions] += sign * length / 6 * at_ends @ [[2, 1], [1, 2]] @ at_ends.T
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


def test_tokyo_basis(reference):
    year = mesh_1d(np.linspace(1, 367, 25), degree=2, boundary="cyclic")
    assert_matches(year.basis(np.arange(1, 367)), reference / "inla/tokyo/basis.mtx")


@pytest.mark.parametrize("name", ["basis", *MATRICES])
def test_plane(reference, name):
    vertices, triangles, points = (
        pd.read_csv(reference / f"fem/plane_{part}.csv") for part in ("vertices", "triangles", "points")
    )
    plane = Mesh2D(vertices, triangles)
    matrix = plane.basis(points) if name == "basis" else getattr(plane.fem(), MATRICES[name])
    assert_matches(matrix, reference / f"fem/plane_{name}.mtx")


@pytest.mark.parametrize("name", MATRICES)
def test_sphere(reference, name):
    sphere = MeshSphere(*(pd.read_csv(reference / f"fem/sphere_{part}.csv") for part in ("vertices", "triangles")))
    assert_matches(getattr(sphere.fem(), MATRICES[name]), reference / f"fem/sphere_{name}.mtx")


def test_parana_mesh_is_of_the_reference_size_and_covers_the_map(reference):
    folder = reference / "inla/parana"
    sites, pixels = (pd.read_csv(folder / name)[["lon", "lat"]] for name in ("data.csv", "pixels.csv"))
    mesh = mesh_2d(boundary=nonconvex_hull(sites, convex=0.2, concave=0.35), max_edge=(0.45, 1), cutoff=0.2)
    assert 1 / 1.5 < mesh.size / len(pd.read_csv(folder / "vertices.csv")) < 1.5
    assert mesh.contains(pixels).all()
    assert mesh.element_size(sites).max() <= 0.45 < mesh.element_size(mesh.vertices).max() <= 1
