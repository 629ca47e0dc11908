import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse

from inla_lite.errors import InputError
from inla_lite.linalg import Constraints, Pattern
from inla_lite.linalg.bases import free_basis
from inla_lite.linalg.subspace import Subspace, SubspaceAnalysis
from inla_lite.model.collinearity import refuse_collinear


def problem(seed, groups, overlapping):
    rng, size = np.random.default_rng(seed), 3 * groups + 5
    root = sparse.random_array((size, size), density=2 / size, random_state=rng)
    owner = rng.permutation(np.append(np.arange(groups), rng.integers(0, groups + 3, size - groups)))
    rows = (owner == np.arange(groups)[:, None]) * rng.uniform(0.2, 2, size) * rng.choice([-1, 1], size)
    rows = np.vstack([rows, rng.normal(size=(overlapping, size))])
    return sparse.csr_array(root @ root.T + sparse.eye_array(size)), rows


@given(st.integers(0, 1000), st.integers(1, 40), st.integers(0, 3))
def test_a_basis_spans_the_solutions(seed, groups, overlapping):
    matrix, rows = problem(seed, groups, overlapping)
    basis = free_basis(sparse.csr_array(rows), matrix).toarray()
    np.testing.assert_allclose(rows @ basis, 0, atol=1e-10)
    assert np.linalg.matrix_rank(basis) == basis.shape[1] == rows.shape[1] - len(rows)


@given(st.integers(0, 1000), st.integers(20, 40), st.integers(0, 3))
def test_a_factor_on_a_subspace_equals_dense(seed, groups, overlapping):
    matrix, rows = problem(seed, groups, overlapping)
    pattern, basis = Pattern.of(matrix), linalg.null_space(rows)
    subspace = Subspace.of(Constraints(rows), pattern, np.zeros((pattern.size, 0)))
    factor = SubspaceAnalysis(pattern, subspace).factor(pattern.values_of(matrix))
    covariance = basis @ np.linalg.solve(basis.T @ matrix @ basis, basis.T)
    assert factor.logdet == pytest.approx(np.linalg.slogdet(basis.T @ matrix @ basis)[1])
    np.testing.assert_allclose(factor.solve(np.eye(pattern.size)), covariance, atol=1e-9)
    np.testing.assert_allclose(factor.selected_inverse(), covariance[pattern.rows, pattern.columns], atol=1e-9)


def test_collinearity_among_very_many_columns_is_named():
    columns = sparse.hstack([sparse.kron(sparse.eye_array(600), np.ones((2, 1))), np.arange(1200.0)[:, None] % 2])
    names, none = [*["group"] * 600, "x"], sparse.eye_array(0, format="csr")
    refuse_collinear(sparse.csr_array(columns), names, none)
    with pytest.raises(InputError, match=r"response: 'group', 'one'\."):
        refuse_collinear(sparse.hstack([columns, np.ones((1200, 1))], format="csr"), [*names, "one"], none)
