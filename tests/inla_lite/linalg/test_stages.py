import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from inla_lite.linalg import Constraints, MappedGaussian, SparseGaussian
from inla_lite.linalg.stages import StagedDraws

from solvers import random_precision


class UnitNoise:
    """Each normal that is asked for is 1 in a draw of its own, so the draws are a root of their covariance."""

    used = 0

    def standard_normal(self, shape):
        self.used += shape[0]
        return np.eye(*shape, self.used - shape[0])


@pytest.mark.parametrize("is_constrained", [False, True])
@settings(max_examples=25)
@given(size=st.integers(2, 200), density=st.floats(0, 0.04), seed=st.integers(0, 2**32 - 1))
def test_parts_have_the_dense_mean_and_covariance(is_constrained, size, density, seed):
    rng = np.random.default_rng(seed)
    precision, design = random_precision(size, density, rng), sparse.random(30, size, 2 / size, "csr", random_state=rng)
    constraints = Constraints(np.ones(size), 0) if is_constrained else None
    latent = SparseGaussian.from_precision(rng.normal(size=size), precision, constraints=constraints, solver="native")
    offset, parts = rng.normal(size=30), np.split(rng.permutation(30), np.sort(rng.integers(0, 30, 3)))

    values = StagedDraws(MappedGaussian(latent, design, offset), parts).begin(size + 2, UnitNoise())
    rows = np.concatenate([parts[0], parts[2], parts[3]])
    root = np.vstack([values(0), values(2), values(3)]) - (design @ latent.mean + offset)[rows, None]

    covariance = np.linalg.inv(precision.toarray())
    if is_constrained:
        covariance -= np.outer(sums := covariance.sum(axis=0), sums) / sums.sum()
    assert_allclose(root @ root.T, (design @ covariance @ design.T)[np.ix_(rows, rows)], atol=1e-9)


def test_the_first_part_takes_a_share_of_the_work():
    chain = sparse.diags([-1.0, 2.1, -1.0], [-1, 0, 1], (200, 200))
    latent = SparseGaussian.from_precision(np.zeros(1000), sparse.block_diag([chain] * 5), solver="native")
    StagedDraws(MappedGaussian(latent), [np.arange(200), np.arange(200, 1000)]).begin(3, noise := UnitNoise())(0)
    assert noise.used == 200
