"""The plots and the exports of a field with no mesh."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import inla_lite as il

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform([10, 40, 0], [14, 42, 3], (40, 3)), columns=["x", "y", "h"]).assign(
    z=lambda own: np.sin(own["x"]) + own["y"] - 41, g=np.arange(40) % 2
)
FIELD = il.GP(range=2, sigma=1, nu=1)


def fitted(columns, effect=FIELD, data=DATA):
    return il.fit(f"z ~ f({columns})", data, family=il.families.Gaussian(sigma=0.1), effects={"f": effect})


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


@pytest.mark.parametrize("names", [("x", "y"), ("lon", "lat")])
def test_a_map_shows_the_field_between_its_sites(names):
    fit = fitted(", ".join(names), data=DATA.rename(columns=dict(zip("xy", names, strict=True))))
    for ax, statistic in zip(fit.plot_effect("f"), ("mean", "sd"), strict=True):
        corners = (image := ax.collections[0]).get_coordinates()
        centres = pd.DataFrame(((corners[1:, 1:] + corners[:-1, :-1]) / 2).reshape(-1, 2), columns=names)[::97]
        expected = getattr(fit.posterior(centres, effect="f").marginals, statistic)
        assert_allclose(image.get_array().ravel()[::97], expected, atol=1e-8)
        assert ax.get_xlim() + ax.get_ylim() == pytest.approx((10, 14, 40, 42), abs=0.4)


def test_a_map_has_east_first_and_is_whole_across_the_date_line():
    data = DATA.assign(lon=(DATA["x"] + 168 + 180) % 360 - 180, lat=DATA["y"])
    turned, plain = fitted("lat, lon", data=data), fitted("lon, lat", data=data.assign(lon=DATA["x"]))
    ax, expected = turned.plot_effect("f")[0], plain.plot_effect("f")[0]
    assert np.ptp(ax.get_xlim()) == pytest.approx(np.ptp(expected.get_xlim()))
    assert_allclose(ax.collections[0].get_array(), expected.collections[0].get_array(), atol=1e-6)


def test_a_curve_is_predicted_between_its_sites():
    places, mean = (fit := fitted("x")).plot_effect("f").lines[0].get_data()
    assert len(places) > len(DATA)
    assert_allclose(mean, fit.posterior({"x": places}, effect="f").marginals.mean, atol=1e-8)


@pytest.mark.parametrize("other", [il.IID(), il.AR1(rho=0.5)])
def test_a_product_is_drawn_at_its_sites(other):
    fit = fitted("x, y, g", il.Kronecker(FIELD, other))
    for group, ax in enumerate(fit.plot_effect("f")):
        means, dots = fit.effects["f"].xs(group, level=2)["mean"], ax.collections[0]
        assert ax.get_title() == f"f: mean at g = {group}"
        assert_allclose(dots.get_array(), means)
        assert_allclose(dots.get_offsets(), means.index.to_frame())


def test_a_field_in_three_dimensions_is_no_map():
    fit = fitted("x, y, h")
    assert "intervals" in fit.plot_effect("f").get_title()
    assert fit.to_xarray(DATA)["mean"].dims == ("row",)


def test_the_sites_are_the_coordinates_of_the_effect():
    fit, sites = fitted("x, y"), DATA[["x", "y"]].sort_values("x")
    assert_allclose(fit.posterior(effect="f").coordinates, sites)
    assert_allclose(fit.to_xarray()["f_y"], sites["y"])
    assert set(fit.to_xarray(il.pixels([[10, 40], [14, 40], [14, 42], [10, 42]], shape=(4, 3))).dims) == {"x", "y"}
