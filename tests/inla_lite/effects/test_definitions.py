"""Each effect has the covariance or the precision that defines it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, sparse, special, stats

import inla_lite as il
from inla_lite.priors import PC

from effect_cases import DATA, NAMES, PATH, PIECES, WALK, bind, matrix_of


def covariance_of(component, theta):
    matrix, constraints = matrix_of(component, theta), component.constraints
    basis = np.eye(len(matrix)) if constraints is None else linalg.null_space(constraints.matrix.toarray())
    return basis @ np.linalg.pinv(basis.T @ matrix @ basis, 1e-11, hermitian=True) @ basis.T


def laplacian(graph):
    adjacency = graph.adjacency.toarray()
    return np.diag(adjacency.sum(axis=1)) - adjacency


def scaled_covariance(graph):
    covariance = np.eye(graph.size)
    for piece in np.unique(graph.components):
        if len(own := np.flatnonzero(graph.components == piece)) > 1:
            block = np.linalg.pinv(laplacian(graph)[np.ix_(own, own)], 1e-11)
            covariance[np.ix_(own, own)] = block / stats.gmean(np.diag(block))
    return covariance


@given(st.sets(st.tuples(st.integers(0, 11), st.integers(0, 11)).filter(lambda edge: edge[0] < edge[1]), min_size=1))
def test_besag_and_bym2_are_scaled_on_each_piece_of_any_graph(edges):
    graph, inputs = il.Graph(sorted(edges), labels=range(12)), {"region": range(12)}
    structured = scaled_covariance(graph)
    np.testing.assert_allclose(covariance_of(bind(il.Besag(graph), inputs), [np.log(2)]), 4 * structured, atol=1e-9)
    whole = covariance_of(bind(il.BYM2(graph, phi=0.3), inputs), [np.log(2), special.logit(0.3)])[:12, :12]
    np.testing.assert_allclose(whole, 4 * (0.7 * np.eye(12) + 0.3 * structured), atol=1e-9)


def test_bym_is_a_sum():
    whole = covariance_of(bind(il.BYM(PIECES), "region"), np.log([2, 3]))[:9, :9]
    np.testing.assert_allclose(whole, 4 * np.eye(9) + 9 * scaled_covariance(PIECES), atol=1e-9)


def test_proper_autoregressions():
    theta, adjacency = [np.log(0.5), special.logit(0.8)], PATH.adjacency.toarray()
    for effect, expected in (
        (il.Leroux(PATH), 0.2 * np.eye(9) + 0.8 * laplacian(PATH)),
        (il.BesagProper(PATH), 4 * np.eye(9) + laplacian(PATH)),
        (
            il.Generic(adjacency, labels=PATH.labels, form="generic1"),
            np.eye(9) - 0.8 * adjacency / np.linalg.eigvalsh(adjacency)[-1],
        ),
    ):
        np.testing.assert_allclose(matrix_of(bind(effect, "region"), theta), 4 * expected, atol=1e-12)


@pytest.mark.parametrize("effect", [il.BYM2, il.Leroux])
def test_pc_prior_of_a_mixing_parameter_is_exponential_in_the_dense_divergence(effect):
    statement = {"phi" if effect is il.BYM2 else "rho": PC(below=0.5, p=0.6)}
    parameter = bind(effect(PIECES, **statement), "region").hyperparameters[1]

    def distance(logit):
        share = special.expit(logit)
        mixed = (1 - share) * np.eye(9) + share * (scaled_covariance if effect is il.BYM2 else laplacian)(PIECES)
        covariance = mixed if effect is il.BYM2 else np.linalg.inv(mixed)
        return np.sqrt(np.trace(covariance) - 9 - np.linalg.slogdet(covariance)[1])

    rate, offsets = -np.log(0.4) / distance(0), []
    for logit in (-8.5, -3.3, 0.4, 2.5, 6.1):
        exact = np.log(rate * (distance(logit + 0.01) - distance(logit - 0.01)) / 0.02) - rate * distance(logit)
        density, slope = parameter.log_prior(logit)
        offsets.append(density - exact)
        change = (parameter.log_prior(logit + 1e-5)[0] - parameter.log_prior(logit - 1e-5)[0]) / 2e-5
        assert slope == pytest.approx(change, rel=1e-4)
    assert np.ptp(offsets) < 5e-3
    total = integrate.quad(
        lambda logit: np.exp(parameter.log_prior(logit)[0]), -20, 12 if effect is il.BYM2 else 25, limit=200
    )[0]
    assert total == pytest.approx(1, abs=2e-3)


@given(st.sets(st.integers(-20, 60), min_size=2), st.floats(-0.95, 0.95))
def test_ar1_counts_gaps(times, rho):
    component = bind(il.AR1(step=1), {"t": sorted(times)})
    nodes = component.mapper.nodes.to_numpy()
    assert times <= set(nodes)
    expected = 4 * rho ** np.abs(nodes[:, None] - nodes)
    np.testing.assert_allclose(covariance_of(component, [np.log(2), 2 * np.arctanh(rho)]), expected, atol=1e-9)


def test_ar1_at_irregular_times_decays_by_the_median_gap():
    times = np.array([0, 0.7, 1.01, np.pi, 4.5])
    expected = 0.6 ** (np.abs(times[:, None] - times) / np.median(np.diff(times)))
    np.testing.assert_allclose(
        covariance_of(bind(il.AR1(), {"t": times}), [0, special.logit(0.6)]), expected, atol=1e-8
    )


@given(st.lists(st.floats(-0.9, 0.9), min_size=1, max_size=4), st.integers(2, 8))
def test_ar_is_stationary_with_its_partial_autocorrelations(pacf, size):
    theta = [np.log(2), *2 * np.arctanh(pacf)]
    covariance = covariance_of(bind(il.AR(len(pacf)), {"t": range(size)}), theta)
    np.testing.assert_allclose(covariance, linalg.toeplitz(covariance[0]), atol=1e-7)
    assert covariance[0, 0] == pytest.approx(4)
    found = [linalg.solve_toeplitz(covariance[0, :lag], covariance[0, 1 : lag + 1])[-1] for lag in range(1, size)]
    np.testing.assert_allclose(found, [*pacf, *np.zeros(size)][: size - 1], atol=1e-6)


def test_seasonal_sums_are_independent():
    sums = sum(np.eye(5, 7, shift) for shift in range(3))
    np.testing.assert_allclose(matrix_of(bind(il.Seasonal(3, scale=False), "t"), [0]), sums.T @ sums)
    assert stats.gmean(np.diag(covariance_of(bind(il.Seasonal(3), "t"), [0]))) == pytest.approx(1)


def test_slopes_have_their_sds_and_correlations():
    component = bind(il.Slopes(), "region, z, x")
    names = [parameter.scales[0].name for parameter in component.hyperparameters]
    assert names == ["sigma_Intercept", "sigma_z", "sigma_x", "rho_Intercept_z", "rho_Intercept_x", "rho_z_x|Intercept"]
    covariance = covariance_of(component, [*np.log([1, 2, 3]), *2 * np.arctanh([0.5, -0.3, 0.4])])
    block = covariance[:3, :3]
    np.testing.assert_allclose(covariance, np.kron(np.eye(9), block), atol=1e-12)
    np.testing.assert_allclose([*np.diag(block), *block[0, 1:]], [1, 4, 9, 1, -0.9])
    given_first = block[1:, 1:] - np.outer(block[0, 1:], block[0, 1:])
    assert given_first[0, 1] / np.sqrt(np.diag(given_first).prod()) == pytest.approx(0.4)


@pytest.mark.parametrize("nu", [1, 2])
def test_matern2d_is_a_matern_field_inside_cells_that_are_not_square(nu):
    x, y = np.arange(61) * 2.0, np.arange(41) * 3.0
    component = bind(il.Matern2D(x=x, y=y, nu=nu), {"x": [60.0, 76.0, 60.0], "y": [60.0, 60.0, 75.0]})
    precision = component.precision.pattern.matrix(component.precision.values(np.log([30, 2])))
    design = component.mapper.design(pd.DataFrame({"x": [60.0, 76.0, 60.0], "y": [60.0, 60.0, 75.0]}))
    scaled = np.sqrt(8 * nu) * np.array([1e-6, 16, 15]) / 30
    expected = 4 * 2 ** (1 - nu) / special.gamma(nu) * scaled**nu * special.kv(nu, scaled)
    np.testing.assert_allclose(design @ sparse.linalg.spsolve(precision, design.toarray()[0]), expected, rtol=0.03)


def test_rw2d_penalises_bending_alike_in_every_direction():
    component = bind(il.RW2D(x=np.linspace(0, 1, 41), y=np.linspace(0, 1, 21), scale=False), "x, y")
    x, y = component.mapper.nodes.to_frame().to_numpy().T
    energies = [surface @ matrix_of(component, [0]) @ surface for surface in (x**2, y**2, (x + y) ** 2 / 2)]
    np.testing.assert_allclose(energies, energies[0], rtol=0.06)


def test_a_product_has_the_product_of_the_covariances_and_one_sigma():
    component = bind(il.Kronecker(il.Besag(PIECES), il.AR1()), "region, t")
    assert [parameter.scales[0].name for parameter in component.hyperparameters] == ["sigma", "rho"]
    expected = 4 * np.kron(linalg.toeplitz(0.6 ** np.arange(7)), scaled_covariance(PIECES))
    np.testing.assert_allclose(covariance_of(component, [np.log(2), 2 * np.arctanh(0.6)]), expected, atol=1e-9)
    design = component.mapper.design(DATA[["region", "t"]])
    assert component.mapper.nodes[design.indices].tolist() == list(zip(DATA["region"], DATA["t"], strict=True))


def test_a_product_takes_a_stated_sigma_from_either_factor_and_scales_a_default_one():
    def described(first, second, typical=1.0):
        return [each.describe() for each in bind(il.Kronecker(first, second), "g, t", typical).hyperparameters]

    assert described(il.IID(), il.IID(sigma=PC(above=3, p=0.1))) == ["sigma ~ PC(above=3, p=0.1)"]
    assert described(il.IID(sigma=3), il.IID()) == ["sigma = 3"]
    assert described(il.AR1(rho=0.1), il.AR1(rho=0.2), 50) == [
        "sigma ~ PC(above=100, p=0.05)",
        "rho = 0.1",
        "rho_2 = 0.2",
    ]
    unscaled = il.RW2(scale=False)
    assert described(il.IID(), unscaled, 50) == [bind(unscaled, "t", 50).hyperparameters[0].describe()]
    with pytest.raises(il.InputError, match="State only one"):
        described(il.IID(sigma=PC(above=1, p=0.1)), il.IID(sigma=PC(above=1, p=0.1)))


def test_generic_finds_its_null_space_and_takes_a_rounded_matrix_in_any_order_of_columns():
    exact = bind(il.Generic(WALK / 7, labels=NAMES), "region")
    assert (exact.precision.null_space.shape[1], len(exact.constraints)) == (2, 1)
    rounded = pd.DataFrame(np.round(WALK / 7, 7), NAMES, NAMES).iloc[:, ::-1]
    logdet = bind(il.Generic(rounded, rank_deficiency=2), "region").precision.structure_logdet
    assert logdet == pytest.approx(exact.precision.structure_logdet, abs=1e-3)
