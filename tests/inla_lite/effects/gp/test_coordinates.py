"""A field with no mesh in each coordinate system, against kriging on distances that are computed here."""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import excursions as ex
import inla_lite as il

from extras import geopandas as gpd

DEGREES, MERCATOR, UTM, FIJI = 4326, 3857, 32633, 3460
NOISE = il.families.Gaussian(sigma=0.2)


def sites(east, north, reach=1.0):
    offsets = np.random.default_rng(0).uniform(-1, 1, (2, 30))
    points = gpd.points_from_xy((east + reach * offsets[0] + 180) % 360 - 180, north + offsets[1])
    return gpd.GeoDataFrame({"z": np.sin(2 * offsets[0]) + offsets[1]}, geometry=points, crs=DEGREES)


def columns(table, *names):
    return table.assign(**{names[0]: table.geometry.x, names[1]: table.geometry.y})


def on_globe(table):
    east, north = np.radians(table.to_crs(DEGREES).get_coordinates().to_numpy().T)
    return np.degrees(np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]))


def kriged(old, z, new, length):
    """The mean and the sd of an exponential field of variance 1."""
    within, between = (np.exp(-2 * cdist(old, each) / length) for each in (old, new))
    weights = np.linalg.solve(within + 0.2**2 * np.eye(len(old)), between)
    return np.column_stack([weights.T @ z, np.sqrt(1 - (weights * between).sum(axis=0))])


def field(length, **options):
    return il.GP(range=length, sigma=1, nu=0.5, **options)


def fitted(data, effect, term="f(geometry)"):
    return il.fit(f"z ~ 0 + {term}", data, family=NOISE, effects={"f": effect})


def assert_predicts(fit, new, wanted, tolerance=1e-5):
    assert_allclose(fit.predict(new)[["mean", "sd"]], wanted, atol=tolerance)


@pytest.mark.parametrize(
    "place", [(15, 70), (180, -17), (0, 88, 180)], ids=["far north", "the 180th meridian", "round the pole"]
)
@pytest.mark.parametrize("term", ["f(geometry)", "f(x, y)", "f(latitud, longitud)"])
def test_degrees_lie_on_the_sphere(place, term):
    table = sites(*place)
    data = columns(table, "x", "y") if "x" in term else table
    data = pd.DataFrame(columns(table, "longitud", "latitud")).drop(columns="geometry") if "lat" in term else data
    fit, wanted = fitted(data[:24], field(2), term), kriged(on_globe(table[:24]), table["z"][:24], on_globe(table), 2)
    assert_predicts(fit, data if "lat" in term else table.to_crs(MERCATOR), wanted)


def test_a_projected_system_keeps_its_unit_whatever_its_columns_are_called(tmp_path):
    table = sites(180, -17).to_crs(FIJI)
    points = table.get_coordinates().to_numpy()
    wanted = kriged(points[:24], table["z"][:24], points, 200_000)
    for data, term in [(table, "f(geometry)"), (columns(table, "lon", "lat"), "f(lon, lat)")]:
        fitted(data[:24], field(200_000), term).save(tmp_path / "fit.inla")
        assert_predicts(il.load(tmp_path / "fit.inla"), table.to_crs(DEGREES), wanted)
    with pytest.raises(il.InputError, match="sphere=True needs longitude and latitude"):
        fitted(table, field(2, sphere=True))


def test_a_range_in_metres_is_one_on_the_ground():
    table = sites(15, 70)
    points = table.to_crs(UTM).get_coordinates().to_numpy()
    # UTM shortens lengths by 0.04% here.
    assert_predicts(fitted(table[:24], field(200_000)), table, kriged(points[:24], table["z"][:24], points, 2e5), 1e-3)


@pytest.mark.parametrize(
    ("terms", "effect", "is_sphere"),
    [
        ("gp(geometry)", None, True),
        ("f(geometry, day)", il.Kronecker(il.GP(), il.AR1()), True),
        ("f(day, geometry)", il.Kronecker(il.IID(), il.GP()), True),
        ("f(geometry)", il.GP(sphere=False), False),
        ("gp(geometry, day)", None, False),
        ("gp(geometry) + f(geometry)", il.Matern(max_nodes=100), False),
    ],
)
def test_degrees_are_projected_only_where_the_sphere_will_not_do(terms, effect, is_sphere):
    data = sites(15, 70).assign(day=np.arange(30) % 3)
    model = il.Model(f"z ~ {terms}", data, effects={"f": effect} if effect else {})
    summary = str(model.summary())
    assert ("on the sphere" in summary, "unit metre" in summary) == (is_sphere, not is_sphere)
    assert not model._joint.warnings


def test_likelihoods_in_different_systems_share_a_field_that_is_saved(tmp_path):
    table = sites(180, -17)
    parts = {"a": table[:12], "b": table[12:24].to_crs(FIJI)}
    parts = [il.observe("z ~ 0 + f(geometry)", own, family=NOISE, name=name) for name, own in parts.items()]
    il.fit(parts, effects={"f": field(2)}).save(tmp_path / "fit.inla")
    wanted = kriged(on_globe(table[:24]), table["z"][:24], on_globe(table), 2)
    assert_predicts(il.load(tmp_path / "fit.inla")["b"], table.to_crs(MERCATOR), wanted)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ([(180, 5), (-180, 5), (0, 90), (70, 90), (0, 0), (360, 0), (60, 9), (120, 0), (-60, 0), (-120, 9)], (-180, 5)),
        ([(250, 0), (260, 10), (270, 5)], (10, 0)),
    ],
    ids=["one place by two names", "the far side"],
)
def test_any_longitude_serves(old, new):
    old, new = (gpd.GeoDataFrame(geometry=shapely.points(own), crs=DEGREES) for own in (old, [new]))
    z = np.sin(np.arange(len(old)))
    assert_predicts(fitted(old.assign(z=z), field(60)), new, kriged(on_globe(old), z, on_globe(new), 60))


@pytest.mark.parametrize("crs", [DEGREES, MERCATOR])
def test_a_stray_site_is_named_and_sets_neither_the_prior_nor_the_view(crs):
    data = sites(15, 70)
    data.loc[7, "geometry"] = shapely.Point(0, 0)
    data = data.to_crs(crs)
    with_it, without = (il.Model("z ~ gp(geometry)", own) for own in (data, data.drop(index=7)))
    limits = [float(str(each.summary()).split("below=")[1].split(",")[0]) for each in (with_it, without)]
    assert limits[0] == pytest.approx(limits[1], rel=0.2)
    with pytest.warns(il.FitWarning, match="rows 7 lie so far"):
        fit = fitted(data, field(2 if crs == DEGREES else 500_000))
    low, high = np.ravel(fit.plot_effect("f"))[0].get_ylim()
    north = data.geometry.y.drop(index=7)
    assert north.min() - np.ptp(north) < low < north.min() < north.max() < high


@pytest.mark.parametrize(
    "effect",
    [
        il.Kronecker(field(2), il.AR1(rho=0.5)),
        il.Kronecker(field(2), il.IID()),
        pytest.param(field(200_000), marks=pytest.mark.filterwarnings("ignore:.*'day' looks like a time")),
    ],
)
def test_one_day_is_a_map_in_the_system_of_its_pixels(effect):
    fit = fitted(sites(180, -17).assign(day=np.arange(30) % 3), effect, "f(geometry, day)")
    box = gpd.GeoSeries([shapely.box(2_080_000, 3_950_000, 2_200_000, 4_050_000)], crs=FIJI)
    posterior = fit.posterior(il.pixels(box, shape=(5, 5)).assign(day=1))
    region = ex.excursion_set(posterior, -100, n_samples=1000).continuous()
    assert (region.area, region.crs) == (pytest.approx(box.area.item()), box.crs)
