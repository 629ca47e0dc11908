import importlib.util
import os
import pickle
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse
from threadpoolctl import threadpool_info, threadpool_limits

from inla_lite.errors import InputError
from inla_lite.linalg import (
    Constraints,
    NotPositiveDefiniteError,
    Pattern,
    SparseGaussian,
    analyse,
    single_blas_thread,
)
from inla_lite.linalg.constraints import factor_under, pins_for
from inla_lite.linalg.design import Design

from solvers import SOLVERS, assert_describes, lattice_precision, random_precision

seeds = st.integers(0, 2**32 - 1)


def assert_equals_dense(matrix, **options):
    pattern, dense = Pattern.of(matrix), matrix.toarray()
    factor = analyse(pattern, **options).factor(pattern.values_of(matrix))
    assert_describes(factor, pattern, np.linalg.inv(dense), np.linalg.slogdet(dense)[1])


def test_ci_has_both_solvers():
    if not os.environ.get("INLA_LITE_REQUIRE_CHOLMOD"):
        pytest.skip("only .ci/run promises scikit-sparse")
    assert importlib.util.find_spec("sksparse")


@pytest.mark.parametrize("solver", SOLVERS)
@given(size=st.integers(1, 250), density=st.floats(0, 0.04), last=st.integers(0, 3), seed=seeds)
def test_any_sparse_matrix_equals_dense(solver, size, density, last, seed):
    matrix = random_precision(size, density, np.random.default_rng(seed))
    assert_equals_dense(matrix, solver=solver, last=min(last, size))


@pytest.mark.parametrize("solver", SOLVERS)
def test_lattice_with_dense_rows_equals_dense(solver):
    field = lattice_precision(30)
    border = np.random.default_rng(1).normal(size=(900, 2)) / 100
    assert_equals_dense(sparse.block_array([[field, border], [border.T, 100 * np.eye(2)]]), solver=solver, last=2)


@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_back_ends_agree_on_a_large_matrix(solver):
    matrix = lattice_precision(120)
    pattern = Pattern.of(matrix)
    ours, other = (analyse(pattern, solver=name).factor(pattern.values_of(matrix)) for name in ("native", solver))
    assert ours.logdet == pytest.approx(other.logdet, rel=1e-12)
    np.testing.assert_allclose(ours.solve(np.ones(14400)), other.solve(np.ones(14400)), rtol=1e-9)
    np.testing.assert_allclose(ours.selected_inverse(), other.selected_inverse(), rtol=1e-9)


@pytest.mark.parametrize("without_metis", [False, True])
def test_ordering_reduces_fill(monkeypatch, without_metis):
    if without_metis:
        monkeypatch.setitem(sys.modules, "pymetis", None)
    banded_fill = 100**2 * 200
    assert analyse(Pattern.of(lattice_precision(100))).layout.tree.panel_starts[-1] < 0.6 * banded_fill
    assert_equals_dense(lattice_precision(20))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("bad", [-1.0, 0.0, np.nan, np.inf])
def test_matrix_without_a_factor_is_refused(solver, bad):
    matrix = lattice_precision(8)
    pattern = Pattern.of(matrix)
    values = pattern.values_of(matrix)
    values[pattern.diagonal[20]] = bad
    with pytest.raises(NotPositiveDefiniteError):
        analyse(pattern, solver=solver).factor(values)


@pytest.mark.parametrize("solver", SOLVERS)
def test_analysis_pickles_and_checks_lengths(solver):
    pattern = Pattern.of(np.eye(3))
    analysis = pickle.loads(pickle.dumps(analyse(pattern, solver=solver)))
    assert analysis.factor(np.full(3, np.e)).logdet == pytest.approx(3)
    with pytest.raises(ValueError, match="Expected 3 values"):
        analysis.factor(np.ones(2))
    with pytest.raises(ValueError, match="Expected 3 values"):
        analysis.factor(np.ones(3)).solve(np.ones(4))


def test_missing_or_unknown_solver(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse", None)
    with pytest.raises(InputError, match='pip install "scikit-sparse'):
        analyse(Pattern.of(np.eye(2)), solver="cholmod")
    with pytest.raises(InputError, match="'native'"):
        analyse(Pattern.of(np.eye(2)), solver="pardiso")


@pytest.mark.parametrize("solver", SOLVERS)
@given(size=st.integers(6, 40), nullity=st.integers(0, 2), seed=seeds)
def test_constraints_are_exact_also_for_a_singular_precision(solver, size, nullity, seed):
    rng = np.random.default_rng(seed)
    differences = np.diff(np.eye(size), nullity, axis=0)
    matrix = differences.T @ np.diag(rng.uniform(1, 2, size - nullity)) @ differences
    null_space = np.vander(np.linspace(-1, 1, size), nullity)
    rows = np.vstack([null_space.T, rng.normal(size=(2, size))])
    pattern, basis = Pattern.of(matrix), linalg.null_space(rows)
    pins = pins_for(null_space)
    factor = factor_under(Constraints(rows), analyse(pattern, solver=solver), pattern.values_of(matrix), pins=pins)
    reduced = basis.T @ matrix @ basis
    assert_describes(factor, pattern, basis @ np.linalg.solve(reduced, basis.T), np.linalg.slogdet(reduced)[1])


def test_conditioning_moves_the_mean():
    rng = np.random.default_rng(3)
    matrix, mean, rows = random_precision(30, 0.05, rng), rng.normal(size=30), rng.normal(size=(2, 30))
    gaussian = SparseGaussian.from_precision(mean, matrix, constraints=Constraints(rows, [1, -2]))
    gain = np.linalg.solve(matrix.toarray(), rows.T)
    np.testing.assert_allclose(gaussian.mean, mean - gain @ np.linalg.solve(rows @ gain, rows @ mean - [1, -2]))
    np.testing.assert_allclose(rows @ gaussian.sample(3, rng), [[1] * 3, [-2] * 3])
    np.testing.assert_allclose(gaussian.precision.toarray(), matrix.toarray())


@pytest.mark.parametrize(
    ("rows", "values", "message"),
    [
        ([[1, 1], [2, 2]], 0, "follows from"),
        ([0, 0], 0, "empty"),
        ([1, np.nan], 0, "missing"),
        ([1, 1], [1, 2], "2 values"),
    ],
)
def test_bad_constraints(rows, values, message):
    with pytest.raises(InputError, match=message):
        Constraints(rows, values)


@given(size=st.integers(1, 60), rows=st.integers(1, 40), seed=seeds)
def test_design_products_equal_dense(size, rows, seed):
    rng = np.random.default_rng(seed)
    matrix, weights = sparse.random_array((rows, size), density=0.08, random_state=rng), rng.normal(size=rows)
    design, dense = Design(matrix), matrix.toarray()
    pattern = Pattern.from_entries(size, *design.pairs())
    gram = design.gram(pattern, weights)
    np.testing.assert_allclose(pattern.matrix(gram).toarray(), dense.T @ (weights[:, None] * dense), atol=1e-12)
    vector = rng.normal(size=size)
    np.testing.assert_allclose(pattern.multiply(gram, vector), pattern.matrix(gram) @ vector, atol=1e-12)

    # Most pairs of this design lie outside the precision's pattern.
    precision = random_precision(size, 0.03, rng)
    expected = np.diag(dense @ np.linalg.solve(precision.toarray(), dense.T))
    np.testing.assert_allclose(SparseGaussian.from_precision(vector, precision).variances(matrix), expected, atol=1e-10)


def test_blas_threads_are_put_back():
    def counts():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2):
        before = counts()
        with single_blas_thread():
            with single_blas_thread():
                pass
            assert counts() == {1}
        assert counts() == before


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.dia_array])
def test_a_pattern_reads_the_lower_triangle_of_any_format(kind):
    matrix = np.array([[1.0, 9, 0], [2, 3, 0], [4, 0, 0]])
    pattern = Pattern.of(kind(matrix))
    assert (pattern.rows.tolist(), pattern.values_of(kind(matrix)).tolist()) == ([0, 1, 2, 1, 2], [1, 2, 4, 3, 0])
