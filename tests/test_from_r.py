"""What ``docs/reference/from_r.md`` says beyond names, which ``test_docs.py`` checks."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse, stats

import excursions as ex
import inla_lite as il
import spate
from inla_lite.priors import PC, Gamma, Normal

NOISE = il.families.Gaussian(precision=4)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"g": np.arange(40) % 8, "w": rng.uniform(1, 2, 40)})
    return table.assign(y=rng.normal(size=8)[table["g"]] * table["w"] + rng.normal(0, 0.5, 40))


def test_weighted_terms_fixed_precisions_and_the_sd_of_a_coefficient(data):
    effects = {"u": il.IID(precision=np.exp(0.7))}
    fit = il.fit("y ~ 1 + u(g, by=w)", data, family=NOISE, effects=effects, fixed_prior={"Intercept": Normal(0, 3)})
    design = np.eye(8)[data["g"]] * data[["w"]].to_numpy()
    covariance = 3**2 + design @ design.T / np.exp(0.7) + np.eye(40) / 4
    assert fit.log_marginal_likelihood == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(data["y"]))


@pytest.mark.parametrize(
    ("effect", "density", "has_row"),
    [
        # pc.prec and loggamma, as densities of the precision.
        (il.IID(sigma=PC(above=2, p=0.05)), lambda tau: tau**-1.5 * 0.05 ** (tau**-0.5 / 2), False),
        (il.IID(precision=Gamma(2, 3)), lambda tau: tau * np.exp(-3 * tau), True),
    ],
)
def test_priors_of_a_precision(data, effect, density, has_row):
    fit = il.fit("y ~ 0 + u(g)", data, family=NOISE, effects={"u": effect}, defaults="r-inla")
    same, taus = np.equal.outer(*[data["g"].to_numpy()] * 2), np.geomspace(0.01, 100, 100)
    weights = (
        taus * density(taus) * [stats.multivariate_normal(cov=same / t + np.eye(40) / 4).pdf(data["y"]) for t in taus]
    )
    assert fit.hyper.loc["u.sigma", "mean"] == pytest.approx(np.average(taus**-0.5, weights=weights), rel=0.01)
    assert ("u.precision" in fit.hyper.index) == has_row


def test_a_missing_response_is_predicted_and_a_missing_covariate_is_an_error(data):
    fit = il.fit("y ~ w", data.assign(y=data["y"].mask(data.index == 3)))
    assert np.allclose(fit.fitted.loc[[3]], fit.predict(data.loc[[3]]))
    assert np.allclose(fit.predict(scale="link"), fit.fitted)
    with pytest.raises(ValueError, match="'w'"):
        il.fit("y ~ w", data.assign(w=data["w"].mask(data.index == 3)))


def test_replicates_are_independent_copies(data):
    def evidence(formula, rows, effect):
        return il.fit(formula, rows, family=NOISE, effects={"u": effect}).log_marginal_likelihood

    series, table = il.AR1(sigma=1.5, rho=0.6), data.assign(copy=data.index // 8)
    apart = sum(evidence("y ~ 0 + u(g)", rows, series) for _, rows in table.groupby("copy"))
    assert evidence("y ~ 0 + u(g, copy)", table, il.Kronecker(series, il.IID())) == pytest.approx(apart)


def test_a_field_reads_a_column_of_geometries(data):
    table = data.assign(geometry=shapely.points(data[["g", "w"]]))
    field = {"field": il.Matern(il.mesh_lattice(range(-1, 9), range(4)), range=5, sigma=1)}
    one, two = (il.fit(f"y ~ field({at})", table, family=NOISE, effects=field) for at in ("geometry", "g, w"))
    assert np.allclose(one.fitted, two.fitted)


def test_corners_count_from_zero_and_lengths_are_not_relative():
    vertices, from_r = [[0, 0], [1, 0], [0, 1]], np.array([[1, 2, 3]])
    assert il.Mesh2D(vertices, from_r - 1).fem().mass.sum() == pytest.approx(0.5)
    with pytest.raises(ValueError, match="offset"):
        il.mesh_2d(vertices, max_edge=1, offset=-0.1)


def test_draws_are_rows_and_the_credible_region_is_what_no_side_claims(data):
    assert il.fit("y ~ w", data).sample(7, data, seed=1)["predictor"].shape == (7, 40)
    source = ex.Gaussian([-9, 0, 9], sparse.eye_array(3))
    assert ex.excursion_set(source, level=0, kind="=").set.tolist() == [False, True, False]
    assert ex.excursion_set(source, level=0, kind="!=").set.tolist() == [True, False, True]


def test_spate_keeps_its_draws_after_the_burn_in_and_counts_times_from_zero():
    truth = spate.Parameters(rho0=0.2, sigma2=1, zeta=0.5, rho1=0.05, gamma=1, alpha=0, mu_x=0.1, mu_y=0, tau2=0.1)
    fields = spate.simulate(truth, shape=(10, 8, 8), seed=1)
    held = {name: value for name, value in truth.to_dict().items() if name != "sigma2"}
    chains = spate.mcmc(fields, draws=600, burn_in=200, chains=2, fixed=held, seed=1, progress=False)
    assert chains.posterior["sigma2"].shape == (2, 600)
    assert np.allclose(chains.predict(times=[10], draws=5, seed=1), chains.predict(ahead=1, draws=5, seed=1))
