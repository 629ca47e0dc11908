"""The marginal of a mean response whose predictor is far out, very wide or very narrow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import inla_lite as il
from inla_lite.families.links import LOG
from inla_lite.families.probability_links import CLOGLOG, LOGIT
from inla_lite.linalg import NormalMixture
from inla_lite.posterior.distributions import Distributions
from inla_lite.results.marginal import of_distribution, of_inverse_link


def normal(mean, sd):
    return of_distribution("x", Distributions.of_normals(NormalMixture([1], [[mean]], [[sd]]), [0]))


@pytest.mark.parametrize("sd", [1e-9, 2, 60, 1e5])
def test_every_summary_is_finite_and_the_median_follows_the_link(sd):
    for mean in (-900, -300, 0, 45, 900):
        for link in (LOG, LOGIT, CLOGLOG):
            found = of_inverse_link(normal(mean, sd), link)
            quantiles = found.quantile([0.1, 0.5, 0.9])
            assert np.isfinite([found.mean, found.sd, found.mode, *found.hdi(), *found.cdf(quantiles)]).all()
            assert not np.isnan(found.density(quantiles)).any()
            assert (
                link.inverse(mean - sd / 20) * (1 - 1e-12) <= quantiles[1] <= link.inverse(mean + sd / 20) * (1 + 1e-12)
            )


@pytest.mark.parametrize("mean", [-300, 0, 500])
def test_a_log_normal_at_any_scale(mean):
    found, exact = normal(mean, 1.5).transform(np.exp), stats.lognorm(1.5)
    unit, values = np.exp(mean), exact.ppf([0.01, 0.3, 0.99])
    assert_allclose(found.quantile([0.01, 0.3, 0.99]) / unit, values, rtol=1e-5)
    assert_allclose(found.cdf(values * unit), [0.01, 0.3, 0.99], rtol=1e-5)
    assert_allclose(found.density(values * unit) * unit, exact.pdf(values), rtol=1e-3)
    assert_allclose(np.array([found.mean, found.sd]) / unit, [exact.mean(), exact.std()], rtol=1e-4)


def test_a_survival_curve_of_a_steep_weibull_at_a_far_time():
    """The baseline's cumulative hazard is beyond any float here, but its logarithm is not."""
    times = stats.weibull_min(40).ppf(np.linspace(0.01, 0.99, 50))
    family = il.families.Weibull(alpha=40)
    fit = il.fit("Surv(time, seen) ~ 1", {"time": times, "seen": 1 + 0 * times}, family=family)
    found = fit.survival({"id": [1]}, times=[0, 1, 1e10])["q0.5"]
    assert_allclose(found, [1, np.exp(-1), 0], atol=0.02)
