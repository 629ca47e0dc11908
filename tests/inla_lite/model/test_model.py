"""The public ``Model``: what it says, its density, and the fits that it gives."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import inla_lite as il
from inla_lite.linalg import NotPositiveDefiniteError
from inla_lite.linalg.factor import Cost
from inla_lite.priors import LogNormal, Normal

from saved_cases import DATA, MIXED

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
TABLE = DATA.assign(g=np.arange(60) % 4, year=2000.0 + np.arange(60) % 7)


def test_the_density_is_that_of_scipy():
    family, group = il.families.Gaussian(sigma=LogNormal(0, 1)), il.IID(sigma=LogNormal(-1, 0.5))
    model = il.Model("z ~ year + g(g)", TABLE, family=family, effects={"g": group}, fixed_prior=Normal(1, 30))
    assert model.latent_names == ["g[0]", "g[1]", "g[2]", "g[3]", "Intercept", "year"]
    assert model.theta_names == ["family.sigma", "g.sigma"]
    latent, theta = np.array([0.1, -0.2, 0.3, 0.05, -19.0, 0.01]), np.array([-0.3, -0.8])
    mean = latent[TABLE["g"]] + latent[4] + latent[5] * TABLE["year"]
    expected = (
        stats.norm.logpdf(TABLE["z"], mean, np.exp(theta[0])).sum()
        + stats.norm.logpdf(latent[:4], 0, np.exp(theta[1])).sum()
        + stats.norm.logpdf(latent[4:], 1, 30).sum()
        + stats.norm.logpdf(theta, [0, -1], [1, 0.5]).sum()
    )
    assert model.log_density(latent, theta)[0] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "model",
    [
        lambda: il.Model("n ~ x + ar1(year)", TABLE, family="nbinomial", weights=np.linspace(1, 2, 60)),
        lambda: il.Model(
            "z ~ year + f(x)", TABLE, effects={"f": il.RW1(knots=np.linspace(-1, 2, 5), sigma=stats.uniform(0, 3))}
        ),
        lambda: il.Model(
            [
                il.observe("z ~ a(g)", TABLE),
                il.observe("n ~ 1", TABLE, family="poisson", predictor="Intercept + sin(rate * x)"),
            ],
            effects={"a": il.IID(), "rate": il.Scalar(LogNormal(0, 1))},
        ),
    ],
)
def test_the_gradient_is_that_of_the_density(model):
    model = model()
    size, count = len(model.latent_names), len(model.theta_names)
    point = np.random.default_rng(0).normal(0, 0.3, size + count) * [
        1e-3 if name == "year" else 1 for name in model.latent_names + model.theta_names
    ]
    steps = 1e-6 * np.eye(len(point))
    slopes = [
        (model.log_density(*np.split(point + step, [size]))[0] - model.log_density(*np.split(point - step, [size]))[0])
        / 2e-6
        for step in steps
    ]
    assert_allclose(model.log_density(*np.split(point, [size]))[1], slopes, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize(
    ("latent", "theta", "word"), [([0], [0], "latent"), ([0, 1], [np.nan], "theta"), ("ab", [0], "latent")]
)
def test_a_wrong_vector_is_refused(latent, theta, word):
    with pytest.raises(il.InputError, match=f"{word} must hold . finite numbers.*{word}_names"):
        il.Model("z ~ x", TABLE).log_density(latent, theta)


def test_the_summary_comes_before_any_fit(monkeypatch):
    monkeypatch.setattr("inla_lite.inference.laplace.find_mode", None)
    text = " ".join(il.Model("n ~ x + iid(g)", TABLE, family="poisson").summary().split())
    for words in ("poisson", "independent effects of 4 levels", "sigma ~ PC(", "Intercept ~ flat", "6 latent nodes"):
        assert words in text


def test_a_model_is_not_changed_by_its_fits_or_by_its_table():
    table = TABLE.copy()
    model = il.Model([il.observe("z ~ 1", table, predictor="Intercept + exp(rate * x)")], effects={"rate": il.Scalar()})
    first = model.fit()
    table.loc[:, "z"] = 0.0
    model.fit(start={"rate": 1.0}, integration="eb")
    assert model.fit().sample(3, seed=0).identical(first.sample(3, seed=0))


def test_a_plain_formula_is_a_list_of_one_likelihood():
    formula = "n ~ I(x - x.mean()) + rw1(year)"
    plain, listed = il.fit(formula, TABLE, family="poisson"), il.fit([il.observe(formula, TABLE, family="poisson")])
    assert plain.fitted.equals(listed.fitted)
    assert plain.summary() == listed.summary()


def test_a_model_from_another_process_still_refines_its_mesh():
    fit = MIXED["refined"]()
    model = pickle.loads(pickle.dumps(il.Model(**fit.model._specification.arguments)))
    assert "refined" not in model.summary()
    assert "refined for the fitted range" in model.fit().model.summary()


def test_a_fit_in_an_average_is_the_fit_alone():
    def fit_at(power):
        return il.fit("n ~ near + iid(g)", TABLE.assign(near=TABLE["x"].abs() ** power), family="poisson")

    average = il.average(fit_at, {"power": [0.5, 0.75, 1.0, 1.5]})
    for fit, power in zip(average.fits, average.weights.index, strict=True):
        assert fit.fitted.equals(fit_at(power).fitted)


class Dense:
    """A whole back end, which is its own analysis and its own factor."""

    cost = Cost(1.0, 1.0)

    def __init__(self, pattern=None, root=None):
        self.pattern, self.root = pattern, root

    def analyse(self, pattern, *, last=0):
        return Dense(pattern)

    def factor(self, values):
        try:
            return Dense(self.pattern, np.linalg.cholesky(self.pattern.matrix(values).toarray()))
        except np.linalg.LinAlgError:
            raise NotPositiveDefiniteError from None

    @property
    def logdet(self):
        return 2 * np.log(np.diag(self.root)).sum()

    def solve(self, right):
        return linalg.cho_solve((self.root, True), right)

    def sample(self, n, rng):
        return linalg.solve_triangular(self.root.T, rng.standard_normal((len(self.root), n)))

    def selected_inverse(self):
        return self.solve(np.eye(len(self.root)))[self.pattern.rows, self.pattern.columns]


def test_a_solver_may_be_an_object(tmp_path):
    arguments = {"formula": "n ~ x + rw2(year) + iid(g)", "data": TABLE, "family": "poisson"}
    usual = il.fit(**arguments)
    fit = il.fit(**arguments, solver=Dense())
    assert isinstance(fit._problem.model.latent.analysis._inner, Dense)
    assert_allclose(fit.predict(TABLE[:5]), usual.predict(TABLE[:5]), rtol=1e-5)
    fit.save(tmp_path / "fit.inla")
    assert il.load(tmp_path / "fit.inla").fixed.equals(fit.fixed)
    with pytest.raises(il.InputError, match=r"solver must be one of.*analyse"):
        il.Model(**arguments, solver=object())
