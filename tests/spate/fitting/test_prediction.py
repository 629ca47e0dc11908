import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import excursions as ex
import spate

from spate_dense import OTHER, TRUTH, assert_drawn_from, conditioned, latent_covariance

DATA = spate.simulate(TRUTH, shape=(3, 3, 4), seed=0)


@pytest.mark.parametrize("kind", ["latent", "observation"])
def test_draws_between_and_after_the_times_have_the_dense_law(kind):
    draws = spate.fit_mle(DATA, fixed=OTHER).predict([4, 0.5, 2], kind=kind, draws=1500, seed=1)
    blank = np.full((3, 4), np.nan)
    latent = latent_covariance(OTHER, spate.Basis((3, 4)), [0, 0.5, 1, 2, 4])
    _, mean, covariance = conditioned(latent, OTHER.tau2, np.array([DATA[0], blank, DATA[1], DATA[2], blank]))
    wanted = np.arange(60).reshape(5, 12)[[4, 1, 3]].ravel()
    noise = OTHER.tau2 * np.eye(36) * (kind == "observation")
    assert_drawn_from(draws.values, mean.ravel()[wanted], covariance[np.ix_(wanted, wanted)] + noise)
    assert draws.time.values.tolist() == [4, 0.5, 2]


def test_draws_at_new_places_allow_for_the_coefficients():
    rng, basis = np.random.default_rng(0), spate.Basis((10, 10), n_basis=9)
    points, data, wind = rng.uniform(0, 4, (8, 2)), rng.normal(size=(4, 8)), rng.normal(size=(4, 8))
    data[3], data[:, 6:], data[1, 2] = np.nan, np.nan, np.nan
    options = {"coordinates": points[:6], "grid": {"x": range(5), "y": range(5)}, "n_basis": 9}
    fit = spate.fit_mle(data[:3, :6], covariates={"wind": wind[:3, :6]}, fixed=OTHER, **options)
    draws = fit.predict([2, 3], places=points[6:], covariates={"wind": wind[2:, 6:]}, kind="latent", draws=1000, seed=1)
    latent = latent_covariance(OTHER, basis, range(4), basis.matrix(points / 10)) + 1e4 * np.outer(wind, wind)
    _, mean, covariance = conditioned(latent, OTHER.tau2, data)
    wanted = np.arange(32).reshape(4, 8)[2:, 6:].ravel()
    assert_drawn_from(draws.values, mean.ravel()[wanted], covariance[np.ix_(wanted, wanted)])
    np.testing.assert_array_equal(np.c_[draws.x, draws.y], points[6:])


@pytest.mark.parametrize("options", [{}, {"padding": True, "n_basis": 5}, {"padding": True}])
def test_a_place_at_a_cell_is_that_cell(options):
    fit = spate.fit_mle(DATA + 5, fixed=OTHER, intercept=True, **options)
    cells = fit.predict(ahead=2, kind="latent", draws=3, seed=1)
    place = fit.predict(ahead=2, places=pd.DataFrame({"y": [2], "x": [1]}, ["A"]), kind="latent", draws=3, seed=1)
    np.testing.assert_allclose(place.sel(station="A"), cells.sel(y=2, x=1), atol=1e-10)
    assert (cells - fit.predict(ahead=2, kind="field", draws=3, seed=1)).mean() == pytest.approx(5, abs=0.5)


def test_a_fit_keeps_its_own_copy_of_the_data():
    data, height = DATA.copy(), np.arange(12.0).reshape(3, 4)
    fit = spate.fit_mle(data, covariates={"height": height}, fixed=OTHER)
    before = fit.predict(draws=2, seed=1)
    data[:], height[:] = 0, 0
    assert fit.predict(draws=2, seed=1).equals(before)


def test_draws_go_straight_into_an_excursion_set():
    draws = spate.fit_mle(DATA, fixed=OTHER).predict([2], kind="latent", seed=1).squeeze("time")
    high = np.asarray(ex.excursion_set(ex.Samples(draws), level=0, alpha=0.1).set).ravel()
    assert high.any()
    assert (draws.values.reshape(1000, -1)[:, high] > 0).all(axis=1).mean() >= 0.9


def test_the_scores_are_their_definitions():
    rng = np.random.default_rng(0)
    draws, observed = rng.normal(size=(31, 2, 3)), rng.normal(size=(2, 3))
    observed[0, 0] = np.nan
    plain = np.abs(draws - observed).mean(axis=0) - np.abs(draws - draws[:, None]).mean(axis=(0, 1)) / 2
    np.testing.assert_allclose(spate.crps(draws, observed, pointwise=True), plain)
    assert spate.crps(draws, observed) == pytest.approx(np.nanmean(plain))
    assert spate.mae(draws, observed) == pytest.approx(np.nanmean(np.abs(np.median(draws, axis=0) - observed)))
    normal = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    assert spate.crps(normal, 0.0) == pytest.approx((np.sqrt(2) - 1) / np.sqrt(np.pi), rel=1e-4)


def test_scores_match_by_label():
    rng = np.random.default_rng(0)
    observed = xr.DataArray(rng.normal(size=(5, 3)), {"time": range(5), "x": [1.0, 2, 3]})
    draws = (observed[3:] + xr.DataArray([-1.0, 1], dims="draw")).transpose("x", "draw", "time")
    assert spate.crps(draws, observed[::-1, ::-1]) == pytest.approx(0.5)
    assert spate.mae(draws, observed, pointwise=True).dims == ("x", "time")
    with pytest.raises(spate.InputError, match="lacks some"):
        spate.crps(draws, observed[:4])
