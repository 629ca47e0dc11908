import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from mesh import (
    Mesh2D,
    MeshError,
    MeshSurface,
    MeshWarning,
    OutsideMeshError,
    integrate,
    integration_points,
    integration_product,
    mesh_1d,
    mesh_2d,
    mesh_lattice,
)

GRID = mesh_lattice(np.linspace(-1, 1, 11), np.linspace(-1, 1, 6))
UNEVEN = mesh_2d(np.random.default_rng(0).uniform(-1, 1, (30, 2)), boundary=shapely.box(-1, -1, 1, 1), max_edge=0.6)
BOX = shapely.box(0, 0, 0.5, 0.5)
seeds, rules, meshes = (
    st.integers(0, 10**6),
    st.sampled_from(["simpson", "nodes", "gauss"]),
    st.sampled_from([GRID, UNEVEN]),
)


def island(seed, count):
    rng = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(count) + 0.9 * rng.random(count)) / count
    ring = rng.uniform(0.2, 1, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    return shapely.Polygon(ring) - shapely.Point(0, 0).buffer(0.15, 2)


def basis_integrals(mesh, table):
    return table.weight.to_numpy() @ mesh.basis(table[["x", "y"]])


def moments(polygon):
    """The integrals of x^2 and xy, by Green's theorem."""
    total = np.zeros(2)
    for ring in shapely.get_rings(shapely.get_parts(polygon.normalize())):
        (x, y), (u, v) = shapely.get_coordinates(ring)[:-1].T, shapely.get_coordinates(ring)[1:].T
        total -= np.array([2 * (x * x + x * u + u * u), x * v + 2 * x * y + 2 * u * v + u * y]) @ (x * v - u * y) / 24
    return total


@given(seeds, st.sampled_from([5, 20, 300]), meshes, rules)
def test_integrates_each_basis_function_as_clipping_each_triangle_does(seed, count, mesh, rule):
    region = island(seed, count)
    table = integration_points(region, mesh, rule=rule)
    parts = shapely.intersection(shapely.polygons(mesh.vertices[mesh.triangles]), region)
    parts = parts[shapely.area(parts) > 0]
    expected = shapely.area(parts) @ mesh.basis(shapely.get_coordinates(shapely.centroid(parts)))
    assert (table.weight > 0).all()
    assert table.weight.sum() == pytest.approx(region.area, rel=1e-13)
    np.testing.assert_allclose(basis_integrals(mesh, table), expected, atol=1e-11)


@given(seeds, st.sampled_from([5, 20, 300]), meshes)
def test_gauss_points_are_inside_few_and_exact_for_quadratics(seed, count, mesh):
    region = island(seed, count)
    table = integration_points(region, mesh, rule="gauss")
    assert shapely.intersects_xy(region, table.x, table.y).all()
    assert len(table) <= 6 * shapely.intersects(shapely.polygons(mesh.vertices[mesh.triangles]), region).sum()
    np.testing.assert_allclose(table.weight @ np.c_[table.x**2, table.x * table.y], moments(region), atol=1e-10)


@given(seeds, meshes, rules)
def test_lines_match_a_fine_sum(seed, mesh, rule):
    line = shapely.LineString(np.random.default_rng(seed).uniform(-1, 1, (4, 2)))
    table = integration_points(line, mesh, rule=rule)
    ends = shapely.get_coordinates(line.segmentize(1e-3))
    expected = np.linalg.norm(np.diff(ends, axis=0), axis=1) @ mesh.basis((ends[1:] + ends[:-1]) / 2)
    assert table.weight.sum() == pytest.approx(line.length, rel=1e-13)
    np.testing.assert_allclose(basis_integrals(mesh, table), expected, atol=2e-5)


@pytest.mark.parametrize("shift", [0, 1e7])
@pytest.mark.parametrize("turn", [0, 0.3])
@pytest.mark.parametrize("rule", ["nodes", "gauss"])
def test_lines_and_borders_along_edges_count_once(rule, turn, shift):
    vertices = GRID.vertices @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]] + shift
    mesh = Mesh2D(vertices, GRID.triangles)
    for ends, nodes in [
        ([22, 32], 11),
        ([0, 10], 11),
        ([0, 60], 6),
        ([3, 58], 6),
    ]:  # Inside, border, diagonal, upright.
        line = shapely.LineString(vertices[ends])
        table = integration_points(line, mesh, rule=rule)
        assert table.weight.sum() == pytest.approx(line.length, rel=1e-12)
        shares = np.sort(basis_integrals(mesh, table))[::-1][:nodes] * (nodes - 1) / line.length
        np.testing.assert_allclose(shares, [1] * (nodes - 2) + [0.5] * 2, atol=1e-6 if shift else 1e-12)
        assert shift or rule == "gauss" or len(table) == nodes
    whole = integration_points(shapely.Polygon(vertices[[0, 10, 65, 55]]), mesh, rule=rule)
    np.testing.assert_allclose(
        basis_integrals(mesh, whole), mesh.fem().lumped_mass.diagonal(), rtol=1e-6 if shift else 1e-12
    )


def test_whole_meshes():
    x = np.linspace(0, 1, 4)
    solid = integration_points(mesh_lattice(x, 2 * x, 3 * x), rule="gauss")
    assert integrate(solid, solid.x * solid.z + solid.y**2).item() == pytest.approx(4.5 + 8)
    slope = MeshSurface(np.column_stack([GRID.vertices, GRID.vertices[:, 0]]), GRID.triangles)
    assert integration_points(slope).weight.sum() == pytest.approx(4 * np.sqrt(2))
    np.testing.assert_allclose(integration_points(GRID, rule="nodes").weight, GRID.fem().lumped_mass.diagonal())


def test_without_a_mesh():
    disc = shapely.Point(0, 0).buffer(4, 200)
    table = integration_points(disc, names=("east", "north"), spacing=0.3)
    assert integrate(table, np.exp(-(table.east**2 + table.north**2))).item() == pytest.approx(np.pi, rel=1e-6)
    road = integration_points(shapely.LineString([(0, 2), (3, 2)]))
    assert integrate(road, road.x**3).item() == pytest.approx(81 / 4)


def test_regions_keep_their_labels_and_order():
    parts = {"b": BOX, "nothing": shapely.Polygon(), "a": shapely.box(-1, -1, 0.25, 1)}
    for domain in (parts, pd.Series(parts)):
        table = integration_points(domain, GRID)
        assert integrate(table).to_dict() == pytest.approx({"b": 0.25, "nothing": 0, "a": 2.5})
        np.testing.assert_allclose(
            integrate(table, table[["x", "y"]], average=True), [[0.25, 0.25], [np.nan] * 2, [-0.375, 0]], atol=1e-14
        )
    merged = integration_points(parts, GRID, by=False, weights=[2, 1, 1])
    assert not merged.duplicated(["x", "y"]).any()
    assert merged.weight.sum() == pytest.approx(3)
    assert integrate(integration_points(parts, GRID, by=["u", "v", "u"])).tolist() == pytest.approx([2.75, 0])


def test_more_regions_than_are_cut_at_once():
    x, y = np.mgrid[-1:1:0.025, -1:1:0.025].reshape(2, -1)
    table = integration_points(shapely.box(x, y, x + 0.025, y + 0.025), UNEVEN)
    np.testing.assert_allclose(integrate(table, "x", average=True), x + 0.0125, atol=1e-12)


def test_a_domain_outside_the_mesh_is_refused_or_clipped():
    for shapes, inside in [
        ([BOX, shapely.box(0, 0, 2, 1)], 1),
        (shapely.linestrings([[(0, 0), (0, 1)], [(0, 0), (2, 0)]]), 1),
    ]:
        with pytest.raises(OutsideMeshError, match=r"row 1\. Of the first, 50% .* at \(") as caught:
            integration_points(shapes, GRID)
        assert caught.value.rows.tolist() == [1]
        assert integrate(integration_points(shapes, GRID, clip=True))[1] == pytest.approx(inside)
    assert len(integration_points(shapely.box(5, 5, 6, 6), GRID, clip=True)) == 0


def test_a_self_crossing_polygon_is_repaired():
    with pytest.warns(MeshWarning, match=r"self-intersection at \(0.5, 0.5\)"):
        assert integration_points([(0, 0), (1, 1), (1, 0), (0, 1)], GRID).weight.sum() == pytest.approx(0.5)


@pytest.mark.parametrize("rule", ["nodes", "gauss"])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("boundary", "ends"), [("free", (0.3, 6.1)), ("neumann", (0, 7)), ("cyclic", (-9, 11.5))])
def test_intervals_integrate_the_basis(boundary, ends, degree, rule):
    line = mesh_1d([0, 1, 2.5, 3, 5, 7], degree=degree, boundary=boundary)
    table, x = integration_points(ends, line, rule=rule), np.linspace(*ends, 40_001)
    assert (table.weight > 0).all()
    assert table.x.is_unique
    expected = np.diff(x) @ line.basis((x[1:] + x[:-1]) / 2)
    np.testing.assert_allclose(table.weight.to_numpy() @ line.basis(table.x), expected, atol=1e-6)


def test_products():
    transects = integration_points(shapely.linestrings([[(0, 0), (1, 0)], [(0, 0), (0, 0.5)]]), GRID)
    widths = integration_points(pd.IntervalIndex.from_arrays([0, 0], [4, 2]), names="distance", by=[1, 0])
    table = integration_product(transects, widths, {"year": ["wet", "dry", "mild"]})
    assert list(table.columns) == ["x", "y", "distance", "year", "weight", "region"]
    assert integrate(table, table.distance * (table.x + table.y)).tolist() == pytest.approx([3 * 2 / 2, 3 * 8 / 8])
    assert integrate(integration_product(integration_points((0, 5), names="t"), transects)).tolist() == pytest.approx(
        [5, 2.5]
    )
    with pytest.raises(MeshError, match="column 'x'"):
        integration_product(transects, integration_points((0, 1)))
    with pytest.raises(MeshError, match="only some have the region"):
        integration_product(transects, widths.assign(region=widths.region.cat.rename_categories(["a", "b"])))
    with pytest.raises(MeshError, match="1,000,000,000 points"):
        integration_product(*({name: np.arange(1000)} for name in "abc"))


@pytest.mark.parametrize(
    ("domain", "options", "message"),
    [
        ([BOX, None], {}, "missing geometry in row 1"),
        ([], {}, "no geometry"),
        ([BOX, BOX.exterior], {}, "lines among its polygons in row 1"),
        (shapely.Point(0, 0), {"mesh": GRID}, "no length or area"),
        (GRID, {"mesh": BOX}, "domain first"),
        ([(0, 1), (1, 2), (5, 6)], {}, "intervals or the corners"),
        ((1, 0), {}, "ends before it starts"),
        ((0, np.inf), {}, "infinite"),
        ((0, 2), {"mesh": mesh_1d([0, 1])}, "outside the mesh"),
        ((0, 1), {"spacing": 1e-12}, "limit is"),
        (BOX, {"spacing": 1e-6}, "limit is"),
        (BOX, {"mesh": GRID, "spacing": 1}, "refine"),
        (BOX, {"rule": "midpoint"}, "'nodes' or 'gauss'"),
        (BOX, {"names": ("x", "weight")}, "different names"),
        (BOX, {"weights": -1}, "negative"),
        (BOX, {"by": "county"}, "no such column"),
        (BOX, {"by": [1, 2]}, "one label for each"),
        (BOX, {"radius": 6371}, "sphere"),
    ],
)
def test_bad_input(domain, options, message):
    with pytest.raises(MeshError, match=message):
        integration_points(domain, **options)


def test_missing_values_are_not_summed():
    table = integration_points((0, 1))
    with pytest.raises(MeshError, match="missing in row 0"):
        integrate(table, table.x.shift())


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_default_rule_has_every_vertex_and_is_exact_for_quadratics(dimension):
    axes = [np.array([0, 0.3, 0.5, 1])] * dimension
    mesh = mesh_1d(*axes) if dimension == 1 else mesh_lattice(*axes)
    table = integration_points(mesh)
    places = table[list("xyz"[:dimension])]
    assert (mesh.basis(places).max(axis=0).toarray() > 1 - 1e-12).all()
    assert table["weight"] @ places.sum(axis=1) ** 2 == pytest.approx(dimension / 12 + dimension**2 / 4)
