import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import excursions as ex
from mesh import mesh_lattice

MEAN = 10 * np.linspace(0.1, 1, 60) ** 3
SOURCE = ex.Gaussian(MEAN, np.diag(1 / (0.1 + MEAN / 12) ** 2))
FEW = {"n_samples": 20_000}


def test_pretty_levels_are_round_on_the_scale_asked_for():
    assert ex.contour_map(SOURCE, n_levels=4, spacing="pretty", **FEW).levels.tolist() == [2, 4, 6, 8]
    logged = ex.Gaussian(np.log(np.linspace(0.12, 0.47, 9)), 100 * np.eye(9), link="log")
    assert ex.contour_map(logged, n_levels=3, spacing="pretty", scale="response", **FEW).levels.tolist() == [
        0.2,
        0.3,
        0.4,
    ]


def test_equal_areas():
    assert np.bincount(ex.contour_map(SOURCE, n_levels=3, spacing="equal_area", **FEW).classes).tolist() == [15] * 4
    areas = np.arange(60.0)
    classes = ex.contour_map(SOURCE, n_levels=2, spacing="equal_area", areas=areas, **FEW).classes
    assert_allclose(np.bincount(classes, areas), areas.sum() / 3, atol=areas.max())
    with pytest.raises(ex.InputError, match="too few distinct values"):
        ex.contour_map(ex.Gaussian([0, 0, 1], np.eye(3)), n_levels=2, spacing="equal_area")


@pytest.mark.parametrize(("measure", "count"), [("P0", 3), ("P1", 9), ("P2", 4)])
def test_optimal_levels_beat_the_standard_ones(measure, count):
    best, standard = (ex.contour_map(SOURCE, n_levels=count, spacing=name, **FEW) for name in (measure, "standard"))
    assert getattr(best, measure.lower()) > getattr(standard, measure.lower()) + 4 * getattr(
        best, f"{measure.lower()}_error"
    )
    assert len(np.unique(best.classes)) == count + 1


def test_p0_is_weighted_by_area_and_the_bounds_are_the_marginals():
    mesh = mesh_lattice(np.linspace(0, 1, 10) ** 3, np.linspace(0, 1, 6))
    result = ex.contour_map(ex.Gaussian(MEAN, 4 * np.eye(60), coordinates=mesh), levels=[3, 6], **FEW)
    areas = mesh.fem().lumped_mass.diagonal()
    assert (result.p0, result.p0_bound) == pytest.approx((areas @ result.function, areas @ result.marginal))
    edges = np.array([-np.inf, *result.mid_levels, np.inf])
    each = np.diff([stats.norm.cdf(edges[result.classes + step], MEAN, 0.5) for step in (0, 2)], axis=0)
    assert result.p2_bound == pytest.approx(each.min())
    assert result.p2 == pytest.approx(each.prod(), abs=4 * result.p2_error)
    assert result.p1 <= result.p1_bound


@pytest.mark.parametrize("p2", [0.2, 0.6, 0.99])
def test_the_most_contours_equal_a_plain_search(p2):
    allowed = [count for count in range(1, 15) if ex.contour_map(SOURCE, n_levels=count, **FEW).p2 >= p2]
    assert len(ex.most_contours(SOURCE, p2, **FEW).levels) == max(allowed)


def test_a_map_that_bears_no_contour_warns():
    with pytest.warns(ex.ExcursionWarning, match="Not even one contour"):
        assert ex.most_contours(ex.Gaussian(MEAN / 10, np.eye(60)), **FEW).levels.size == 1


def test_results_become_data_sets(grid):
    source = ex.Gaussian(MEAN, np.eye(60), coordinates=grid(10, 6))
    found, contours, band = (
        ex.excursion_set(source, MEAN / 2, **FEW),
        ex.contour_map(source, n_levels=2, **FEW),
        ex.simultaneous_band(source, **FEW),
    )
    for result, name in [(found, "function"), (found, "level"), (contours, "classes"), (band, "upper")]:
        assert_allclose(result.to_xarray()[name], getattr(result, name).reshape(6, 10))
    assert contours.to_xarray().attrs["p2"] == contours.p2


def test_the_search_ends_where_tied_means_allow_no_more_classes():
    assert (
        ex.most_contours(
            ex.Gaussian(np.repeat([0, 10, 20], 5), 100 * np.eye(15)), spacing="equal_area", **FEW
        ).levels.size
        == 2
    )
