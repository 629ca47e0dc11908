import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.linalg import eigh

from mesh import MeshError, MeshSphere, MeshWarning, OutsideMeshError, integration_points, mesh_sphere
from mesh.geometry.geodesy import to_degrees, to_unit_vectors
from mesh.geometry.topology import border, edges

GLOBE = mesh_sphere(max_edge=0.25)
EVERYWHERE = np.vstack([to_degrees(np.random.default_rng(0).normal(size=(3000, 3))), [[0, 90], [77, -90], [180, 0]]])
LAND = shapely.Polygon([(0, 0), (40, -30), (60, 20), (130, 30), (100, 70), (10, 60)])
WORLD = shapely.box(-180, -90, 180, 90)


def assert_is_a_globe(mesh):
    assert len(border(mesh.cells)) == 0
    assert mesh.cell_measures.sum() == pytest.approx(4 * np.pi, rel=1e-12)
    assert mesh.contains(EVERYWHERE).all()


@pytest.mark.parametrize("edge", [2, 0.5, 0.11])
def test_a_globe_is_closed_and_even(edge):
    globe = mesh_sphere(max_edge=edge)
    assert_is_a_globe(globe)
    assert edge / 2 < globe.quality().max_edge.max() <= edge
    assert globe.quality().min_angle.min() > 53


def test_the_basis_is_that_of_a_search_of_every_triangle():
    directions = to_unit_vectors(EVERYWHERE[-300:])
    weights = np.einsum("pk,cki->pci", directions, np.linalg.inv(GLOBE.vertices[GLOBE.cells]))
    holders = weights.min(axis=2).argmax(axis=1)
    expected = np.zeros((300, GLOBE.size))
    np.put_along_axis(expected, GLOBE.cells[holders], weights[np.arange(300), holders], axis=1)
    expected /= expected.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(GLOBE.basis(EVERYWHERE[-300:]).toarray(), expected, atol=1e-12)


def test_a_place_has_one_basis_whatever_its_longitude_is_called():
    for names in ([[180, 10], [-180, 10], [540, 10]], [[0, 90], [123, 90]], [[-20, -45], [340, -45]]):
        assert np.ptp(GLOBE.basis(names).toarray(), axis=0).max() < 1e-14


def test_the_spectrum_converges_to_that_of_the_spherical_harmonics():
    exact, errors = np.repeat([2, 6, 12], [3, 5, 7]), []
    for mesh in (coarse := mesh_sphere(max_edge=0.4), coarse.refine()):
        values = eigh(mesh.fem().stiffness.toarray(), mesh.fem().mass.toarray(), eigvals_only=True)
        errors.append(np.abs(values[1:16] / exact - 1).max())
    assert errors[1] < 0.02
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_the_gradient_of_the_height_points_north():
    fine, up = mesh_sphere(max_edge=0.06), to_unit_vectors(EVERYWHERE)
    slopes = np.column_stack([along @ fine.vertices[:, 2] for along in fine.gradient(EVERYWHERE)])
    np.testing.assert_allclose(slopes, [0, 0, 1] - up * up[:, 2:], atol=0.035)


@pytest.mark.parametrize(
    ("boundary", "edge"),
    [
        (shapely.box(176, -21, 183, -15), 0.02),
        (shapely.Polygon([(170, 10), (-160, 10), (-160, 50), (170, 50)]), 0.1),
        (shapely.box(170, 10, 180, 50) | shapely.box(-180, 10, -160, 50), 0.1),
        (shapely.Polygon([(lon, 60) for lon in range(-180, 180, 30)]), 0.1),
        (shapely.box(-180, -90, 180, -70), 0.1),
        (shapely.box(-180, -20, 180, 30), 0.15),
        (shapely.Polygon([(0, 0), (90, 0), (0, 90)]), 0.15),
        (shapely.box(10, 50, 10.001, 50.001), 2e-6),
        (WORLD - LAND, 0.2),
        (WORLD - shapely.box(10, 10, 16, 16), 0.2),
    ],
)
def test_a_region_is_covered_closely(boundary, edge):
    mesh = mesh_sphere(boundary=boundary, max_edge=edge)
    area, quality = integration_points(boundary, mesh).weight.sum(), mesh.quality()  # This refuses any gap.
    assert area < quality.area.sum() < 1.01 * area
    assert quality.max_edge.max() <= edge
    assert quality.min_angle.min() > 15
    assert mesh.size < 100 + 8 * area / edge**2


def test_the_two_sides_of_the_date_line_are_joined():
    mesh = mesh_sphere(boundary=shapely.box(170, 10, 180, 50) | shapely.box(-180, 10, -160, 50), max_edge=0.1)
    assert mesh.size - len(edges(mesh.cells)[0]) + len(mesh.cells) == 1
    with pytest.raises(OutsideMeshError, match="longitude and then latitude"):
        mesh.basis([[30, 80]])


@pytest.mark.parametrize("centre", [(180, 0), (0, 90), (-100, -75)])
def test_points_are_vertices_within_zones_of_the_given_widths(centre):
    rng = np.random.default_rng(1)
    points = to_degrees(to_unit_vectors(np.array([centre], float)) + rng.uniform(-0.2, 0.2, (25, 3)))
    mesh = mesh_sphere(points, max_edge=(0.06, 0.2), offset=(0.05, 0.3), cutoff=0)
    assert mesh.basis(points).max(axis=1).toarray().min() > 1 - 1e-9
    distances = np.min([GLOBE.distance(EVERYWHERE, point) for point in points], axis=0)
    assert mesh.element_size(EVERYWHERE[distances < 0.05]).max() <= 0.06
    assert mesh.element_size(EVERYWHERE[distances < 0.35]).max() <= 0.2
    assert not mesh.contains(EVERYWHERE[distances > 0.5]).any()


def test_points_all_over_and_zones_that_reach_round_give_globes():
    scattered = mesh_sphere(EVERYWHERE[-40:], max_edge=0.3, cutoff=0)
    assert_is_a_globe(scattered)
    assert scattered.basis(EVERYWHERE[-40:]).max(axis=1).toarray().min() > 1 - 1e-9
    nested = mesh_sphere(boundary=shapely.box(-10, 35, 30, 70), max_edge=(0.05, 0.3), offset=np.pi)
    assert_is_a_globe(nested)
    assert nested.element_size([10, 50]) <= 0.05 < 0.2 < nested.quality().max_edge.max() <= 0.3


def test_the_edge_length_follows_a_function_of_longitude_and_latitude():
    def bound(lon, lat):
        return 0.1 + 0.004 * np.abs(lat - 20)

    mesh = mesh_sphere(max_edge=bound)
    assert_is_a_globe(mesh)
    shares = mesh.quality().max_edge / bound(*mesh.cell_centres.T)
    assert shares.max() <= 1
    assert shares.median() > 0.6


def test_edges_follow_a_coast_but_not_its_cut_at_the_date_line():
    island = shapely.box(160, -20, 180, 20) | shapely.box(-180, -20, -150, 20)
    mesh = mesh_sphere(boundary=WORLD, lines=island, max_edge=0.25)
    assert_is_a_globe(mesh)
    on_land = shapely.intersects_xy(island, mesh.cell_centres)
    assert mesh.cell_measures[on_land].sum() == pytest.approx(np.radians(50) * 2 * np.sin(np.radians(20)), rel=0.01)
    one_piece = mesh_sphere(boundary=WORLD, lines=shapely.box(160, -20, 210, 20), max_edge=0.25)
    assert mesh.size == one_piece.size


def test_edges_follow_a_great_circle():
    ends = np.array([[150.0, 40], [-130, 45]])
    mesh = mesh_sphere(boundary=shapely.box(140, 20, 240, 70), lines=ends, max_edge=0.15)
    on_it = sum(mesh.distance(mesh.node_coordinates, end) for end in ends) < mesh.distance(*ends) + 1e-4
    pairs = edges(mesh.cells)[0]
    followed = mesh.distance(*mesh.node_coordinates[pairs[on_it[pairs].all(axis=1)].T]).sum()
    assert followed == pytest.approx(mesh.distance(*ends).item(), rel=1e-3)


def test_warnings():
    with pytest.warns(MeshWarning, match="numpy.radians"):
        mesh_sphere(boundary=shapely.box(0, 0, 10, 10), max_edge=1)
    with pytest.warns(MeshWarning, match="outside `boundary` in row 1"):
        assert mesh_sphere([[5, 5], [30, 5]], boundary=shapely.box(0, 0, 10, 10), max_edge=0.05).contains([30, 5])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_edge": 500}, "kilometres / 6371"),
        ({"max_edge": 1e-4}, "about 1,700,000,000 vertices"),
        ({"max_edge": -1}, "positive number, in radians"),
        ({"boundary": shapely.box(0, 0, 50, 50), "max_edge": 1e-4}, r"about 1\d\d,\d\d\d,\d\d\d vertices.*radians"),
        ({"points": [[10, 100], [0, 0], [5, 5]]}, "latitude beyond 90 degrees in row 0"),
        ({"points": [[0, 0], [10, 0], [25, 0]]}, "one great circle"),
        ({"points": [[0, 90], [10, 90], [25, 90]]}, "one place"),
        ({"points": [[0, 0], [np.nan, 0], [5, 5]]}, "missing or infinite coordinate in row 1"),
        ({"points": [[0, 0]]}, "at least 3"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(MeshError, match=message):
        mesh_sphere(**arguments)


def test_latitude_first_is_refused():
    table = pd.DataFrame({"lat": [0, 10, 5], "lon": [0, 0, 8]})
    for call in (mesh_sphere, GLOBE.basis):
        with pytest.raises(MeshError, match="longitude first"):
            call(table)
    assert GLOBE.contains(table[["lon", "lat"]]).all()


def test_own_triangles():
    turned = MeshSphere(6371 * GLOBE.vertices, GLOBE.cells[:, ::-1])
    np.testing.assert_allclose(turned.fem().stiffness.toarray(), GLOBE.fem().stiffness.toarray(), atol=1e-12)
    with pytest.raises(MeshError, match="MeshSurface"):
        MeshSphere(GLOBE.vertices * [1, 1, 2], GLOBE.cells)
    with pytest.raises(MeshError, match="one great circle"):
        MeshSphere([[0, 0], [40, 0], [90, 0]], [[0, 1, 2]])
