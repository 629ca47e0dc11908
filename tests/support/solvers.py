"""What several test modules share."""

import importlib.util

import numpy as np
import pytest

needs_cholmod = pytest.mark.skipif(not importlib.util.find_spec("sksparse"), reason="scikit-sparse is not installed")
SOLVERS = ["native", pytest.param("cholmod", marks=needs_cholmod)]


class IdentityNoise:
    """Stands in for a generator. Its "draws" are the rows of an identity, so a sample is a root of the covariance."""

    used = 0

    def standard_normal(self, shape):
        self.used += shape[0]
        return np.eye(*shape, k=self.used - shape[0])
