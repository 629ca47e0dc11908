import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.spatial import Delaunay

import excursions as ex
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
    assert legend(ax) == ["90% credible region" if kind == "=" else "90% joint set", "contour of the mean"]
    assert np.array_equal(ax.collections[0].get_array(), result.function)
    assert np.allclose(ax.collections[1].get_paths()[0].vertices[:, 0], 2.2)
    assert len(legend(drawn(result.continuous()))) == (2 if kind == "!=" else 1)


@pytest.mark.parametrize("level", [50, np.inf])
def test_an_empty_set_says_so(grid, level):
    result = ex.excursion_set(slope(grid(6, 5)), level, **FEW)
    assert legend(drawn(result)) == ["90% joint set (empty)"]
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
