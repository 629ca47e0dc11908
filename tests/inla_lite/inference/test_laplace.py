import numpy as np
import pytest
from scipy import linalg, stats

import inla_lite as il
from inla_lite.inference.laplace import evaluate
from inla_lite.priors import PC, Gamma, LogNormal, Normal

import dense
from internals import latent_gaussian
from simulated import SQUARE, survey
from solvers import SOLVERS

DATA = survey()
KNOTS = np.linspace(-0.1, 1.1, 14)
ROWS = np.random.default_rng(1).normal(size=(2, 12))


def krige(y, noise, design, covariance, mean):
    """The marginal likelihood, and the posterior mean and covariance, with no precision matrix in sight."""
    marginal = design @ covariance @ design.T + noise**2 * np.eye(len(y))
    gain = np.linalg.solve(marginal, design @ covariance).T
    evidence = stats.multivariate_normal.logpdf(y, design @ mean, marginal)
    return evidence, mean + gain @ (y - design @ mean), covariance - gain @ design @ covariance


def assert_normal(table, mean, variance):
    sd = np.sqrt(variance)
    expected = np.column_stack([mean, sd, *(stats.norm.ppf(p, mean, sd) for p in (0.025, 0.5, 0.975))])
    np.testing.assert_allclose(table, expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("constrained", [False, True])
def test_gaussian_model_equals_kriging(solver, constrained):
    weights = SQUARE.fem().lumped_mass.diagonal()
    rows, values = np.vstack([weights, np.eye(SQUARE.size)[100] - np.eye(SQUARE.size)[30]]), np.array([0, 0.7])
    options = {"sum_to_zero": True, "constraints": il.Constraints(rows[1], values[1])} if constrained else {}
    fit = il.fit(
        "level ~ z + field(x, y) + group(g)",
        DATA,
        family=il.families.Gaussian(sigma=0.3),
        effects={"field": il.Matern(SQUARE, range=0.6, sigma=0.8, **options), "group": il.IID(precision=4)},
        fixed_prior={"Intercept": Normal(1, 2), "z": Normal(-0.5, 3)},
        offset="shift",
        solver=solver,
    )

    def design_at(table):
        groups = table["g"].to_numpy(str)[:, None] == np.array(list("abcdef"))
        return np.column_stack([SQUARE.basis(table[["x", "y"]]).toarray(), groups, np.ones(len(table)), table["z"]])

    field, field_mean = np.linalg.inv(dense.matern_precision(SQUARE, 0.6, 0.8)), np.zeros(SQUARE.size)
    if constrained:
        _, field_mean, field = krige(values, 0, rows, field, field_mean)
    prior = linalg.block_diag(field, np.eye(6) / 4, 4, 9), np.concatenate([field_mean, np.zeros(6), [1, -0.5]])
    evidence, mean, covariance = krige((DATA["level"] - DATA["shift"]).to_numpy(), 0.3, design_at(DATA), *prior)

    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=1e-8)
    assert fit.hyper.empty
    assert_normal(np.vstack([fit.effects["field"], fit.effects["group"], fit.fixed]), mean, np.diag(covariance))
    # New rows pair groups with nodes that no row of the data pairs them with.
    new = survey(60, seed=1)
    for table, result, noise in [
        (DATA, fit.fitted, 0),
        (new, fit.predict(new), 0),
        (new, fit.predict(new, scale="observation"), 0.3),
    ]:
        design = design_at(table)
        assert_normal(result, design @ mean + table["shift"], np.diag(design @ covariance @ design.T) + noise**2)


@pytest.mark.parametrize(("order", "cyclic"), [(1, False), (2, False), (1, True), (2, True)])
@pytest.mark.parametrize("extra", [False, True])
def test_intrinsic_effect_beside_a_flat_intercept_equals_dense(order, cyclic, extra):
    walk = (il.RW1, il.RW2)[order - 1](sigma=0.5, cyclic=cyclic, constraints=il.Constraints(ROWS[0]) if extra else None)
    fit = il.fit(
        "count ~ walk(t)", DATA, family="poisson", exposure="area", effects={"walk": walk}, strategy="gaussian"
    )
    design = np.column_stack([np.eye(12)[DATA["t"]], np.ones(len(DATA))])
    precision = linalg.block_diag(dense.walk_structure(12, order, cyclic) / 0.25, 0)
    constraints = np.pad(np.vstack([np.ones(12), ROWS[:extra]]), [(0, 0), (0, 1)])
    nullity = 1 + (order == 2 and not cyclic and not extra)
    likelihood = dense.poisson(DATA["count"].to_numpy(), DATA["area"].to_numpy())
    evidence, mode, covariance = dense.laplace(*likelihood, design, precision, constraints, nullity)
    assert fit.log_marginal_likelihood == pytest.approx(evidence, abs=1e-6)
    table = np.vstack([fit.effects["walk"], fit.fixed])
    np.testing.assert_allclose(table[:, :2], np.column_stack([mode, np.sqrt(np.diag(covariance))]), atol=1e-6)


EFFECTS = {
    "plane": ("f(x, y)", il.Matern(SQUARE)),
    "plane, alpha 1": ("f(x, y)", il.Matern(SQUARE, alpha=1, range=LogNormal(0, 1), sigma=Normal(0, 2))),
    "plane, constrained": ("f(x, y)", il.Matern(SQUARE, sum_to_zero=True, range=Gamma(2, 3))),
    "fixed range": ("f(x, y) + iid(g)", il.Matern(SQUARE, range=0.5)),
    "free line": ("f(x)", il.Matern(il.mesh_1d(KNOTS, boundary="free"))),
    "free line, alpha 1": ("f(x)", il.Matern(il.mesh_1d(KNOTS, boundary="free"), alpha=1)),
    "spline": ("f(x)", il.Matern(il.mesh_1d(KNOTS, degree=2, boundary="dirichlet"))),
    "walks": ("f(t) + rw1(n)", il.RW2(precision=Gamma(1, 0.1))),
    "walk with values": ("f(t)", il.RW2(constraints=il.Constraints(ROWS, [1, -1]), sigma=PC(below=0.1, p=0.2))),
    "iid with values": ("f(t)", il.IID(constraints=il.Constraints(ROWS, [1, -1]))),
}
RESPONSES = {
    "level": {"weights": "w"},
    "count": {"family": "poisson", "exposure": "area"},
    "hits": {"family": "binomial", "trials": "n", "offset": "shift"},
    "amount": {"family": "gamma", "weights": "w"},
}


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("effect", EFFECTS)
def test_gradient_and_sensitivity_equal_finite_differences(response, effect):
    terms, f = EFFECTS[effect]
    model = latent_gaussian(f"{response} ~ z + {terms}", DATA, effects={"f": f}, **RESPONSES[response])
    theta = model.hyper.start + np.random.default_rng(2).normal(0, 0.3, len(model.hyper.start))
    point = evaluate(model, theta, informed=True)
    for axis, step in enumerate(1e-3 * np.eye(len(theta))):
        above, below = evaluate(model, theta + step), evaluate(model, theta - step)
        assert point.gradient[axis] == pytest.approx((above.log_density - below.log_density) / 2e-3, rel=1e-4, abs=1e-3)
        np.testing.assert_allclose(point.sensitivity[:, axis], (above.mode - below.mode) / 2e-3, atol=1e-4)


@pytest.mark.parametrize("response", ["count", "hits", "amount"])
@pytest.mark.parametrize("level", [-15.0, 15.0])
def test_newton_recovers_from_a_far_start(response, level):
    model = latent_gaussian(f"{response} ~ z + iid(g)", DATA, **RESPONSES[response])
    near, far = (evaluate(model, model.hyper.start, start) for start in (None, np.full(model.latent.size, level)))
    assert far.log_density == pytest.approx(near.log_density, abs=1e-5)


def test_corrected_mean_is_stationary_for_the_averaged_likelihood():
    fit = il.fit("count ~ f(t)", DATA, family="poisson", effects={"f": il.IID(sigma=0.7)})
    predictor = fit.predict(scale="link")
    residual = DATA["count"] - np.exp(predictor["mean"] + predictor["sd"] ** 2 / 2)
    np.testing.assert_allclose(residual.groupby(DATA["t"]).sum(), fit.effects["f"]["mean"] / 0.49, atol=1e-3)
