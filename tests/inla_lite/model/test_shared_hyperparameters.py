"""``Same``: one hyperparameter in two places."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import inla_lite as il
from inla_lite import Same
from inla_lite.families import Gaussian, NegativeBinomial
from inla_lite.inference.laplace import evaluate
from inla_lite.priors import Gamma, LogNormal

from internals import latent_gaussian

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
RNG = np.random.default_rng(2)
DATA = pd.DataFrame({"g": np.arange(60) % 6, "h": np.arange(60) // 12, "x": RNG.uniform(size=60)})
DATA["y"] = RNG.normal(size=6)[DATA["g"]] + RNG.normal(size=5)[DATA["h"]] + RNG.normal(0, 0.5, 60)
DATA["n"] = RNG.poisson(np.exp(1 + DATA["y"] / 3))
LINE, PATH = il.mesh_1d(np.linspace(0, 1, 8)), [(k, k + 1) for k in range(5)]
TWO = "y ~ 0 + a(g) + b(h)"


def test_the_posterior_is_that_of_quadrature_with_the_prior_counted_once():
    effects = {"a": il.IID(sigma=LogNormal(0, 0.7)), "b": il.IID(sigma=Same("a.sigma"))}
    fit = il.fit(TWO, DATA, family=Gaussian(sigma=0.5), effects=effects)
    both = sum(np.equal.outer(*[DATA[name].to_numpy()] * 2).astype(float) for name in "gh")
    logs = np.linspace(-2, 2, 81)
    normals = [stats.multivariate_normal(cov=np.exp(2 * each) * both + np.eye(60) / 4) for each in logs]
    weights = stats.norm(0, 0.7).pdf(logs) * [each.pdf(DATA["y"]) for each in normals]
    assert list(fit.hyper.index) == ["a.sigma"]
    assert fit.hyper.loc["a.sigma", "mean"] == pytest.approx(np.average(np.exp(logs), weights=weights), rel=0.005)
    assert fit.log_marginal_likelihood == pytest.approx(np.log(weights.sum() * 0.05), abs=0.01)
    assert fit.marginal("b.sigma").mean == fit.marginal("a.sigma").mean
    assert "sigma = a.sigma" in fit.summary()


CASES = {
    "a chain that ends in the family": (
        "y ~ b(h) + a(g)",
        {"a": il.IID(sigma=Same("family.sigma")), "b": il.RW1(sigma=Same("a.sigma"))},
        Gaussian(sigma=stats.uniform(0.1, 3)),
        ["family.sigma"],
    ),
    "the family follows an effect": (
        "y ~ a(g)",
        {"a": il.IID()},
        Gaussian(precision=Same("a.precision")),
        ["a.sigma"],
    ),
    "a field and a product": (
        "n ~ a(x) + b(x, h)",
        {"a": il.Matern(LINE), "b": il.Kronecker(il.Matern(LINE, range=Same("a.range")), il.AR1())},
        NegativeBinomial(),
        ["family.size", "a.range", "a.sigma", "b.sigma", "b.rho"],
    ),
    "within a product": (
        "n ~ a(g, h)",
        {"a": il.Kronecker(il.AR1(), il.AR1(rho=Same("a.rho")))},
        "poisson",
        ["a.sigma", "a.rho"],
    ),
    "other bounds": (
        "n ~ a(g) + b(h)",
        {"a": il.Leroux(PATH), "b": il.AR1(rho=Same("a.rho"), sigma=Same("a.sigma"))},
        "poisson",
        ["a.sigma", "a.rho"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_gradients_equal_differences(case):
    formula, effects, family, names = CASES[case]
    model, inner = (make(formula, DATA, effects=effects, family=family) for make in (il.Model, latent_gaussian))
    assert model.theta_names == names
    theta, steps = inner.hyper.start + 0.2, 1e-4 * np.eye(len(names))
    point = evaluate(inner, theta, informed=True)
    ends = [[evaluate(inner, theta + side * h) for side in (1, -1)] for h in steps]
    assert_allclose(point.gradient, [(up.log_density - down.log_density) / 2e-4 for up, down in ends], atol=1e-4)
    assert_allclose(point.sensitivity.T, [(up.mode - down.mode) / 2e-4 for up, down in ends], atol=1e-4)
    joint = [model.log_density(point.mode, theta + h)[0] - model.log_density(point.mode, theta - h)[0] for h in steps]
    assert_allclose(model.log_density(point.mode, theta)[1][-len(names) :], np.array(joint) / 2e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("source", "shared", "spelt_out"),
    [
        (il.Leroux(PATH, sigma=0.7, rho=0.4), il.AR1(sigma=1, rho=Same("a.rho")), il.AR1(sigma=1, rho=0.4)),
        (il.IID(precision=4), il.IID(sigma=Same("a.sigma")), il.IID(sigma=0.5)),
        (il.IID(sigma=0.5), il.IID(precision=Same("a.precision")), il.IID(precision=4)),
    ],
)
def test_the_value_is_shared_and_not_its_internal_form(source, shared, spelt_out):
    one, two = (il.fit(TWO, DATA, family=Gaussian(sigma=1), effects={"a": source, "b": b}) for b in (shared, spelt_out))
    assert one.hyper.empty
    assert one.log_marginal_likelihood == pytest.approx(two.log_marginal_likelihood, abs=1e-9)


def test_two_likelihoods_with_one_noise_are_one_likelihood(tmp_path):
    noise = Gaussian(precision=Gamma(2, 1))
    first = il.observe("y ~ 0 + a(g)", DATA[:25], family=noise, name="early")
    second = il.observe("y ~ 0 + a(g)", DATA[25:], family=Gaussian(sigma=Same("early.sigma")), name="late")
    effects = {"a": il.IID(sigma=1)}
    joint, whole = il.fit([first, second], effects=effects), il.fit("y ~ 0 + a(g)", DATA, family=noise, effects=effects)
    joint.save(tmp_path / "fit.inla")
    for fit in (joint, il.load(tmp_path / "fit.inla"), pickle.loads(pickle.dumps(joint))):
        assert list(fit.hyper.index) == ["early.sigma", "early.precision"]
        assert_allclose(fit.hyper, whole.hyper, rtol=2e-3)
        assert_allclose(fit["late"].cpo, whole.cpo[25:], rtol=2e-3)


def test_an_average_over_the_source_moves_both():
    def over(second):
        def fit_at(sigma):
            return il.fit(TWO, DATA, family=Gaussian(sigma=0.5), effects={"a": il.IID(sigma=sigma), "b": second(sigma)})

        return il.average(fit_at, {"sigma": np.geomspace(0.4, 3, 5)}, discrete=[])

    shared, spelt_out = over(lambda _: il.IID(sigma=Same("a.sigma"))), over(lambda sigma: il.IID(sigma=sigma))
    assert_allclose(shared.effects["b"], spelt_out.effects["b"])


def test_an_automatic_mesh_is_refined_for_a_range_that_is_not_its_own():
    table = DATA.assign(wave=np.sin(40 * DATA["x"]))
    effects = {"a": il.Matern(LINE, range=0.02, sigma=0.01), "b": il.Matern(range=Same("a.range"), sigma=1)}
    model = il.Model("wave ~ a(x) + b(x)", table, family=Gaussian(sigma=0.1), effects=effects)
    fit = model.fit()
    assert len(fit.model.latent_names) > 1.5 * len(model.latent_names)
    assert not [each for each in fit.warnings if "'b'" in each]


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (il.IID(), il.IID(sigma=Same("a.sigam")), r"no hyperparameter of that name. It has 'family.sigma'.*'a.sigma'"),
        (il.IID(), il.IID(sigma=Same("b.sigma")), r"circle: b.sigma = b.sigma\."),
        (il.IID(sigma=Same("b.sigma")), il.IID(sigma=Same("a.sigma")), r"circle: a.sigma = b.sigma = a.sigma\."),
        (il.IID(), il.AR1(rho=Same("a.sigma")), r"lies in \(-1, 1\), and the other in \(0, inf\)"),
        (il.Leroux(PATH), il.IID(sigma=Same("a.rho")), "only quantities of one kind"),
        (il.IID(), il.Matern(range=Same("a.sigma")), "a distance, and the other is a standard deviation"),
        (il.IID(), il.IID(precision=Same("a.sigma")), "Name the sigma in both places"),
        (il.AR1(), il.Leroux(PATH, rho=Same("a.rho")), "the one with the wider bounds"),
        (il.AR1(rho=-0.5), il.Leroux(PATH, rho=Same("a.rho")), "fixed at -0.5"),
    ],
)
def test_what_cannot_be_shared_is_refused(a, b, message):
    with pytest.raises(il.InputError, match=message):
        il.Model(TWO, DATA, effects={"a": a, "b": b})


def test_a_bare_name_or_an_effect_is_refused():
    with pytest.raises(il.InputError, match=r"write Same\('a.sigma'\)"):
        il.IID(sigma="a.sigma")
    with pytest.raises(il.InputError, match="the name of a hyperparameter"):
        Same(il.IID())
