import json
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import spate
from spate.filters.gap_filter import GapFilter
from spate.filters.problem import Problem
from spate.filters.projected_filter import ProjectedFilter
from spate.filters.site_filter import SiteFilter
from spate.filters.vecchia import precision_root
from spate.model.parameters import as_theta

from spate_dense import OTHER, TRUTH, assert_drawn_from, conditioned, kalman_loglike, latent_covariance

TIMES = [0, 1, 2, 2.5, 5]
CASES = {
    "even": {},
    "uneven": {"times": TIMES},
    "stationary": {"initial": "stationary", "smoothness": 2.5},
    "reduced": {"n_basis": 9},
}


def punched(data, gaps):
    data = data.copy()
    if gaps != "none":
        data[[0, 3]] = np.nan
    if gaps == "cells":
        data[np.random.default_rng(1).random(data.shape) < 0.3] = np.nan
    if gaps == "hole":
        data[2].flat[1:] = np.nan
    return data


def dense(parameters, data, times=None, n_basis=None, **options):
    basis = spate.Basis(data.shape[1:], n_basis=n_basis)
    return conditioned(
        latent_covariance(parameters, basis, times or range(len(data)), **options), parameters.tau2, data
    )


def test_the_likelihoods_are_those_of_r(reference):
    r = json.loads((reference / "spate" / "inference.json").read_text())
    data = np.loadtxt(reference / "spate" / "w_20x20x20.csv", delimiter=",").reshape(20, 20, 20)
    for name in ("truth", "other", "mle"):
        for form in (data, spate.prepare(data)):
            value = spate.loglike(spate.Parameters(*r[name].values()), form)
            assert value == pytest.approx(r[f"loglike_at_{name}"], rel=1e-11)


@pytest.mark.parametrize("gaps", ["none", "times", "cells", "hole"])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("shape", [(4, 4), (3, 6)])
def test_likelihood_and_smoother_equal_dense_algebra(shape, case, gaps):
    data = punched(spate.simulate(TRUTH, shape=(5, *shape), seed=0), gaps)
    value, mean, covariance = dense(OTHER, data, **CASES[case])
    smoothed = spate.smooth(OTHER, data, **CASES[case])
    assert spate.loglike(OTHER, data, **CASES[case]) == pytest.approx(value, rel=1e-10)
    np.testing.assert_allclose(smoothed.mean, mean, atol=1e-9)
    np.testing.assert_allclose(smoothed.sd.ravel() ** 2, covariance.diagonal(), rtol=1e-8)


@pytest.mark.parametrize(
    ("case", "gaps"), [("uneven", "times"), ("stationary", "none"), ("reduced", "cells"), ("even", "hole")]
)
def test_draws_have_the_dense_law(case, gaps):
    data = punched(spate.simulate(TRUTH, shape=(5, 3, 4), seed=0), gaps)
    draws = spate.sample_latent(OTHER, data, draws=3000 if gaps in ("none", "times") else 250, seed=0, **CASES[case])
    assert_drawn_from(draws, *dense(OTHER, data, **CASES[case])[1:])


@given(st.integers(2, 6), st.integers(2, 6), st.integers(0, 10**6))
def test_any_parameters_match_a_kalman_filter(ny, nx, seed):
    rng = np.random.default_rng(seed)
    rho0, sigma2, zeta, rho1, gamma, tau2 = 10 ** rng.uniform([-2, -3, -7, -4, -1, -3], [1, 3, 2, 0, 1, 1])
    p = spate.Parameters(rho0, sigma2, zeta, rho1, gamma, rng.uniform(0, 1.5), *rng.uniform(-0.5, 0.5, 2), tau2)
    times = np.cumsum(rng.uniform(0.1, 3, 6))
    data = spate.simulate(p, shape=(6, ny, nx), seed=seed, times=times, time_step=1)
    expected = kalman_loglike(p, spate.Basis((ny, nx)), times, data)
    assert spate.loglike(p, data, times=times, time_step=1) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_long_series_at_extreme_scales(scale):
    data = spate.simulate(TRUTH, shape=(3000, 3, 3), seed=0)
    scaled = TRUTH.replace(sigma2=TRUTH.sigma2 * scale**2, tau2=TRUTH.tau2 * scale**2)
    assert spate.loglike(scaled, data * scale) + data.size * np.log(scale) == pytest.approx(spate.loglike(TRUTH, data))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("parameters", [OTHER, OTHER.replace(zeta=2e-5, rho1=1e-3)])
def test_the_gradient_is_the_slope(case, parameters):
    data = spate.prepare(punched(spate.simulate(TRUTH, shape=(5, 18, 17), seed=0), "times"), **CASES[case])
    value, gradient = spate.loglike_gradient(parameters, data)
    assert value == pytest.approx(spate.loglike(parameters, data), rel=1e-13)
    for name, at in parameters.to_dict().items():
        up, down = (spate.loglike(parameters.replace(**{name: at * (1 + h)}), data) for h in (1e-5, -1e-5))
        assert gradient[name] * at == pytest.approx((up - down) / 2e-5, rel=1e-6, abs=1e-6), name


@pytest.mark.parametrize("n_basis", [None, 9])
def test_every_filter_gives_generalised_least_squares(n_basis):
    rng, theta, beta = np.random.default_rng(0), as_theta(OTHER), np.array([0.3, -1])
    for gaps in ("times", "cells"):
        data = punched(spate.simulate(TRUTH, shape=(5, 4, 5), seed=0), gaps)
        problem = Problem(data, {"n_basis": n_basis}, {"height": rng.normal(size=(4, 5))}, True)
        seen, design = ~np.isnan(data.ravel()), problem.design.reshape(2, -1)
        covariance = latent_covariance(OTHER, problem.basis, range(5))
        weighted = np.linalg.solve((covariance + OTHER.tau2 * np.eye(100))[np.ix_(seen, seen)], design.T[seen]).T
        value, mean, _ = conditioned(covariance, OTHER.tau2, data.ravel() - beta @ design)
        sites = SiteFilter(problem.dynamics, problem.values, problem.design, problem.basis.matrix())
        projected = ProjectedFilter(problem.dynamics, problem.values, problem.design, np.linalg.qr(sites.loadings))
        for chosen in [problem.filter(problem.values), sites] + [projected] * (gaps == "times"):
            np.testing.assert_allclose(chosen.gram(theta), weighted @ np.c_[design.T, data.ravel()][seen], rtol=1e-8)
            assert chosen.loglike(theta, beta) == pytest.approx(value, rel=1e-10)
            np.testing.assert_allclose(problem.at_sites(chosen.states(theta, beta, None)).ravel(), mean, atol=1e-9)
            if not isinstance(chosen, GapFilter):
                solved, residual = np.empty(problem.values.shape), problem.values - (beta @ design).reshape(5, -1)
                exact = problem.filter(problem.values) if gaps == "times" else sites
                np.testing.assert_allclose(chosen.gradient(theta, beta, solved)[1], exact.gradient(theta, beta)[1])
                for product in (solved, chosen.precision(theta)(residual)):
                    noise = np.nan_to_num(residual.ravel() - mean)
                    np.testing.assert_allclose(OTHER.tau2 * product.ravel(), noise, atol=1e-9)


@pytest.mark.parametrize("initial", ["innovation", "stationary"])
def test_the_gradient_at_stations_is_the_slope_while_it_settles_and_unsettles(initial):
    rng, theta, beta = np.random.default_rng(0), as_theta(OTHER), np.empty(0)
    data, options = rng.normal(size=(299, 7)), {"coordinates": rng.random((7, 2)), "n_basis": 13, "initial": initial}
    data[80:83, 2], data[100] = np.nan, np.nan
    problem = Problem(data, options | {"times": np.r_[0:200, 201:300]})
    chosen = problem.filter(problem.values)
    value, gradient = chosen.gradient(theta, beta)
    rises = [chosen.loglike(theta + step, beta) - chosen.loglike(theta - step, beta) for step in np.diag(1e-5 * theta)]
    np.testing.assert_allclose(gradient * theta, np.array(rises) / 2e-5, rtol=1e-4, atol=1e-3)
    assert value == pytest.approx(chosen.loglike(theta, beta), rel=1e-13)
    assert problem.sampling_filter(problem.values).loglike(theta, beta) == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_a_guide_from_other_parameters_gives_the_same_mean(case):
    data = punched(spate.simulate(TRUTH, shape=(5, 5, 6), seed=0), "cells")
    problem, theta, beta = Problem(data, CASES[case] | {"padding": True}), as_theta(OTHER), np.empty(0)
    guide = problem.guide(problem.values, as_theta(TRUTH))
    guided = problem.sampling_filter(problem.values, guide).states(theta, beta, None)
    assert guide is not None
    exact = problem.filter(problem.values).states(theta, beta, None)
    assert (
        0 < np.square(guided - exact).sum() < 1e-3 * latent_covariance(OTHER, problem.basis, range(5)).diagonal().max()
    )


def test_the_guide_is_the_precision_of_few_cells_and_near_that_of_many():
    for shape, spread in [((2, 3, 3), 1.01), ((4, 8, 8), 2)]:
        problem = Problem(np.ones(shape), {"padding": True})
        seen = ~np.isnan(problem.values)
        covariance = latent_covariance(TRUTH, problem.basis, range(shape[0]))[np.ix_(seen.ravel(), seen.ravel())]
        root = precision_root(problem.dynamics, as_theta(TRUTH), seen).toarray()
        values = np.linalg.eigvalsh(root @ (covariance + TRUTH.tau2 * np.eye(len(root))) @ root.T)
        assert 1 / spread < values.min() <= values.max() < spread


@pytest.mark.parametrize(("n_basis", "kind"), [(None, GapFilter), (None, SiteFilter), (9, ProjectedFilter)])
def test_padding_is_missing_cells_by_every_route(n_basis, kind, monkeypatch):
    monkeypatch.setattr("spate.filters.filter_choice._SECONDS_A_CELL", 0 if kind is GapFilter else 1)
    data = spate.simulate(TRUTH, shape=(4, 4, 5), seed=0)
    data[2] = np.nan
    padded = np.pad(data, [(0, 0), (0, 4), (0, 5)], constant_values=np.nan)
    value, mean, covariance = dense(OTHER, padded, n_basis=n_basis)
    prepared = spate.prepare(data, padding=True, n_basis=n_basis)
    smoothed = spate.smooth(OTHER, prepared)
    assert isinstance(prepared._filter, kind)
    assert kind is not GapFilter or prepared._filter.has_holes
    assert spate.loglike(OTHER, prepared) == pytest.approx(value, rel=1e-10)
    np.testing.assert_allclose(smoothed.mean, mean[:, :4, :5], atol=1e-9)
    np.testing.assert_allclose(smoothed.sd**2, covariance.diagonal().reshape(4, 8, 10)[:, :4, :5], rtol=1e-7)


@pytest.mark.parametrize("mapping", ["fourier", "incidence", "cells"])
def test_stations_match_a_kalman_filter_while_gains_settle_and_unsettle(mapping):
    rng, times = np.random.default_rng(0), np.r_[0:150, 151:200]
    cells = np.column_stack(np.divmod(rng.choice(36, 12, replace=False), 6))
    points, data = cells + rng.uniform(-0.4, 0.4, (12, 2)), rng.normal(size=(199, 12))
    data[80:83, 2], data[100] = np.nan, np.nan
    options = {"grid": {"x": range(6), "y": range(6)}, "n_basis": 13, "padding": False, "times": times}
    basis = spate.Basis((6, 6), n_basis=13)
    expected = kalman_loglike(OTHER, basis, times, data, basis.matrix((points if mapping == "fourier" else cells) / 6))
    assert spate.loglike(OTHER, data, coordinates=points, mapping=mapping, **options) == pytest.approx(expected, 1e-10)


def test_draws_and_the_smoother_at_stations_have_the_dense_law():
    data = punched(spate.simulate(TRUTH, shape=(5, 3, 4), seed=0), "cells")
    options = {"coordinates": np.indices((3, 4)).reshape(2, -1).T[:, ::-1], "grid": 4, "padding": False, "n_basis": 12}
    draws = spate.sample_latent(OTHER, data.reshape(5, 12), draws=1500, seed=0, **options)
    _, mean, covariance = dense(OTHER, data)
    assert_drawn_from(draws, mean, covariance)
    smoothed = spate.smooth(OTHER, data.reshape(5, 12), **options)
    np.testing.assert_allclose(smoothed.mean, mean, atol=1e-9)
    np.testing.assert_allclose(smoothed.sd.ravel() ** 2, covariance.diagonal(), rtol=1e-8)


def test_with_no_nugget_the_latent_field_is_the_data():
    exact = OTHER.replace(tau2=0)
    data = spate.simulate(exact, shape=(3, 4, 4), seed=0)
    assert spate.loglike(exact, data) == pytest.approx(dense(exact, data)[0])
    np.testing.assert_allclose(spate.sample_latent(exact, data), data, atol=1e-12)


@pytest.mark.parametrize("form", ["double", "single", "flipped"])
def test_the_likelihood_adds_only_the_coefficients_to_memory(form):
    data = np.ones((200, 128, 128), np.float32 if form == "single" else float)
    if form == "flipped":
        data = xr.DataArray(
            data.reshape(128, 128, 200), {"lon": range(128), "lat": range(0, -128, -1), "t": range(200)}
        )
    spate.loglike(TRUTH, np.ones((2, 4, 4)))
    tracemalloc.start()
    spate.loglike(TRUTH, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * 8 * data.size
