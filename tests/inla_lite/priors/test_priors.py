import numpy as np
import pytest
from scipy import integrate, stats

from inla_lite.priors import PC, Gamma, Hyperparameter, LogNormal, Normal, Positive
from inla_lite.priors.scales import PRECISION, SIGMA

SCALES = [SIGMA, PRECISION, Positive("range", complexity=-1), Positive("range", complexity=-0.5)]


def probability_below(value, prior, scale):
    parameter = Hyperparameter((scale,), prior, 0.0)
    ends = sorted([scale.internal(1e-30), scale.internal(value)])
    return integrate.quad(lambda theta: np.exp(parameter.log_prior(theta)[0]), *ends, limit=500, epsabs=1e-11)[0]


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(
    ("prior", "below_two"),
    [
        (PC(above=2, p=0.1), 0.9),
        (PC(below=2, p=0.1), 0.1),
        (Gamma(3, 2), stats.gamma.cdf(2, 3, scale=0.5)),
        (LogNormal(1, 0.5), stats.norm.cdf(np.log(2), 1, 0.5)),
        (Normal(1, 2), stats.truncnorm.cdf(2, -0.5, np.inf, 1, 2)),
    ],
)
def test_a_prior_is_a_density_on_the_scale_of_its_keyword(prior, below_two, scale):
    assert probability_below(2, prior, scale) == pytest.approx(below_two, abs=1e-7)
    assert probability_below(1e20, prior, scale) == pytest.approx(1, abs=1e-7)
    log_prior = Hyperparameter((scale,), prior, 0.0).log_prior
    assert log_prior(0.3)[1] == pytest.approx((log_prior(0.3 + 1e-6)[0] - log_prior(0.3 - 1e-6)[0]) / 2e-6, rel=1e-6)


def test_a_pc_prior_is_the_same_whichever_scale_states_it():
    by_sigma = Hyperparameter((SIGMA,), PC(above=2, p=0.01), 0.0)
    by_precision = Hyperparameter((SIGMA, PRECISION), PC(below=0.25, p=0.01), 0.0)
    assert by_sigma.log_prior(0.4) == pytest.approx(by_precision.log_prior(0.4))
