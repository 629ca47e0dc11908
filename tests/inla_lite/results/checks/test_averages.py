"""The checks of several weighted fits, with different offsets, against those of the mixture itself."""

import numpy as np
import pytest
from scipy import special, stats

import inla_lite as il

from simulated import survey


def weighted(fits, log_prior):
    return il.average(dict(enumerate(fits)), prior=special.softmax(log_prior))


@pytest.fixture
def models(linear, other_linear):
    """The prior makes the posterior probabilities 0.3 and 0.7."""
    log_prior = np.log([0.3, 0.7]) - [each.fit.log_marginal_likelihood for each in (linear, other_linear)]
    return weighted([linear.fit, other_linear.fit], log_prior), [linear, other_linear]


@pytest.mark.parametrize("column", [None, "g"])
def test_cross_validation_updates_the_weights_of_the_fits(models, column):
    average, twins = models
    labels = np.arange(45) if column is None else twins[0].data[column].to_numpy()[twins[0].observed]
    groups, y = [np.flatnonzero(labels == label) for label in labels], twins[0].y
    changes = [[twin.posterior(group)[2] - twin.posterior()[2] for group in groups] for twin in twins]
    shares = special.softmax(np.log([[0.3], [0.7]]) + changes, axis=0)
    found, forecasts = average.cross_validate(column), [twin.forecast(groups) for twin in twins]
    np.testing.assert_allclose(found.density.dropna(), (shares * [each.pdf(y) for each in forecasts]).sum(axis=0))
    np.testing.assert_allclose(found.pit.dropna(), (shares * [each.cdf(y) for each in forecasts]).sum(axis=0))


def test_criteria_are_those_of_the_mixture(models):
    (average, twins), (z, nodes) = models, np.polynomial.hermite_e.hermegauss(30)
    y, shares = twins[0].y, np.outer([0.3, 0.7], nodes / nodes.sum()).ravel()
    normals = [(mean, np.sqrt(np.diag(covariance))) for mean, covariance, _ in (twin.posterior() for twin in twins)]
    eta = np.vstack([mean + sd * z[:, None] for mean, sd in normals])
    noise = np.repeat([twin.noise for twin in twins], 30)[:, None]
    heights = stats.norm.logpdf(y, eta, noise)
    waic = 2 * (shares @ (heights - shares @ heights) ** 2 - np.log(shares @ np.exp(heights)))
    dic = shares @ (2 * stats.norm.logpdf(y, shares @ eta, noise) - 4 * heights)
    assert (average.waic, average.dic) == pytest.approx((twins[0].weights @ waic, twins[0].weights @ dic), abs=1e-3)
    assert average.effective_parameters == pytest.approx(average.weights @ [t.fit.effective_parameters for t in twins])
    draws = average.sample_observations(4000, seed=0).to_numpy()[:, twins[0].observed]
    np.testing.assert_allclose(draws.mean(axis=0), shares @ eta, atol=0.04)


def test_averaging_over_a_hyperparameter_equals_fitting_it():
    data, sigmas = survey(40).assign(row=np.arange(40)), np.linspace(0.05, 1.45, 15)
    fits = [
        il.fit("count ~ u(row)", data, family="poisson", effects={"u": il.IID(sigma=sigma)})
        for sigma in [il.priors.PC(above=1, p=0.1), *sigmas]
    ]
    whole, average = fits[0], weighted(fits[1:], sigmas * np.log(0.1))
    np.testing.assert_allclose(average.cpo, whole.cpo, rtol=0.01)
    assert average.waic == pytest.approx(whole.waic, abs=0.1)
