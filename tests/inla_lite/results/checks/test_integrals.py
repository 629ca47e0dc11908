import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import inla_lite as il
from inla_lite.families import Observations
from inla_lite.results.checks.integrals import log_density, probability_range

TWINS = {
    "poisson": (il.families.Poisson(), [], lambda at: stats.poisson(np.exp(at))),
    "binomial": (il.families.Binomial(), [], lambda at: stats.binom(300, special.expit(at))),
    "gamma": (il.families.Gamma(), [np.log(8)], lambda at: stats.gamma(8, scale=np.exp(at) / 8)),
    "gaussian": (il.families.Gaussian(), [np.log(0.2)], lambda at: stats.norm(at, 0.2)),
}


@pytest.mark.parametrize("name", TWINS)
@given(y=st.sampled_from([0, 1, 4, 40, 300]), mean=st.floats(-3, 5), sd=st.sampled_from([0.03, 0.3, 0.9, 3, 30, 1000]))
def test_against_a_fine_grid(name, y, mean, sd):
    family, theta, twin = TWINS[name]
    y = {"gamma": y + 0.1, "gaussian": np.log(y + 0.1)}.get(name, float(y))
    edges = np.linspace(-20, 20, 10_001)
    at = edges[1:] - 0.002
    # Beyond the grid, the likelihood and the CDF are constant.
    masses = stats.norm.logpdf(at, mean, sd) + np.log(0.004)
    masses[[0, -1]] = stats.norm.logcdf(edges[1], mean, sd), stats.norm.logsf(edges[-2], mean, sd)
    heights = twin(at).logpmf(y) if family.is_discrete else twin(at).logpdf(y)
    expected, below = special.logsumexp(masses + heights), np.exp(masses) @ twin(at).cdf(y)

    arguments = family, Observations(np.array([y]), np.array([300.0])), np.array([mean]), np.array([sd], float), theta
    assert log_density(*arguments) == pytest.approx(expected, abs=1e-3)
    lower, upper = probability_range(*arguments)
    assert upper == pytest.approx(below, abs=3e-4)
    assert upper - lower == pytest.approx(np.exp(expected) * family.is_discrete, abs=3e-4)


def test_a_known_predictor():
    data = Observations(np.array([3.0]), np.ones(1))
    found = log_density(il.families.Poisson(), data, np.ones(1), np.zeros(1), [])
    assert found == pytest.approx(stats.poisson.logpmf(3, np.e))
