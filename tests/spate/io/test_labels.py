import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import spate

from spate_dense import OTHER, TRUTH, kalman_loglike

TIMES = pd.date_range("2024-03-01", periods=12, freq="6h")
CUBE = xr.DataArray(
    spate.simulate(TRUTH, shape=(12, 8, 10), seed=1),
    {"time": TIMES, "lat": 45 + 0.5 * np.arange(8), "lon": 5 + 0.5 * np.arange(10)},
    name="anomaly",
    attrs={"units": "K"},
)


@given(st.permutations(CUBE.dims), st.booleans(), st.booleans())
def test_any_layout_of_a_cube_gives_one_answer(order, flip_y, flip_x):
    other = CUBE[:, :: 1 - 2 * flip_y, :: 1 - 2 * flip_x].transpose(*order)
    assert spate.loglike(OTHER, other) == pytest.approx(spate.loglike(OTHER, CUBE.values), rel=1e-12)
    mean = spate.smooth(OTHER, other, sd=False).mean
    assert mean.lat.equals(other.lat)
    xr.testing.assert_allclose(mean.sortby(["lat", "lon"]), spate.smooth(OTHER, CUBE, sd=False).mean)


def test_fits_and_forecasts_follow_the_labels_of_covariates_too():
    height = xr.DataArray(np.random.default_rng(0).normal(size=(10, 8)), {"lon": CUBE.lon, "lat": CUBE.lat})
    data, fixed = xr.Dataset({"anomaly": CUBE + height, "height": height}), {"rho1": 0.1, "gamma": 2, "alpha": 0.8}
    flipped = data.isel(lat=slice(None, None, -1)).transpose("lon", "time", "lat")
    one = spate.fit_mle(data, covariates="height", fixed=fixed)
    two = spate.fit_mle(flipped.anomaly, covariates={"height": height}, fixed=fixed)
    pd.testing.assert_frame_equal(one.summary(), two.summary())
    assert one.coefficients["height"] == pytest.approx(1, abs=0.03)
    for when in ({"ahead": 2, "covariates": flipped}, {"times": "2024-03-02"}):
        first, second = (fit.predict(kind="latent", draws=2, seed=1, **when) for fit in (one, two))
        xr.testing.assert_allclose(first, second.sortby("lat"))
    forecast = spate.fit_mle(CUBE, fixed=TRUTH).predict(ahead=2, draws=2)
    assert (forecast.dims, forecast.name, forecast.units) == (("draw", "time", "lat", "lon"), "anomaly", "K")
    assert list(forecast.indexes["time"]) == [pd.Timestamp("2024-03-04"), pd.Timestamp("2024-03-04 06:00")]


def test_a_wind_and_a_spreading_puff_are_stated_in_the_units_of_the_data():
    axes = {"y": ("y", 3.0 * np.arange(81)[::-1], {"units": "km"}), "x": ("x", 2.0 * np.arange(151), {"units": "km"})}
    blank = xr.DataArray(np.zeros((2, 81, 151)), {"time": TIMES[:2], **axes}, ("time", "y", "x"))
    puff = np.exp(-((blank.x - 150) ** 2 + (blank.y - 120) ** 2) / (2 * 6**2))
    truth = spate.Parameters(0.05, 1e-30, 0.3, 0.02, 0.5, 0.4, 0.1, -0.05, 1e-30)
    cube = spate.simulate(truth, like=blank, start=puff, seed=1)
    table = spate.fit_mle(cube, fixed=truth.replace(tau2=1)).summary(units="data")
    points = np.array([axis.values.ravel() for axis in xr.broadcast(cube.y, cube.x)[::-1]])
    before, after = cube.values.reshape(2, -1).clip(0)
    moved = np.average(points, axis=1, weights=after) - np.average(points, axis=1, weights=before)
    rates, directions = np.linalg.eigh(np.cov(points, aweights=after, ddof=0) - np.cov(points, aweights=before, ddof=0))
    measured = {"range": 0.05 * 302, "damping": np.log(before.sum() / after.sum()) / 6}
    measured |= {"drift_x": moved[0] / 6, "drift_y": moved[1] / 6}
    measured |= {"diffusion_minor": rates[0] / 12, "diffusion_major": rates[1] / 12}
    np.testing.assert_allclose(table.estimate[list(measured)], list(measured.values()), rtol=1e-4)
    angle = np.degrees(np.arctan2(*directions[::-1, 1]))
    assert np.sin(np.radians(table.estimate.diffusion_angle - angle)) == pytest.approx(0, abs=1e-4)
    assert list(table.unit[["range", "drift_x", "diffusion_major"]]) == ["km", "km/hour", "km^2/hour"]


def test_degrees_become_kilometres_on_request():
    km = CUBE.assign_coords(lat=CUBE.lat * 111.195, lon=CUBE.lon * 111.195 * np.cos(np.radians(46.75)))
    assert spate.loglike(OTHER, CUBE, lonlat=True) == pytest.approx(spate.loglike(OTHER, km))
    expected = kalman_loglike(
        OTHER, spate.Basis((8, 10), sides=(1, 1.25 * np.cos(np.radians(46.75)))), range(12), km.values
    )
    assert spate.loglike(OTHER, km) == pytest.approx(expected)
    stated = CUBE.copy()
    stated.lat.attrs["units"], stated.lon.attrs["units"] = "degrees_north", "degrees_east"
    units = [
        spate.fit_mle(stated, fixed=OTHER, lonlat=flag).summary(units="data").unit.drift_y for flag in (True, False)
    ]
    assert units == ["km/hour", "degrees/hour"]


def test_posterior_draws_are_converted_one_by_one():
    fixed = {name: value for name, value in TRUTH.to_dict().items() if name not in ("rho0", "mu_x")}
    fit = spate.mcmc(CUBE, fixed=fixed, draws=300, burn_in=100, chains=2, seed=1)
    model, data = fit.summary(), fit.summary(units="data")
    assert list(data.index) == ["range", "practical_range", "drift_x"]
    assert data["q0.025"].drift_x == pytest.approx(model["q0.025"].mu_x * 5 / 6)


def test_a_shuffled_table_a_station_array_and_a_plain_array_agree():
    rng = np.random.default_rng(0)
    points, values = rng.uniform(0, 100, (7, 2)), rng.normal(size=(12, 7))
    values[3, 2] = np.nan
    coords = {"date": TIMES, "station": list("ABCDEFG"), "east": ("station", points[:, 0])}
    array = xr.DataArray(values, coords | {"north": ("station", points[:, 1])}, ("date", "station"), name="rain")
    table = array.to_dataframe().reset_index().dropna().sample(frac=1, random_state=0)
    expected = spate.loglike(OTHER, values, coordinates=points, n_basis=9)
    forms = [array.T, table, table.set_index(["station", "date"]), table.assign(date=table.date.astype(str))]
    forms += [table.assign(date=table.date.dt.tz_localize("Europe/Zurich")), table.convert_dtypes()]
    for form in forms:
        assert spate.loglike(OTHER, form, n_basis=9) == pytest.approx(expected, rel=1e-10)
        forecast = spate.fit_mle(form, fixed=OTHER, n_basis=9).predict(ahead=1, draws=2)
        assert forecast.sel(station="C").east == points[2, 0]
    fit = spate.fit_mle(table, fixed=OTHER, n_basis=9, grid=6)
    assert fit.predict(ahead=1, places="grid", draws=2).dims == ("draw", "date", "north", "east")
    assert spate.crps(fit.predict(draws=20, seed=1), array) < 1


def test_a_lost_time_is_a_time_of_missing_values():
    gappy = CUBE.where(CUBE.time != TIMES[4])
    assert spate.loglike(OTHER, CUBE.drop_isel(time=4)) == pytest.approx(spate.loglike(OTHER, gappy), rel=1e-12)
    masked = np.ma.masked_equal(gappy.fillna(-999).values, -999)
    assert spate.loglike(OTHER, masked) == pytest.approx(spate.loglike(OTHER, gappy), rel=1e-12)
    halves = spate.loglike(OTHER, CUBE, time_step="12h")
    assert halves == pytest.approx(kalman_loglike(OTHER, spate.Basis((8, 10)), np.arange(12) / 2, CUBE.values))


@pytest.mark.parametrize("zone", [None, "Europe/Zurich"])
def test_a_forecast_takes_its_covariates_and_its_scores_from_a_table(zone):
    rng = np.random.default_rng(0)
    cube = CUBE[:, :2, :3].to_dataset().assign(wind=(CUBE.dims, rng.normal(size=(12, 2, 3))))
    table = cube.to_dataframe().reset_index().sample(frac=1, random_state=0)
    late = table.time > TIMES[9]
    table["time"] = table.time.dt.tz_localize(zone)
    fit = spate.fit_mle(table[~late].assign(anomaly=table.anomaly + 100 * table.wind), covariates="wind", fixed=OTHER)
    forecast = fit.predict(ahead=2, covariates=table, draws=20, seed=1)
    wind = cube.wind[10:].sel(lon=forecast.lon, lat=forecast.lat).values
    np.testing.assert_allclose(forecast.mean("draw"), 100 * wind, atol=1)
    scores = spate.crps(forecast, table.assign(anomaly=100 * table.wind)[late][1:], pointwise=True)
    assert scores.isnull().sum() == 1
    np.testing.assert_allclose(
        scores, np.where(scores.isnull(), np.nan, spate.crps(forecast, 100 * wind, pointwise=True))
    )
    backwards = forecast.isel(draw=0, station=slice(None, None, -1), drop=True)
    for covariates, message in [
        ({"wind": wind}, "no labels"),
        (table[late][1:], "gaps"),
        ({"wind": backwards}, "other values"),
    ]:
        with pytest.raises(spate.InputError, match=message):
            fit.predict(ahead=2, covariates=covariates)


def test_months_ahead_follow_the_calendar():
    monthly = CUBE.assign_coords(time=pd.date_range("2023-01-01", periods=12, freq="MS"))
    times = spate.fit_mle(monthly, fixed=OTHER).predict(ahead=3, draws=1).indexes["time"]
    assert list(times.astype(str)) == ["2024-01-01", "2024-02-01", "2024-03-01"]
