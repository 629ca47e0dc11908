import numpy as np
from numpy.testing import assert_allclose

import inla_lite as il
from inla_lite.inference.laplace import evaluate

from simulated import survey


def test_the_average_information_is_that_of_dense_algebra():
    data = survey(40)
    effects = {"f": il.GP(nu=0.5)}
    joint = il.Model("level ~ z + iid(g) + f(x, y)", data, effects=effects, fixed_prior=il.priors.Normal(0, 2))._joint
    model, theta = joint.model.linearise(np.zeros(joint.predictor.size)).model, np.log([0.4, 0.3, 0.5, 0.7])
    z, g, x, y = (data[name].to_numpy() for name in "zgxy")

    def covariance(theta):
        noise, of_groups, distance, of_field = np.exp(theta)
        field = of_field**2 * np.exp(-2 * np.hypot(x - x[:, None], y - y[:, None]) / distance)
        return noise**2 * np.eye(len(z)) + of_groups**2 * (g == g[:, None]) + field + 4 * (1 + np.outer(z, z))

    inverse = np.linalg.inv(covariance(theta))
    changes = [(covariance(theta + step) - covariance(theta - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    working = np.array(changes) @ inverse @ data["level"].to_numpy()
    assert_allclose(evaluate(model, theta, informed=True).information, working @ inverse @ working.T / 2, rtol=1e-4)
