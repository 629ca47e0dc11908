import json
import warnings

import numpy as np
import pytest
from scipy import signal, stats

import spate
from spate.fitting.mcmc.convergence import bulk_ess, r_hat, tail_ess
from spate.fitting.mcmc.student_proposal import fit_mixture

from spate_dense import TRUTH, conditioned, latent_covariance

NOISY = TRUTH.replace(tau2=0.1)
short = pytest.mark.filterwarnings("ignore::spate.SpateWarning")


def all_but(*free):
    return {name: value for name, value in NOISY.to_dict().items() if name not in free}


def assert_follows(fit, name, grid, logs):
    """The posterior's mean and sd are those of quadrature, within Monte Carlo error."""
    weights = np.exp(logs - np.max(logs))
    mean, row = np.average(grid, weights=weights), fit.summary().loc[name]
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    assert row.ess > 100
    assert row["mean"] == pytest.approx(mean, abs=3.5 * sd / np.sqrt(row.ess))
    assert row.sd == pytest.approx(sd, rel=3.5 / np.sqrt(row.ess))


def reference_case(reference):
    r = json.loads((reference / "spate" / "inference.json").read_text())
    return r, np.loadtxt(reference / "spate" / "w_20x20x20.csv", delimiter=",").reshape(20, 20, 20)


def test_the_posterior_is_that_of_r(reference):
    r, data = reference_case(reference)
    table, sds = spate.mcmc(data, chains=2, seed=1).summary(), list(r["posterior_sd"].values())
    np.testing.assert_allclose((table["mean"] - list(r["posterior_mean"].values())) / sds, 0, atol=0.2)
    np.testing.assert_allclose(table.sd, sds, rtol=0.2)
    assert table.ess.min() > 1000


@pytest.mark.validate
def test_importance_sampling_settles_the_difference_from_r(reference):
    r, data = reference_case(reference)
    prepared, (means, sds) = spate.prepare(data), (list(r[f"posterior_{key}"].values()) for key in ("mean", "sd"))
    fit = spate.mcmc(data, draws=20_000, seed=1)
    draws = fit.posterior.to_dataframe().to_numpy()
    proposal = stats.multivariate_t(means, 1.2 * np.cov(draws.T), df=5, seed=1)
    points = proposal.rvs(300_000)
    points = points[(np.delete(points, [6, 7], 1) > 0).all(axis=1) & (points[:, 5] < 1.5) & (points[:, 6] < 0.5)]
    points = points[points[:, 7] > -0.5]
    logs = np.array([spate.loglike(spate.Parameters(*point), prepared) for point in points]) - proposal.logpdf(points)
    logs -= np.log(points[:, 1] * points[:, 8]) / 2 + np.log(points[:, 4])
    exact = np.average(points, axis=0, weights=np.exp(logs - logs.max()))
    print(
        "in sds, we are off by", ((draws.mean(axis=0) - exact) / sds).round(3), "R by", ((means - exact) / sds).round(3)
    )
    np.testing.assert_allclose((draws.mean(axis=0) - exact) / sds, 0, atol=0.03)


def test_with_no_information_the_posterior_is_the_prior():
    data = np.random.default_rng(0).normal(size=(2, 3, 6))
    priors = {"rho1": lambda x: -10 * x, "zeta": lambda x: -x}
    fit = spate.mcmc(data, fixed={"rho0": 0.1, "sigma2": 1e-12, "tau2": 1}, priors=priors, chains=2, seed=1)
    laws = {"rho1": stats.expon(0, 0.1), "zeta": stats.expon(), "gamma": stats.loguniform(0.01, 100)}
    laws |= {"alpha": stats.uniform(0, np.pi / 2), "mu_x": stats.uniform(-0.5, 1), "mu_y": stats.uniform(-0.25, 0.5)}
    for name, law in laws.items():
        distance = stats.kstest(fit.posterior[name].values.ravel(), law.cdf).statistic
        assert distance < 2 / np.sqrt(fit.summary().ess[name]) < 0.1, name


@pytest.mark.parametrize("case", ["whole", "gaps", "padding", "stations"])
def test_a_variance_follows_quadrature(case, monkeypatch):
    monkeypatch.setattr(
        "spate.filters.filter_choice._SECONDS_A_CELL", 0
    )  # So that padding takes the route of a large grid.
    rng, options = np.random.default_rng(0), {"padding": 3} if case == "padding" else {}
    data = spate.simulate(NOISY, shape=(8, 3, 3), seed=1, **options)
    data[rng.random(data.shape) < 0.2 * (case != "whole")] = np.nan
    if case == "stations":
        data, options = data.reshape(8, 9), {"coordinates": rng.random((9, 2)), "n_basis": 5}
    fit = spate.mcmc(
        data, fixed=all_but("tau2"), draws=300 if case == "padding" else 800, burn_in=50, chains=1, seed=1, **options
    )
    grid, prepared = np.linspace(0.002, 1, 200), spate.prepare(data, **options)
    logs = [spate.loglike(NOISY.replace(tau2=x), prepared) - np.log(x) / 2 for x in grid]
    assert_follows(fit, "tau2", grid, logs)


@pytest.mark.parametrize("step", ["metropolis", "gibbs"])
def test_coefficients_follow_their_normal_law(step):
    slope = np.random.default_rng(0).normal(size=(5, 1, 1))
    data = 2 * slope + spate.simulate(NOISY, shape=(5, 3, 4), seed=1)
    options = {"covariates": {"slope": slope}, "priors": {"slope": stats.norm(1, 0.2)}, "covariate_step": step}
    fit = spate.mcmc(data, fixed=NOISY, draws=500, burn_in=100, chains=1, seed=1, **options)
    grid = np.linspace(0, 3, 100)
    assert_follows(
        fit, "slope", grid, [spate.loglike(NOISY, data - x * slope) - ((x - 1) / 0.2) ** 2 / 2 for x in grid]
    )


def test_the_tobit_power_and_a_dry_cell_follow_quadrature():
    gaussian = np.abs(spate.simulate(NOISY, shape=(3, 3, 3), seed=3).ravel())
    gaussian[[4, 13]], gaussian[20] = 0, np.nan
    rain, dry, wet = gaussian**1.7, gaussian == 0, gaussian > 0
    fit = spate.mcmc(rain.reshape(3, 3, 3), family="tobit", fixed=NOISY, draws=800, burn_in=50, chains=1, seed=1)
    latent, grid, logs, means = (
        latent_covariance(NOISY, spate.Basis((3, 3)), range(3)),
        np.linspace(0.5, 6, 60),
        [],
        [],
    )
    below = np.stack(np.meshgrid(*2 * [np.arange(-0.01, -1.8, -0.02)]), axis=-1).reshape(-1, 2)
    for power in grid:
        value, mean, covariance = conditioned(latent, NOISY.tau2, np.where(wet, rain ** (1 / power), np.nan))
        law = stats.multivariate_normal(mean[dry], covariance[np.ix_(dry, dry)] + NOISY.tau2 * np.eye(2))
        density = law.pdf(below)
        logs.append(value + np.log(density.sum()) + np.log(rain[wet] ** (1 / power - 1) / power).sum())
        shift = np.linalg.solve(law.cov, np.average(below, axis=0, weights=density) - mean[dry])
        means.append(mean[4] + covariance[4, dry] @ shift)
    assert_follows(fit, "power", grid, np.array(logs))
    field = fit.predict(kind="field", draws=400, seed=1).values[:, 0, 1, 1]
    assert field.mean() == pytest.approx(np.average(means, weights=np.exp(logs - np.max(logs))), abs=field.std() / 5)
    assert fit.predict(ahead=1, draws=20, seed=1).min() == 0


@short
def test_a_seed_fixes_the_chains_whatever_the_threads(monkeypatch, capsys):
    monkeypatch.setattr("spate.fitting.mcmc.sampler._WORTH_THREADS", 0)
    data = spate.simulate(TRUTH, shape=(10, 8, 8), seed=1)
    options = {"draws": 20, "burn_in": 10, "chains": 2, "drift": False, "diffusion": False}
    one, other = (spate.mcmc(data, seed=seed, threads=1, **options).posterior for seed in (1, 2))
    assert "sampling" not in capsys.readouterr().err
    assert one.equals(spate.mcmc(data, seed=1, threads=2, progress=True, **options).posterior)
    assert "30/30" in capsys.readouterr().err
    assert not one.equals(other)
    assert list(one) == ["rho0", "sigma2", "zeta", "tau2"]
    assert (one.sel(chain=0) != one.sel(chain=1)).rho0.all()


def test_chains_that_have_not_mixed_warn():
    with pytest.warns(spate.SpateWarning, match="have not mixed.*R-hat"):
        fit = spate.mcmc(spate.simulate(TRUTH, shape=(20, 12, 12), seed=1), draws=20, burn_in=0, chains=2, seed=1)
    assert "have not mixed" in repr(fit)


@short
def test_a_damping_that_runs_off_warns():
    data = spate.simulate(NOISY.replace(zeta=50, sigma2=100), shape=(5, 8, 8), seed=1)
    with pytest.warns(spate.SpateWarning, match="zeta runs off"):
        spate.mcmc(data, fixed=all_but("zeta", "sigma2"), draws=200, burn_in=200, chains=1, seed=1)


def test_diagnostics_know_an_autoregression_and_agree_with_arviz():
    draws = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(4, 5000)))
    assert bulk_ess(draws) == pytest.approx(20_000 / 9, rel=0.15)
    assert r_hat(draws) < 1.01 < 1.1 < r_hat(draws * [[1], [1], [1], [4]])
    with warnings.catch_warnings(action="ignore"):
        arviz = pytest.importorskip("arviz")
    assert r_hat(draws) == pytest.approx(float(arviz.rhat(draws)), abs=1e-6)
    assert bulk_ess(draws) == pytest.approx(float(arviz.ess(draws)), rel=0.02)
    with warnings.catch_warnings(action="ignore"):
        fit = spate.mcmc(draws[:, :16].reshape(4, 4, 4), fixed=all_but("tau2", "sigma2"), draws=300, burn_in=30, seed=1)
    converted = fit.to_arviz()
    assert converted.warmup_posterior.sizes == {"chain": 4, "draw": 30}
    assert converted.sample_stats.lp.shape == (4, 300)
    assert fit.summary().r_hat.tau2 == pytest.approx(float(arviz.rhat(converted).tau2), abs=1e-6)
    tails = arviz.ess(converted, method="tail", prob=(0.05, 0.95))
    assert tail_ess(fit.posterior.tau2.values) == pytest.approx(float(tails.tau2), rel=0.1)


def test_the_mixture_draws_from_its_own_density():
    rng = np.random.default_rng(0)
    mixture = fit_mixture(np.log(rng.exponential(size=(1000, 1))), np.eye(1))
    grid = np.linspace(-30, 6, 20_001)
    cdf = np.cumsum(np.exp(mixture.log_density(grid[:, None])))
    assert mixture.bends[0] >= 0.25
    assert stats.kstest(mixture.draw(20_000, rng)[:, 0], lambda x: np.interp(x, grid, cdf / cdf[-1])).pvalue > 0.001
