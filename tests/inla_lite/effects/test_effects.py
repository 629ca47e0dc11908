from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import io, special

import inla_lite as il
from inla_lite.effects import Component, Context, Effect
from inla_lite.effects.spde.matern_precision import MaternPrecision
from inla_lite.linalg import Pattern, analyse
from inla_lite.priors import PC, Hyperparameter, Positive

import dense
from simulated import SQUARE, survey

DATA = survey()
KNOTS = np.array([-0.2, 0, 0.1, 0.3, 0.35, 0.6, 0.9, 1.2])
LINES = [
    il.mesh_1d(KNOTS, degree=degree, boundary=end)
    for degree in (1, 2)
    for end in ("neumann", "dirichlet", "free", "cyclic")
]


def bind(effect, inputs):
    return effect.bind(inputs, Context(1.0, np.ones(len(inputs), bool), True, "native"))


def matrix_of(precision, theta):
    return precision.pattern.matrix(precision.values(np.asarray(theta))).toarray()


@pytest.mark.parametrize(
    ("effect", "columns"),
    [
        (il.IID(), ["g"]),
        *(
            (walk(**options), ["t"])
            for walk in (il.RW1, il.RW2)
            for options in ({}, {"cyclic": True}, {"scale": False})
        ),
        *((walk(knots=KNOTS), ["x"]) for walk in (il.RW1, il.RW2)),
        *(
            (il.Matern(mesh, alpha=alpha), ["x", "y"][: mesh.dimension])
            for mesh in (SQUARE, *LINES)
            for alpha in (1, 2)
        ),
    ],
)
def test_determinant_null_space_and_derivatives_equal_dense(effect, columns):
    component = bind(effect, DATA[columns])
    precision, theta = component.precision, np.array([-0.4, 0.3])[: len(component.hyperparameters)]
    matrix, (logdet, gradient) = matrix_of(precision, theta), precision.log_determinant(theta)
    np.testing.assert_allclose(matrix @ precision.null_space, 0, atol=1e-12 * matrix.max())
    assert logdet == pytest.approx(np.log(np.linalg.eigvalsh(matrix)[precision.null_space.shape[1] :]).sum())
    for axis, step in enumerate(1e-5 * np.eye(len(theta))):
        change = (precision.values(theta + step) - precision.values(theta - step)) / 2e-5
        np.testing.assert_allclose(precision.derivatives(theta)[axis], change, atol=1e-7 * matrix.max())
        change = (precision.log_determinant(theta + step)[0] - precision.log_determinant(theta - step)[0]) / 2e-5
        assert gradient[axis] == pytest.approx(change, rel=1e-6)


@pytest.mark.parametrize("alpha", [1, 2])
@pytest.mark.parametrize("mesh", [SQUARE, *LINES])
def test_the_determinant_alone_of_a_small_field_is_that_of_its_factor(mesh, alpha):
    precision = MaternPrecision(mesh, alpha, "native")
    for theta in np.array([[-6, 0.3], [0, -1], [4, 2], [8, 0]]):
        assert precision.log_determinant_alone(theta) == pytest.approx(precision.log_determinant(theta)[0], abs=1e-6)


@pytest.mark.parametrize(("dimension", "degree", "alpha"), [(1, 1, 1), (1, 1, 2), (1, 2, 2), (2, 1, 1), (2, 1, 2)])
def test_range_and_sigma_mean_what_they_say(dimension, degree, alpha):
    axis = np.linspace(-2, 2, 401 if dimension == 1 else 161)
    mesh = il.mesh_1d(axis, degree=degree) if dimension == 1 else il.mesh_lattice(axis, axis)
    distances, precision = np.array([0.2, 0.4, 0.8]), MaternPrecision(mesh, alpha, "native")
    basis = mesh.basis(np.outer([0, *distances], [1, 0][:dimension]))
    factor = analyse(precision.pattern).factor(precision.values(np.log([0.8, 1.5])))
    covariance, smoothness = basis[1:] @ factor.solve(basis[[0]].toarray()[0]), alpha - dimension / 2
    scaled = (np.sqrt(8 * smoothness) or 2) * distances / 0.8
    expected = special.kv(smoothness, scaled) * (
        scaled**smoothness * 2 ** (1 - smoothness) / special.gamma(smoothness) if smoothness else 1
    )
    np.testing.assert_allclose(covariance, 1.5**2 * expected, rtol=0.01)


def test_matern_precisions_equal_those_of_r(reference):
    vertices, triangles = (
        pd.read_csv(reference / "fem" / f"plane_{part}.csv").to_numpy() for part in ("vertices", "triangles")
    )
    tokyo = il.mesh_1d(np.linspace(1, 367, 25), degree=2, boundary="cyclic")
    for mesh, values, path in [
        (il.Mesh2D(vertices, triangles), [0.4, 1.5], "fem/plane_matern_alpha2_range0.4_sigma1.5.mtx"),
        (tokyo, [np.sqrt(12) / 1e-3, 1], "inla/tokyo/precision_theta0.mtx"),
    ]:
        theirs = io.mmread(reference / path).toarray()
        np.testing.assert_allclose(
            matrix_of(MaternPrecision(mesh, 2, "native"), np.log(values)), theirs, atol=1e-9 * theirs.max()
        )


@pytest.mark.parametrize(("walk", "order"), [(il.RW1, 1), (il.RW2, 2)])
@pytest.mark.parametrize("cyclic", [False, True])
def test_even_walks_are_scaled_squared_differences(walk, order, cyclic):
    precision = bind(walk(cyclic=cyclic), pd.DataFrame({"t": 1990 + 5 * np.arange(30)})).precision
    np.testing.assert_allclose(matrix_of(precision, [0.0]), dense.walk_structure(30, order, cyclic), atol=1e-6)


def test_a_long_second_order_walk_keeps_its_accuracy():
    """The eigenvalues of a cyclic walk are known."""
    precision = bind(il.RW2(cyclic=True, scale=False), pd.DataFrame({"t": np.arange(2000)})).precision
    eigenvalues = (2 * np.sin(np.pi * np.arange(1, 2000) / 2000)) ** 4
    assert precision.log_determinant([0.0])[0] == pytest.approx(np.log(eigenvalues).sum(), abs=0.01)
    assert precision.reference_sd**2 == pytest.approx((1 / eigenvalues).sum() / 2000, rel=1e-3)


def test_a_gap_counts_at_its_length():
    gappy = DATA[~DATA["t"].isin([4, 5, 6])]
    effects = [il.RW1(sigma=0.3, scale=False, knots=knots) for knots in (None, np.arange(12))]
    one, other = (il.fit("level ~ f(t)", gappy, effects={"f": effect}) for effect in effects)
    np.testing.assert_allclose(one.fitted, other.fitted, atol=1e-4)


def test_dates_and_periods():
    data = DATA.assign(
        day=pd.Timestamp("2020-02-25") + pd.to_timedelta(DATA["t"], "D"), later=DATA["t"] + 12 * DATA["n"]
    )
    dated = il.fit("level ~ rw2(day)", data)
    np.testing.assert_allclose(dated.fitted, il.fit("level ~ rw2(t)", data).fitted, atol=1e-6)
    assert list(dated.effects["rw2"].index) == list(pd.date_range("2020-02-25", periods=12))
    wrapped = il.fit("level ~ f(later)", data, effects={"f": il.RW1(period=12)})
    np.testing.assert_allclose(
        wrapped.fitted, il.fit("level ~ f(t)", data, effects={"f": il.RW1(cyclic=True)}).fitted, atol=1e-6
    )


def test_with_no_intercept_the_first_walk_carries_the_level():
    data = DATA.eval("level = level + 100")
    free, usual = (il.fit(f"level ~ {start} + rw1(t) + rw2(n)", data) for start in (0, 1))
    np.testing.assert_allclose(free.fitted, usual.fitted, atol=1e-4)
    assert usual.effects["rw1"]["mean"].sum() == pytest.approx(0, abs=1e-8)


def test_an_effect_written_outside_the_package():
    @dataclass
    class Diagonal:
        pattern: Pattern
        null_space: np.ndarray

        def values(self, theta):
            return np.full(6, np.exp(-2 * theta[0]))

        def derivatives(self, theta):
            return -2 * self.values(theta)[None]

        def log_determinant(self, theta):
            return -12 * theta[0], np.array([-12.0])

    class Letters:
        nodes = pd.Index(list("abcdef"))

        def design(self, inputs):
            return np.eye(6)[self.nodes.get_indexer(inputs.iloc[:, 0])]

        def positions(self, inputs):
            return None

    class Mine(Effect):
        def bind(self, inputs, context):
            sigma = Hyperparameter((Positive("sigma", complexity=1),), PC(above=1, p=0.1), 0.0)
            return Component("mine", (sigma,), Diagonal(Pattern.of(np.eye(6)), np.zeros((6, 0))), Letters())

    mine, ours = (il.fit("level ~ f(g)", DATA, effects={"f": f}) for f in (Mine(), il.IID(sigma=PC(above=1, p=0.1))))
    np.testing.assert_allclose(mine.fitted, ours.fitted, atol=1e-3)
