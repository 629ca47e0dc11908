import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from mesh import MeshError, OutsideMeshError, mesh_1d

KNOTS = np.array([-1, 0.2, 0.5, 2, 2.7, 4])
ENDS = ["cyclic", *itertools.product(["neumann", "dirichlet", "free"], repeat=2)]


@pytest.mark.parametrize("boundary", ENDS)
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("knots", [KNOTS, KNOTS[:3]])
def test_matrices_equal_quadrature_of_the_basis(knots, degree, boundary):
    line = mesh_1d(knots, degree=degree, boundary=boundary)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half = np.diff(knots)[:, None] / 2
    x, weights = (knots[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    step = 0.02  # Central differences of a quadratic are exact.
    before, at, after = (line.basis(x + shift).toarray() for shift in (-step, 0, step))
    expected = {"mass": at, "energy": (after - before) / (2 * step)}
    if degree == 2:
        expected["second_order"] = (after - 2 * at + before) / step**2
    for name, values in expected.items():
        actual = getattr(line.fem(), name).toarray()
        np.testing.assert_allclose(actual, values.T @ (weights[:, None] * values), atol=1e-9)


def test_free_quadratics_are_b_splines():
    x = np.linspace(-1, 4, 101)
    padded = np.concatenate([[-3.4, -2.2], KNOTS, [5.3, 6.6]])
    actual = mesh_1d(KNOTS, degree=2, boundary="free").basis(x)
    np.testing.assert_allclose(actual.toarray(), BSpline.design_matrix(x, padded, 2).toarray(), atol=1e-14)


def test_each_end_obeys_its_own_condition():
    values = mesh_1d(KNOTS, degree=2, boundary=("dirichlet", "neumann")).basis([-1, 4 - 1e-6, 4]).toarray()
    assert np.abs(values[0]).max() < 1e-15
    assert np.abs(values[2] - values[1]).max() < 1e-11
    assert values[2].sum() == pytest.approx(1)


def test_only_the_free_end_of_a_linear_mesh_has_the_boundary_term():
    fem = mesh_1d(KNOTS, boundary=("neumann", "free")).fem()
    np.testing.assert_array_equal(fem.stiffness.toarray()[:-1], fem.energy.toarray()[:-1])
    assert not fem.stiffness.toarray()[-1].any()
    assert fem.stiffness.nnz == fem.energy.nnz == fem.mass.nnz


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("boundary", "index", "exact"), [("dirichlet", 0, 1), ("neumann", 1, 1), ("cyclic", 1, 4)])
def test_eigenvalues_converge_at_twice_the_degree(degree, boundary, index, exact):
    errors = []
    for count in (20, 40):
        even = np.linspace(0, np.pi, count + 1)
        fem = mesh_1d(even + 0.15 * np.sin(2 * even), degree=degree, boundary=boundary).fem()
        errors.append(eigh(fem.stiffness.toarray(), fem.mass.toarray())[0][index] - exact)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * degree, abs=0.15)


@pytest.mark.parametrize("degree", [1, 2])
def test_cyclic_mesh_wraps(degree):
    circle, x = mesh_1d(KNOTS, degree=degree, boundary="cyclic"), np.linspace(-1, 4, 23)
    for turns in (-3, 1):
        np.testing.assert_allclose(circle.basis(x + 5 * turns).toarray(), circle.basis(x).toarray(), atol=1e-13)


@pytest.mark.parametrize("boundary", ENDS)
@pytest.mark.parametrize("degree", [1, 2])
def test_each_function_is_substantial_at_its_vertex(degree, boundary):
    line = mesh_1d(KNOTS, degree=degree, boundary=boundary)
    assert line.vertices.shape == (line.size, 1)
    assert line.basis(line.vertices).diagonal().min() > 0.49


def test_points_come_in_any_container():
    line, x = mesh_1d(KNOTS, degree=2, boundary="cyclic"), [0, 3]
    expected = line.basis(np.array(x, dtype=float))
    assert expected.has_sorted_indices
    for points in (x, pd.Series(x, dtype="Int64"), pd.DataFrame({"t": x})):
        np.testing.assert_array_equal(line.basis(points).toarray(), expected.toarray())
    assert line.basis([]).shape == (0, 5)
    np.testing.assert_allclose(line.element_size(x), [1.2, 1.3])


def test_ends_are_inside_within_rounding_only():
    line = mesh_1d(KNOTS + 5e6)
    np.testing.assert_array_equal(line.basis(np.nextafter([5e6 - 1, 5e6 + 4], [0, 1e7])).sum(axis=1), 1)
    with pytest.raises(OutsideMeshError, match=r"rows 0, 2\..*Extend the knots") as caught:
        line.basis(5e6 + np.array([-1.00001, 0, 9]))
    assert caught.value.rows.tolist() == [0, 2]


def test_is_immutable_also_after_pickling():
    knots = KNOTS.copy()
    line = mesh_1d(knots, degree=2, boundary=["free", "dirichlet"])
    knots[0] = -9
    line = pickle.loads(pickle.dumps(line))
    assert repr(line) == "Mesh1D(6 knots on [-1, 4], degree=2, boundary=('free', 'dirichlet'))"
    assert not line.knots.flags.writeable
    assert not line.vertices.flags.writeable


def test_plot_has_a_curve_for_each_function():
    from matplotlib.figure import Figure

    ax = Figure().subplots()
    assert mesh_1d(KNOTS, degree=2, boundary="cyclic").plot(ax) is ax
    assert len(ax.lines) == 5 + 1


@pytest.mark.parametrize(
    ("knots", "options", "message"),
    [
        ([1], {}, "at least 2"),
        ([0, 2, 1], {}, "fails to increase in row 2"),
        ([0, 0.3, 0.1 + 0.2], {}, "fails to increase in row 2"),
        ([0, np.nan, 1], {}, "missing or infinite coordinate in row 1"),
        (pd.date_range("2020", periods=3), {}, "real numbers"),
        ([0, 1], {"degree": 3}, "1 or 2"),
        ([0, 1], {"boundary": "periodic"}, "must be one of"),
        ([0, 1], {"boundary": ("cyclic", "free")}, "can't be paired"),
        ([0, 1], {"boundary": "dirichlet"}, "no basis function"),
    ],
)
def test_bad_input(knots, options, message):
    with pytest.raises(MeshError, match=message):
        mesh_1d(knots, **options)
