"""The table of the Matérn correlation, and the precisions that are made from it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import inla_lite as il
from inla_lite.effects.gp.covariance import NUGGET, Matern
from inla_lite.effects.gp.neighbours import Sites, coarse_to_fine, nearest_earlier

from effect_cases import bind, matrix_of
from gp_dense import matern

QUICK = settings(max_examples=20, deadline=None, derandomize=True)


@QUICK
@given(st.floats(0.15, 10))
def test_the_table_is_the_bessel_function(nu):
    lags = np.geomspace(1e-9, 100, 400)[:, None]
    found = Matern(nu, np.zeros((0, 1, 1)), np.eye(2)).at(np.zeros(2)).between(np.zeros((1, 1)), lags)
    assert_allclose(found, matern([[0]], lags, 1, nu), rtol=0, atol=2e-13)


@QUICK
@given(st.integers(2, 150), st.integers(1, 3), st.integers(1, 12), st.sampled_from([3, 2**24]), st.integers(0, 99))
def test_neighbours_are_the_nearest_earlier_points(size, dimension, count, steps, seed):
    points = np.random.default_rng(seed).integers(0, steps, (size, dimension)).astype(float)
    order, sizes = coarse_to_fine(points, dimension)
    assert sorted(order) == list(range(size))
    assert np.all(np.diff(sizes) <= 0)
    found, distances = nearest_earlier(points[order], count)
    every = np.where(np.tri(size, k=-1), cdist(points[order], points[order]), np.inf)
    nearest = np.sort(np.pad(every, [(0, 0), (0, count)], constant_values=np.inf), axis=1)[:, :count]
    assert_allclose(distances, nearest, rtol=1e-6)
    assert_allclose(np.where(found < 0, np.inf, np.take_along_axis(every, found, axis=1)), nearest)


@QUICK
@given(st.integers(2, 400), st.integers(1, 3), st.integers(1, 30), st.integers(1, 3), st.integers(0, 99))
def test_each_site_has_distinct_earlier_neighbours_in_its_own_replicate(size, dimension, count, replicates, seed):
    rng = np.random.default_rng(seed)
    groups = rng.integers(replicates, size=size)
    sites = Sites(np.column_stack([rng.uniform(size=(size, dimension)), groups]), np.eye(dimension))
    order, found = coarse_to_fine(sites.ruler(sites.points), dimension)[0], sites.earlier(count)
    for rank, site in enumerate(order):
        before, own = order[:rank][groups[order[:rank]] == groups[site]], found[site][found[site] >= 0]
        nearest = before[np.argsort(np.linalg.norm(sites.points[before] - sites.points[site], axis=1))]
        assert len(set(own)) == len(own) == min(count, len(before))
        assert set(nearest[: count * 2 // 3]) <= set(own) <= set(before)


@pytest.mark.parametrize("nu", [0.5, 1])
def test_few_neighbours_keep_the_uncertainty_of_the_overall_level(nu):
    """The default of the largest fields, against dense algebra."""
    field = bind(il.GP(nu=nu, neighbours=12), np.random.default_rng(0).uniform(size=(2000, 2)))
    exact = np.linalg.solve(matern(field.mapper.sites, field.mapper.sites, 0.2, nu), np.ones(2000)).sum()
    assert matrix_of(field, np.log([0.2, 1])).sum() ** -0.5 == pytest.approx(exact**-0.5, rel=0.05)


@pytest.mark.parametrize("nu", [0.3, 1, 2.5])
def test_vecchias_precision_is_the_product_of_its_regressions(nu):
    field = bind(il.GP(nu=nu, neighbours=5), np.random.default_rng(0).uniform(size=(40, 2)))
    sites, root = field.mapper.sites, np.eye(40)
    covariance = matern(sites, sites, 0.4, nu, 2) + 4 * NUGGET * np.eye(40)
    for site, own in enumerate(Sites(sites, np.eye(2)).earlier(5)):
        own = own[own >= 0]
        root[site, own] = -np.linalg.solve(covariance[np.ix_(own, own)], covariance[own, site])
        root[site] /= np.sqrt(root[site] @ covariance[site])
    assert_allclose(matrix_of(field, np.log([0.4, 2])), root.T @ root, rtol=1e-7, atol=1e-7)


def test_the_gradient_follows_the_nugget_where_that_is_needed():
    field, theta = bind(il.GP(), np.linspace(0, 1, 30)), np.log([3.0, 1, 2.2])
    bare = matern(field.mapper.sites, field.mapper.sites, 3, 2.2)
    nugget = np.linalg.eigvalsh(matrix_of(field, theta)).max() ** -1 - np.linalg.eigvalsh(bare).min()
    assert 0.1 * NUGGET < nugget < NUGGET
    slopes = field.precision.log_determinant(theta)[1]
    ends = [[field.precision.log_determinant(theta + sign * step)[0] for sign in (1, -1)] for step in 1e-3 * np.eye(3)]
    assert_allclose(slopes, np.subtract(*np.transpose(ends)) / 2e-3, rtol=1e-3)
