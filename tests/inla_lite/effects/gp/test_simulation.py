import numpy as np
import pytest

from inla_lite.effects.gp.simulation import DenseSimulator


@pytest.mark.parametrize("error", [0, 1e-9, 3e-8, 1e-5])
def test_a_covariance_that_rounding_left_indefinite_still_has_a_root_close_to_it(error):
    directions = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    shares = directions * [1, 0.1, 1e-3, 1e-12 - error] @ directions.T
    root = DenseSimulator.of(np.zeros((4, 2)), shares, 1.0).root
    assert np.abs(root @ root.T - shares).max() < max(4 * error, 1.1e-8)
