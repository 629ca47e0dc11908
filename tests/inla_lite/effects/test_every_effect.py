"""What every effect must satisfy, against dense algebra."""

import pickle

import numpy as np
import pytest
from scipy import linalg, sparse

from inla_lite.inference.laplace import conditional_objective, evaluate

import dense
from effect_cases import DATA, EFFECTS, bind, matrix_of
from internals import latent_gaussian

pytestmark = pytest.mark.parametrize("name", EFFECTS)


def some_theta(count):
    return np.random.default_rng(count).uniform(-0.8, 0.8, count)


def differences(function, theta, step=1e-5):
    return np.array([(function(theta + h) - function(theta - h)) / (2 * step) for h in step * np.eye(len(theta))])


def test_determinant_null_space_and_derivatives(name):
    component = bind(*EFFECTS[name])
    precision, theta = component.precision, some_theta(len(component.hyperparameters))
    matrix, null_space = matrix_of(component, theta), sparse.csr_array(precision.null_space).toarray()
    np.testing.assert_allclose(matrix @ null_space, 0, atol=1e-11 * matrix.max())
    logdet, gradient = precision.log_determinant(theta)
    assert logdet == pytest.approx(np.log(np.linalg.eigvalsh(matrix)[null_space.shape[1] :]).sum())
    np.testing.assert_allclose(gradient, differences(lambda at: precision.log_determinant(at)[0], theta), atol=1e-5)
    slopes = differences(precision.values, theta)
    np.testing.assert_allclose(precision.derivatives(theta), slopes, atol=1e-7 * matrix.max())


def test_laplace_approximation_its_gradient_and_its_draws(name):
    effect, columns = EFFECTS[name]
    model = latent_gaussian(f"n ~ f({columns})", DATA, family="poisson", effects={"f": effect})
    model, theta = pickle.loads(pickle.dumps(model)), some_theta(len(model.hyper.start))
    latent, point = model.latent, evaluate(model, theta, strategy="gaussian")

    prior = latent.pattern.matrix(latent.precision(model.hyper.split(theta))).toarray()
    constraints = None if latent.constraints is None else latent.constraints.matrix.toarray()
    basis = np.eye(latent.size) if constraints is None else linalg.null_space(constraints)
    nullity = basis.shape[1] - np.linalg.matrix_rank(basis.T @ prior @ basis, 1e-11 * prior.max())
    likelihood, design = dense.poisson(DATA["n"].to_numpy(), 1.0), model.design.matrix.toarray()
    evidence, mode, covariance = dense.laplace(*likelihood, design, prior, constraints, nullity)
    assert point.log_density == pytest.approx(evidence + model.hyper.log_prior(theta)[0], abs=1e-6)
    np.testing.assert_allclose(point.mode, mode, atol=1e-6)
    np.testing.assert_allclose(point.marginals.variance, np.diag(covariance), rtol=1e-5, atol=1e-10)
    slopes = differences(lambda at: evaluate(model, at, point.mode).log_density, theta, 1e-3)
    np.testing.assert_allclose(point.gradient, slopes, atol=2e-3, rtol=1e-4)

    objective = conditional_objective(model, theta)
    draws = latent.factor(objective.precision(objective.at(point.mode).terms)).sample(4000, np.random.default_rng(0))
    np.testing.assert_allclose(draws.std(axis=1), np.sqrt(np.abs(np.diag(covariance))), rtol=0.06, atol=1e-7)
    if constraints is not None:
        np.testing.assert_allclose(constraints @ draws, 0, atol=1e-7)
