"""Quantiles of weighted values."""

import numpy as np
from numpy.testing import assert_allclose

from inla_lite.inference.hyper.quadrature import weighted_quantiles


def test_the_order_of_equal_values_changes_no_quantile():
    values, weights = np.array([1.0, 2, 2, 4]), np.array([0.2, 0.1, 0.5, 0.2])
    for order in ([0, 1, 2, 3], [3, 2, 1, 0]):
        assert_allclose(weighted_quantiles(values[order], weights[order], [0.3, 0.5, 0.7]), [1.5, 2, 3])
