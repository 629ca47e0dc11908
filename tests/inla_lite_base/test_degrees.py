import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from inla_lite_base.geo.crs import transform
from inla_lite_base.geo.degrees import centre, could_be_degrees, named_as_degrees, projection_for


@pytest.mark.parametrize(
    ("east", "north", "in_english", "translated"),
    [
        ("lon", "lat", True, True),
        (" Longitude", "LATITUDE (deg)", True, True),
        ("site_lng", "siteLat", True, True),
        ("decimalLongitude", "decimallatitude", True, True),
        ("Länge", "Breite", False, True),
        ("lat", "lon", False, False),
        ("along", "lateral", False, False),
        ("lat_lon_1", "lat_lon_2", False, False),
        (0, 1, False, False),
    ],
)
def test_names_of_degrees(east, north, in_english, translated):
    assert named_as_degrees(east, north) == in_english
    assert named_as_degrees(east, north, translated=True) == translated


def test_values_of_degrees():
    tokyo = np.array([[139.7, 35.7], [np.nan, np.nan]])
    assert could_be_degrees(tokyo)
    assert not could_be_degrees(tokyo[:, ::-1])
    assert could_be_degrees(tokyo[:, ::-1], either_order=True)
    assert not could_be_degrees(np.vstack([tokyo, tokyo[:, ::-1]]), either_order=True)


def test_the_two_centres_across_the_date_line():
    places = np.array([[178.0, 0], [-176, 0], [-176, 0]])
    assert_allclose(centre(places), [-179, 0, 3], atol=1e-9)
    assert_allclose(centre(places, "mass"), [-178, 0, 4], atol=2e-3)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-180, 180), st.floats(-85, 85), st.sampled_from(["equidistant", "standard"]))
def test_both_projections_keep_short_distances(longitude, latitude, kind):
    places = np.array([[longitude, latitude], [longitude + 0.5, latitude + 0.5]])
    start, end = transform(places, "EPSG:4326", projection_for(places, kind))
    assert np.hypot(*(end - start)) == pytest.approx(pyproj.Geod(ellps="WGS84").inv(*places.ravel())[2], rel=0.005)
