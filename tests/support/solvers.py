"""What several test modules share."""

import importlib.util

import numpy as np
import pytest
from scipy import sparse

needs_cholmod = pytest.mark.skipif(not importlib.util.find_spec("sksparse"), reason="scikit-sparse is not installed")
SOLVERS = ["native", pytest.param("cholmod", marks=needs_cholmod)]


class IdentityNoise:
    """Stands in for a generator. Its "draws" are the rows of an identity, so a sample is a root of the covariance."""

    used = 0

    def standard_normal(self, shape):
        self.used += shape[0]
        return np.eye(*shape, k=self.used - shape[0])


def random_precision(size, density, rng):
    root = sparse.random_array((size, size), density=density, random_state=rng)
    return sparse.csc_array(root @ root.T + sparse.diags_array(rng.uniform(0.1, 1, size)))


def lattice_precision(side):
    line = sparse.diags_array([-1.0, 2.05, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    operator = sparse.kronsum(line, line)
    return sparse.csc_array(operator @ operator)


def assert_describes(factor, pattern, covariance, logdet):
    tolerance = 1e-9 * np.abs(covariance).max()
    right = np.random.default_rng(0).normal(size=(pattern.size, 5))
    assert factor.logdet == pytest.approx(logdet, abs=1e-8)
    for part in (right, right[:, 0], right[:, :1], right[:, :0], np.asfortranarray(right)):
        np.testing.assert_allclose(factor.solve(part), covariance @ part, atol=10 * tolerance)
    np.testing.assert_allclose(factor.selected_inverse(), covariance[pattern.rows, pattern.columns], atol=tolerance)
    root = factor.sample(pattern.size + 5, IdentityNoise())
    np.testing.assert_allclose(root @ root.T, covariance, atol=tolerance)
