"""Factorisations that are cut into branches and tiles. The thresholds are lowered, so that small matrices are."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from inla_lite.linalg import NotPositiveDefiniteError, Pattern, analyse, schedule
from inla_lite_base.parallel.threads import factoring_with


@contextmanager
def cut_finely(tiles_above=2000):
    with mock.patch.multiple(schedule, WORTH_CUTTING=0, WORTH_TILES=tiles_above, WIDEST_TILE=12):
        yield


def lattice(*sides):
    operator = sparse.csr_array([[0.1]])
    for side in sides:
        operator = sparse.kronsum(operator, sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side)))
    return sparse.csc_array(operator @ operator)


def assert_equals_dense(matrix, **options):
    pattern, dense = Pattern.of(matrix), matrix.toarray()
    with factoring_with(3):
        factor = analyse(pattern, **options).factor(pattern.values_of(matrix))
        inverse = factor.selected_inverse()
    covariance = np.linalg.inv(dense)
    assert factor.logdet == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-8)
    np.testing.assert_allclose(inverse, covariance[pattern.rows, pattern.columns], atol=1e-9)
    np.testing.assert_allclose(factor.solve(dense[:, :3]), np.eye(len(dense))[:, :3], atol=1e-9)
    return factor.analysis.schedule


@given(
    size=st.integers(1, 250),
    density=st.floats(0, 0.04),
    last=st.integers(0, 3),
    tiles_above=st.sampled_from([0, 2000, 50_000]),
    seed=st.integers(0, 2**32 - 1),
)
def test_any_sparse_matrix_equals_dense(size, density, last, tiles_above, seed):
    root = sparse.random_array((size, size), density=density, random_state=np.random.default_rng(seed))
    with cut_finely(tiles_above):
        assert_equals_dense(sparse.csc_array(root @ root.T + sparse.eye_array(size)), last=min(last, size))


@pytest.mark.parametrize("sides", [(30, 30), (9, 9, 9), (3, 300)])
def test_a_lattice_equals_dense(sides):
    with cut_finely():
        cut = assert_equals_dense(lattice(*sides))
    assert cut.branches
    assert any(stretch.is_tiled for stretch in cut.trunk)


def test_the_threads_change_no_bit():
    matrix = lattice(20, 20, 20)
    pattern, results = Pattern.of(matrix), []
    analysis = analyse(pattern)
    assert len(analysis.schedule.branches) > 1
    assert any(stretch.is_tiled for stretch in analysis.schedule.trunk)
    for threads in (1, 2, 5):
        with factoring_with(threads):
            results.append(analysis.factor(pattern.values_of(matrix)).selected_inverse())
    assert results[0].tobytes() == results[1].tobytes() == results[2].tobytes()
    assert (pattern.multiplicity * results[0]) @ pattern.values_of(matrix) == pytest.approx(8000)


@pytest.mark.parametrize("position", [0, 200, -1])
def test_a_matrix_without_a_factor_is_refused_in_a_branch_and_in_the_trunk(position):
    matrix = lattice(20, 20)
    with cut_finely():
        analysis = analyse(pattern := Pattern.of(matrix))
    values = pattern.values_of(matrix)
    values[pattern.diagonal[analysis.layout.order[position]]] = -1
    with factoring_with(2), pytest.raises(NotPositiveDefiniteError):
        analysis.factor(values)


def test_a_long_chain_keeps_only_a_few_fronts():
    analysis = analyse(Pattern.of(lattice(3, 5000)))
    assert analysis.schedule.fronts.size() < 6 * analysis.largest_front**2
