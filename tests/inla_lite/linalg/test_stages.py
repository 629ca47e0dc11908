import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from inla_lite.linalg import Constraints, MappedGaussian, SparseGaussian
from inla_lite.linalg.stages import StagedDraws, Stages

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

    stages = Stages(MappedGaussian(latent, design, offset), parts)
    draws, is_kept = StagedDraws(stages, size + 5, UnitNoise()), np.arange(size + 5) < size + 2
    first = draws.part(0)[:, is_kept]
    draws.keep(is_kept)
    rows, offsets = (np.concatenate([own[0], own[2], own[3]]) for own in (parts, stages.offsets))
    root = np.vstack([first, draws.part(2), draws.part(3)]) + (offsets - (design @ latent.mean + offset)[rows])[:, None]

    covariance = np.linalg.inv(precision.toarray())
    if is_constrained:
        covariance -= np.outer(sums := covariance.sum(axis=0), sums) / sums.sum()
    assert_allclose(root @ root.T, (design @ covariance @ design.T)[np.ix_(rows, rows)], atol=1e-9)


def test_the_first_part_takes_a_share_of_the_work():
    chain = sparse.diags([-1.0, 2.1, -1.0], [-1, 0, 1], (200, 200))
    latent = SparseGaussian.from_precision(np.zeros(1000), sparse.block_diag([chain] * 5), solver="native")
    StagedDraws(Stages(MappedGaussian(latent), np.split(np.arange(1000), [200])), 3, noise := UnitNoise()).part(0)
    assert noise.used == 200
