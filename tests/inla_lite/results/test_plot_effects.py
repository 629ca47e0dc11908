import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import inla_lite as il

rng = np.random.default_rng(0)
DATA = pd.DataFrame({name: rng.integers(0, count, 150) for name, count in {"x": 4, "y": 3, "t": 10}.items()})
DATA = DATA.assign(
    cell=[f"{x}{y}" for x, y in zip(DATA["x"], DATA["y"], strict=True)],
    g=rng.choice(["$a_$", "_b"], len(DATA)),
    day=pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA["t"], "D"),
    level=DATA["x"] * DATA["t"] / 20 + rng.normal(0, 0.3, len(DATA)),
)
GRAPH = il.Graph({f"{x}{y}": shapely.box(x, y, x + 1, y + 1) for y in (2, 0, 1) for x in range(4)})


def drawn(columns, effect):
    fit = il.fit(f"level ~ f({columns})", DATA, effects={"f": effect}, family=il.families.Gaussian(sigma=0.3))
    figure = fit.plot(Figure(dpi=30))
    figure.draw_without_rendering()
    return fit.effects["f"], [ax for ax in figure.axes if ax.get_title().startswith(("f:", "f,"))]


def painted(ax):
    return ax.collections[0].get_array()


def test_regions_with_polygons_are_mapped():
    table, panels = drawn("cell", il.BYM2(GRAPH, sigma=1, phi=0.5))
    corners = [
        f"{x:.0f}{y:.0f}" for x, y in (path.vertices.min(axis=0) for path in panels[0].collections[0].get_paths())
    ]
    for ax, statistic in zip(panels, ("mean", "sd"), strict=True):
        assert_allclose(painted(ax), table[statistic][corners])


def test_regions_without_polygons_get_intervals():
    table, (ax,) = drawn("cell", il.Besag(il.Graph(GRAPH.adjacency, labels=GRAPH.labels), sigma=1))
    assert_allclose(ax.lines[-1].get_xdata(), table["mean"][[label.get_text() for label in ax.get_yticklabels()]])


def test_a_lattice_is_an_image_with_its_first_column_across():
    table, (ax, _) = drawn("x, y", il.RW2D(sigma=1))
    assert_allclose(painted(ax), table["mean"].unstack("x"))
    assert (ax.get_xlabel(), ax.get_xlim()) == ("x", (-0.5, 3.5))


def test_a_series_is_a_curve_in_time():
    table, (ax,) = drawn("day", il.AR1(sigma=1, rho=0.5))
    assert list(ax.lines[0].get_xdata()) == list(table.index)
    assert_allclose(ax.lines[0].get_ydata(), table["mean"])


def test_intercepts_and_slopes_have_a_panel_each():
    table, panels = drawn("cell, t", il.Slopes())
    assert [ax.get_title().split(":")[0] for ax in panels] == ["f, Intercept", "f, t"]
    assert_allclose(panels[1].lines[-1].get_xdata(), table["mean"].xs("t", level="term"))


@pytest.mark.parametrize("columns", ["cell, t", "t, cell"])
def test_space_by_time_is_a_series_of_maps_on_one_scale(columns):
    factors = {"cell": il.Besag(GRAPH, sigma=1), "t": il.RW1()}
    table, panels = drawn(columns, il.Kronecker(*(factors[name] for name in columns.split(", "))))
    times = [float(ax.get_title().split("t = ")[1]) for ax in panels]
    assert (times, len({ax.collections[0].get_clim() for ax in panels})) == ([0, 2, 4, 5, 7, 9], 1)
    for ax, time in zip(panels, times, strict=True):
        assert_allclose(painted(ax), table["mean"].xs(time, level="t")[GRAPH.labels], atol=1e-12)


def test_a_field_in_nested_products():
    field = il.Matern(il.mesh_lattice(np.arange(-3, 8), np.arange(3)), range=8, sigma=1)
    table, panels = drawn("x, y, g, day", il.Kronecker(il.Kronecker(field, il.IID()), il.AR1(rho=0.5)))
    assert panels[-1].get_title() == "f: mean at g, day = _b, 2020-01-10"
    assert_allclose(painted(panels[-1]), table["mean"].xs(("_b", pd.Timestamp("2020-01-10")), level=("g", "day")))
    assert panels[0].get_xlim() == pytest.approx((-0.15, 3.15))


def test_the_area_under_a_share_is_its_probability():
    area = il.BYM2(GRAPH, sigma=0.5)
    fit = il.fit("level ~ f(cell)", DATA, effects={"f": area}, family=il.families.Gaussian(sigma=0.3))
    (ax,) = (ax for ax in fit.plot(Figure()).axes if ax.get_title() == "f.phi")
    places, heights = ax.lines[0].get_data()
    shares = [float(label.get_text()) for label in ax.get_xticklabels()]
    areas = np.interp(ax.get_xticks(), places, (np.cumsum(heights) - heights / 2) / heights.sum())
    assert_allclose(areas, fit.marginal("f.phi").cdf(shares), atol=0.04)


def test_few_groups_are_curves_and_many_an_image():
    table, (ax,) = drawn("g, t", il.Kronecker(il.IID(sigma=1), il.AR1(rho=0.5)))
    for line, name in zip(ax.lines, ax.get_legend().get_texts(), strict=True):
        assert_allclose(line.get_ydata(), table["mean"][name.get_text()])
    table, (ax, _) = drawn("t, cell", il.Kronecker(il.AR1(rho=0.5), il.IID(sigma=1)))
    assert_allclose(painted(ax), table["mean"].unstack("t").loc[[name.get_text() for name in ax.get_yticklabels()]])
    table, (_, ax) = drawn("g, cell", il.Kronecker(il.IID(), il.IID(sigma=1)))
    assert_allclose(painted(ax), table["sd"].unstack("cell"))


def test_a_field_on_the_sphere_is_a_map_of_the_world():
    table, (means, _) = drawn("x, y", il.Matern(il.mesh_sphere(max_edge=0.5), range=2, sigma=1))
    assert np.ptp(means.get_xlim()) == pytest.approx(360, rel=0.11)
    assert means.images[0].get_array().max() == pytest.approx(table["mean"].max(), rel=0.05)
