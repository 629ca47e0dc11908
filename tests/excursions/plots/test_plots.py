import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.spatial import Delaunay

import excursions as ex
from excursions.geometry.domain import Domain
from excursions.plots.distributions import plot_distribution
from mesh import Mesh2D

FEW = {"n_samples": 2000}


def drawn(result, **options):
    """Plot on a figure that pyplot doesn't know, and render it."""
    ax, before = Figure(figsize=(4, 3), dpi=40).add_subplot(), pyplot.get_fignums()
    assert result.plot(ax, **options) is ax
    ax.figure.draw_without_rendering()
    assert pyplot.get_fignums() == before
    return ax


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def slope(points):
    table = pd.DataFrame(points, columns=["lon", "lat"])
    return ex.Gaussian(points[:, 0] - 2.2, 9 * np.eye(len(points)), coordinates=table, name="zinc")


@pytest.mark.parametrize("kind", [">", "<", "!=", "="])
def test_a_set_on_a_lattice(grid, kind):
    result = ex.excursion_set(slope(grid(6, 5)), 0, kind, **FEW)
    ax = drawn(result)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_aspect(), ax.get_title()) == (
        "lon",
        "lat",
        1,
        f"zinc {kind} 0",
    )
    sets = ["90% credible region", "90% pointwise region"] if kind == "=" else ["90% joint set", "90% pointwise set"]
    assert legend(ax) == [*sets, "contour of the mean"]
    assert np.array_equal(ax.collections[0].get_array(), result.function)
    assert np.allclose(ax.collections[1].get_paths()[0].vertices[:, 0], 2.2)
    assert len(legend(drawn(result.continuous()))) == (2 if kind == "!=" else 1)


@pytest.mark.parametrize("level", [50, np.inf])
def test_an_empty_set_says_so(grid, level):
    result = ex.excursion_set(slope(grid(6, 5)), level, **FEW)
    assert legend(drawn(result)) == ["90% joint set (empty)", "90% pointwise set (empty)"]
    assert legend(drawn(result.continuous())) == [f"zinc > {level} (empty)"]


def test_scattered_points_are_dots_unless_a_mesh_is_given():
    points = np.random.default_rng(0).uniform(0, 5, (30, 2))
    mesh = Mesh2D(points, Delaunay(points).simplices)
    result, contours = (
        ex.excursion_set(slope(points), 0, **FEW),
        ex.contour_map(slope(points), n_levels=2, **FEW),
    )
    assert np.array_equal(drawn(result).collections[1].get_offsets(), points[result.set])
    assert np.array_equal(drawn(contours).collections[0].get_offsets(), points)
    assert "contour of the mean" in legend(drawn(result, geometry=mesh))
    assert np.array_equal(drawn(contours, geometry=mesh).collections[1].levels, contours.levels)


def test_a_contour_map_shows_p2(grid):
    result = ex.contour_map(slope(grid(6, 5)), levels=[0, 1.5, 40], **FEW)
    ax = drawn(result)
    assert ax.get_title() == f"zinc: 3 contours, P2 = {result.p2:.3f}"
    assert [label.get_text() for label in ax.figure.axes[1].get_yticklabels()] == ["0", "1.5", "40"]
    assert legend(drawn(result.continuous()))[:2] == ["zinc < 0", "0 < zinc < 1.5 (empty)"]


def test_curves_follow_their_coordinate(mixture):
    mixture.coordinates = mixture.coordinates[::-1]
    band = ex.simultaneous_band(mixture, scale="response", **FEW)
    ax = drawn(band)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("day", "rain")
    assert legend(ax) == ["mean", "95% pointwise", "95% simultaneous"]
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--", "--", ":", ":"]
    assert np.array_equal(ax.lines[-1].get_ydata(), band.upper[::-1])
    result = ex.excursion_set(mixture, 1.9, **FEW)
    assert np.array_equal(drawn(result).lines[1].get_ydata(), result.function[::-1])
    assert drawn(ex.contour_map(mixture, n_levels=2, **FEW)).get_ylabel() == "log(rain)"


def test_without_coordinates_or_axes():
    source = ex.Gaussian([1.0], [[1.0]])
    for result in (
        ex.excursion_set(source, 0, **FEW),
        ex.simultaneous_band(source, **FEW),
        ex.contour_map(source, levels=[0], **FEW),
    ):
        ax = result.plot()
        assert ax.get_xlabel() == "location"
        pyplot.close(ax.figure)


def test_a_band_in_the_plane_is_sorted_by_its_mean(grid):
    ax = drawn(ex.simultaneous_band(slope(grid(6, 5)), **FEW))
    assert np.all(np.diff(ax.lines[0].get_ydata()) >= 0)


def test_matplotlib_is_imported_late():
    code = "import sys, excursions; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def labelled(ax, label):
    (artist,) = (child for child in ax.get_children() if child.get_label() == label)
    return artist


def vague(coordinates):
    """Each of the first 18 values is positive with probability 0.96, and the other 12 are anyone's guess."""
    return ex.Gaussian(np.where(np.arange(30) < 18, 1.75, 0.1), np.eye(30), coordinates=coordinates)


@pytest.mark.parametrize("kind", [">", "!=", "="])
def test_the_pointwise_set_is_shown_beside_the_joint_one(grid, kind):
    label = "90% pointwise region" if kind == "=" else "90% pointwise set"
    expected, dots = (np.arange(30) < 18) != (kind == "="), np.random.default_rng(0).random((30, 2))
    surface, points, curve = (ex.excursion_set(vague(where), 0, kind, **FEW) for where in (grid(6, 5), dots, None))
    assert surface.set.sum() == (28 if kind == "=" else 2)
    heights = labelled(drawn(surface), label).get_path().vertices[:, 1]
    edge = 2 + np.log(0.95994 / 0.9) / np.log(0.95994 / 0.53983)
    assert (heights.min(), heights.max()) == pytest.approx((edge, 4) if kind == "=" else (0, edge), abs=1e-4)
    assert np.array_equal(labelled(drawn(points), label).get_offsets(), dots[expected])
    assert np.array_equal(labelled(drawn(curve), label).get_xdata(), np.flatnonzero(expected))


@pytest.mark.parametrize("kind", [">", "="])
@pytest.mark.parametrize("first", [0, 18])
def test_what_was_not_computed_says_so(grid, kind, first):
    dots, axes = np.random.default_rng(0).random((30, 2)), []
    for where in (grid(6, 5), dots, None):
        result = ex.excursion_set(vague(where), 0, kind, **FEW)
        assert "not computed" not in legend(drawn(result))
        axes.append(drawn(replace(result, function=np.where(np.arange(30) < first, result.function, np.nan))))
        assert legend(axes[-1])[-1] == "not computed"
    surface, points, curve = (labelled(ax, "not computed") for ax in axes)
    assert surface.get_path().get_extents().extents.tolist() == [0, 2 if first else 0, 5, 4]
    assert np.array_equal(points.get_offsets(), dots[first:])
    assert curve.get_paths()[0].get_extents().intervalx.tolist() == [first, 29]


def test_a_shuffled_geometry_is_refused(grid):
    with pytest.raises(ex.InputError, match="another order"):
        drawn(ex.excursion_set(slope(grid(6, 5)), 0, **FEW), geometry=grid(6, 5)[::-1])


def test_filled_contours_with_their_mesh(grid):
    region = ex.filled_contours(grid(3, 2), [0, 4, 8] * 2, [1, 2, 6])
    ax = drawn(region, mesh=True)
    assert np.array_equal([patch.get_facecolor() for patch in ax.patches[:4]], ex.level_colours([1, 2, 6]))
    assert np.isnan(ax.lines[0].get_xdata()).sum() == 9  # A gap follows each edge.
    assert not drawn(region).lines


def test_marginals_on_a_map(grid):
    source, sites = slope(grid(6, 5)), pd.DataFrame({"lat": [1.0], "zinc": [9.0], "lon": [4.0]})
    for geometry in (None, Domain.of(None, source.coordinates, 30)):
        axes = ex.plot_marginals(source, geometry=geometry, sites=sites, axes=Figure().subplots(1, 2))
        for ax, values in zip(axes, (grid(6, 5)[:, 0] - 2.2, 1 / 3), strict=True):
            assert np.allclose(ax.collections[0].get_array(), values)
            assert labelled(ax, "observations").get_offsets().tolist() == [[4, 1]]
    for options, message in [({"sites": [1, 2]}, "2 of its coordinates"), ({"axes": axes[0]}, "two matplotlib")]:
        with pytest.raises(ex.InputError, match=message):
            ex.plot_marginals(source, **options)


def test_marginals_along_a_line(mixture):
    left, right = ex.plot_marginals(mixture, sites=[1, 2.5])
    pyplot.close(left.figure)
    assert left.get_ylabel() == "log(rain)"
    assert np.array_equal(right.lines[0].get_ydata(), mixture.marginals.sd)
    assert labelled(left, "observations").get_xdata().tolist() == [1, 2.5]


def test_a_histogram_of_counted_cells_is_no_comb():
    ax = plot_distribution(1600.0 * np.repeat(np.arange(120), 40), "area", Figure().add_subplot())
    assert legend(ax) == ["median 95,200", "95% interval 4,760 to 185,600"]
    assert [bar.get_height() for bar in ax.containers[0]] == pytest.approx([1 / 40] * 40)


@pytest.mark.parametrize(("draws", "stems"), [([3.0] * 4, [[3, 1]]), ([0.0, 0, 0, 2], [[0, 0.75], [2, 0.25]])])
def test_few_values_get_a_stem_each(draws, stems):
    ax = plot_distribution(np.array(draws), "area", Figure().add_subplot())
    assert [segment[1].tolist() for segment in ax.collections[0].get_segments()] == stems
    with pytest.raises(ex.InputError, match="finite"):
        plot_distribution(np.array([*draws, np.nan]), "area", ax)


@pytest.mark.parametrize("shape", [(6, 5), (6, 30), (30, 4)])
def test_legends_are_whole_and_clear_of_the_labels(grid, shape):
    source = slope(grid(*shape))
    result = ex.excursion_set(source, 0, "=", **FEW)
    classes = ex.filled_contours(source.coordinates, source.marginals.mean, np.linspace(-2, 2, 9))
    narrow = Figure(figsize=(9, 4), layout="compressed").subplots(1, 3)[0]
    for ax in (result.plot(), result.plot(narrow), classes.plot(), *ex.plot_marginals(source, sites=[(1, 1)])):
        ax.figure.draw_without_rendering()
        pyplot.close(ax.figure)
        box, page = ax.get_legend().get_window_extent(), ax.figure.bbox
        assert box.y1 <= ax.xaxis.label.get_window_extent().y0
        for inner in (box, ax.title.get_window_extent()):
            assert all(page.contains(*corner) for corner in inner.corners())
