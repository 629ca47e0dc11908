import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spate

from spate_dense import OTHER, TRUTH, assert_drawn_from, latent_covariance, state_space


def test_importing_is_lazy():
    code = "import sys, spate; assert not {'numba', 'numpy', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert all(getattr(spate, name).__doc__ for name in dir(spate))


def test_the_blocks_are_those_of_r(reference):
    r = json.loads((reference / "spate" / "building_blocks.json").read_text())
    parameters, basis = spate.Parameters(*r["parameters"].values()), spate.Basis((6, 6))
    ours = {
        "wavenumbers": basis.wavenumbers,
        "field_coefficients": basis.to_coefficients(np.reshape(r["field"], (6, 6))),
        "field": basis.to_field(r["field_coefficients"]).ravel(),
        "matern_spectrum": spate.matern_spectrum(basis, parameters.rho0, parameters.sigma2),
        "innovation_spectrum": spate.innovation_spectrum(parameters, basis),
        "propagator": spate.propagator(parameters, basis).toarray(),
    }
    for name, values in ours.items():
        np.testing.assert_allclose(values, r[name], rtol=1e-9, err_msg=name)


@given(st.integers(1, 9), st.integers(1, 9), st.floats(0.01, 1))
def test_the_fft_is_the_orthonormal_matrix(ny, nx, share):
    basis = spate.Basis((ny, nx), n_basis=int(np.ceil(share * ny * nx)))
    matrix, fields = basis.matrix(), np.random.default_rng(0).normal(size=(2, 3, ny, nx))
    coefficients = basis.to_coefficients(fields)
    assert basis.size >= share * ny * nx
    np.testing.assert_allclose(matrix.T @ matrix, np.eye(basis.size), atol=1e-12)
    np.testing.assert_allclose(coefficients, fields.reshape(2, 3, -1) @ matrix, atol=1e-12)
    np.testing.assert_allclose(basis.to_field(coefficients).reshape(2, 3, -1), coefficients @ matrix.T, atol=1e-12)


def test_a_reduced_basis_keeps_whole_rings_and_the_variance():
    assert [spate.Basis((50, 50), n_basis=n).size for n in (29, 30, 45, 101, 2500)] == [29, 37, 45, 101, 2500]
    basis = spate.Basis((20, 30), n_basis=29)
    np.testing.assert_allclose(basis.matrix() ** 2 @ spate.matern_spectrum(basis, 0.1, 3), 3)


@pytest.mark.parametrize("parameters", [OTHER, OTHER.replace(zeta=0, rho1=0)])
def test_a_step_solves_the_differential_equation(parameters):
    basis = spate.Basis((4, 7))
    move, noise, _ = state_space(parameters, basis, 0.3, 1.5)
    np.testing.assert_allclose(spate.propagator(parameters, basis, step=0.3).toarray(), move, atol=1e-13)
    np.testing.assert_allclose(spate.innovation_spectrum(parameters, basis, step=0.3, smoothness=1.5), noise.diagonal())
    np.testing.assert_allclose(spate.propagate(parameters, basis, np.eye(28), step=0.3), move.T, atol=1e-13)


def test_a_start_field_drifts_by_whole_cells_of_a_rectangle():
    start = np.random.default_rng(0).normal(size=(5, 15))
    wind = spate.Parameters(0.1, 0, 0, 0, 0, 0, mu_x=2 / 15, mu_y=-1 / 15, tau2=0)
    fields = spate.simulate(wind, shape=(3, 5, 15), start=start)
    np.testing.assert_allclose(fields, [np.roll(start, (-t, 2 * t), (0, 1)) for t in range(3)], atol=1e-12)


@pytest.mark.parametrize("initial", ["innovation", "stationary"])
def test_simulations_have_the_covariance_of_the_model(initial):
    times, rng = [0, 1, 2, 2.4], np.random.default_rng(0)
    options = {"shape": (4, 2, 3), "times": times, "initial": initial, "seed": rng}
    draws = np.array([spate.simulate(OTHER, **options) for _ in range(400)])
    covariance = latent_covariance(OTHER, spate.Basis((2, 3)), times, initial=initial)
    assert_drawn_from(draws, 0, covariance + OTHER.tau2 * np.eye(24))


def test_a_seed_fixes_the_field_whatever_the_threads():
    one, two = (spate.simulate(TRUTH, shape=(90, 100, 100), seed=1, threads=n, latent=True) for n in (1, 2))
    np.testing.assert_array_equal(one.observed, two.observed)
    assert spate.loglike(TRUTH, one.observed, threads=1) == spate.loglike(TRUTH, one.observed, threads=2)
    np.testing.assert_array_equal(*(spate.sample_latent(TRUTH, one.observed, seed=2, threads=n) for n in (1, 2)))
    assert np.std(one.observed - one.latent) == pytest.approx(0.1, rel=0.01)
