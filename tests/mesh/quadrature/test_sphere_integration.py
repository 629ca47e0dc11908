import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from mesh import MeshError, integrate, integration_points, mesh_sphere
from mesh.geometry.geodesy import signed_spherical_areas, to_degrees, to_unit_vectors

GLOBE = mesh_sphere(max_edge=0.25)


def band(degrees, south, north):
    return np.radians(degrees) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


def parallel(latitude, start=-180, count=12):
    return [((start + 360 * k / count + 180) % 360 - 180, latitude) for k in range(count)]


@pytest.mark.parametrize(
    ("polygon", "area", "inside"),
    [
        (shapely.box(-180, -90, 180, 90), 4 * np.pi, (0, 0)),
        (shapely.box(0, -90, 360, -30), band(360, -90, -30), (0, -60)),
        (shapely.box(-180, -20, 180, 30), band(360, -20, 30), (0, 0)),
        (shapely.box(170, 10, 200, 50), band(30, 10, 50), (180, 30)),
        (shapely.Polygon([(170, 10), (-160, 10), (-160, 50), (170, 50)]), band(30, 10, 50), (180, 30)),
        (
            shapely.Polygon(
                [(170, 10), (180, 10), (-180, 10), (-160, 10), (-160, 50), (-180, 50), (180, 50), (170, 50)]
            ),
            band(30, 10, 50),
            (180, 30),
        ),
        (shapely.box(170, 10, 180, 50) | shapely.box(-180, 10, -160, 50), band(30, 10, 50), (180, 30)),
        (shapely.Polygon(parallel(60)), band(360, 60, 90), (0, 90)),
        (shapely.Polygon([*parallel(60), (180, 60)]), band(360, 60, 90), (0, 90)),
        (shapely.Polygon([*parallel(-60), (180, -60), (180, -90), (-180, -90)]), band(360, 60, 90), (0, -90)),
        (shapely.Polygon(parallel(-50, 17)[::-1], [parallel(-70)]), band(360, 50, 70), (0, -60)),
        (shapely.Polygon([(0, 0), (90, 0), (0, 90)]), np.pi / 2, (80, 60)),
        (shapely.Polygon([(170, 0), (-170, 0), (0, 90)]), band(20, 0, 90), (180, 30)),
        (shapely.box(10, 50, 10.001, 50.001), band(0.001, 50, 50.001), (10, 50)),
    ],
)
def test_areas_across_the_date_line_and_at_the_poles(polygon, area, inside):
    table = integration_points(polygon, GLOBE)
    assert (table.weight > 0).all()
    assert table.weight.sum() == pytest.approx(area, rel=1e-9)
    assert GLOBE.distance(table[["lon", "lat"]], inside).min() < 0.2


def test_gauss_points_integrate_a_smooth_function_over_a_box():
    table = integration_points(shapely.box(160, 20, 230, 70), mesh_sphere(max_edge=0.1), rule="gauss", radius=2)
    assert shapely.intersects_xy(shapely.box(160, 20, 230, 70).buffer(1e-3), table.lon % 360, table.lat).all()
    exact = 4 * np.radians(70) * np.diff(np.sin(np.radians([20, 70])) ** 3).item() / 3
    assert integrate(table, np.sin(np.radians(table.lat)) ** 2).item() == pytest.approx(exact, rel=2e-5)


@pytest.mark.parametrize("seed", range(4))
def test_geodesic_triangles(seed):
    corners = to_degrees(np.random.default_rng(seed).normal(size=(3, 3)) + np.array([0, 0, seed / 2]))
    exact = abs(signed_spherical_areas(to_unit_vectors(corners)[None]).item())
    assert integration_points(corners, GLOBE, geodesic=True).weight.sum() == pytest.approx(exact, rel=1e-6)


@given(st.integers(0, 10**6), st.sampled_from(["simpson", "nodes", "gauss"]))
def test_lines_follow_great_circles(seed, rule):
    ends = to_degrees(np.random.default_rng(seed).normal(size=(2, 3)))
    table = integration_points(shapely.LineString(ends), GLOBE, rule=rule)
    length = GLOBE.distance(ends[0], ends[1]).item()
    assert table.weight.sum() == pytest.approx(length, rel=1e-12)
    exact = to_unit_vectors(ends).sum(axis=0) * np.tan(length / 2)
    moment = table.weight @ to_unit_vectors(table[["lon", "lat"]].to_numpy())
    errors = {"nodes": 0.01 * length, "simpson": 0.01 * length / 3, "gauss": 1e-4}  # By the vertices' share.
    np.testing.assert_allclose(moment, exact, atol=errors[rule])


def test_lines_along_edges_over_a_pole_and_along_a_parallel():
    assert integration_points(shapely.LineString([(0, 30), (180, 60)]), GLOBE).weight.sum() == pytest.approx(np.pi / 2)
    circle = integration_points(shapely.LineString([(-180, 60), (180, 60)]), GLOBE, geodesic=False)
    assert circle.weight.sum() == pytest.approx(np.pi, rel=1e-6)


def test_the_whole_sphere():
    weights = integration_points(GLOBE, rule="nodes").weight
    np.testing.assert_allclose(np.sort(weights), np.sort(GLOBE.fem().lumped_mass.diagonal()))
    assert integration_points(GLOBE, radius=3, rule="gauss").weight.sum() == pytest.approx(36 * np.pi)


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        (shapely.box(-100, 0, 100, 10), "either way round"),
        (shapely.box(0, 0, 10, 120), "latitude beyond 90"),
        (shapely.LineString([(0, 0), (180, 0)]), "opposite points"),
    ],
)
def test_bad_input(domain, message):
    with pytest.raises(MeshError, match=message):
        integration_points(domain, GLOBE)
