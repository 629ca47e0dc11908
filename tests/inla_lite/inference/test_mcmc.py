"""The sampler: against quadrature and dense algebra, on workers, and with bad input."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import mcmc_cases
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, special, stats

import excursions as ex
import inla_lite as il
from inla_lite.inference.hyper.quadrature import weighted_quantiles
from inla_lite.inference.sampling import run
from inla_lite.inference.sampling.mixing import mixing
from inla_lite.inference.sampling.proposal import Proposal
from inla_lite.inference.sampling.scalar_jumps import Scalar, scalar_jump
from inla_lite.inference.sampling.sweep import turns
from inla_lite.inference.sampling.target import Target
from inla_lite.priors import LogNormal, Normal
from inla_lite.results import fit as fit_module

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"t": np.arange(60) % 30, "g": np.arange(60) // 2, "era": np.arange(60) % 2, "x": RNG.random(60)})
DATA = DATA.assign(y=RNG.random(60), z=np.sin(DATA["t"] / 4) + RNG.normal(0, 0.4, 60), n=RNG.poisson(2, 60))


@cache
def counts():
    return il.fit("n ~ x + iid(g)", DATA, family="poisson")


def target_of(fit):
    return Target(fit._posterior.joint, fit._posterior.solution)


def curve(predictor, formula="z ~ 1"):
    effects = {"a": il.Scalar(Normal(1, 1)), "r": il.Scalar(stats.gamma(5, scale=0.2))}
    return il.fit([il.observe(formula, DATA, predictor=predictor)], effects=effects, integration="eb")


def many_constraints():
    """So many that they are built into a basis."""
    pairs = il.linalg.Constraints(np.repeat(np.eye(30), 2, axis=1), 0.1)
    effects = {"f": il.IID(constraints=pairs)}
    return il.fit("n ~ f(k)", DATA.assign(k=range(60)), family="poisson", effects=effects, integration="eb")


MODELS = {
    "walk": lambda: il.fit("n ~ x + rw2(t)", DATA, family="negative_binomial", integration="eb"),
    "basis": many_constraints,
    "fields": lambda: il.fit("z ~ gp(x, y) + matern(t)", DATA, integration="eb"),
    "curve": lambda: curve("Intercept + a * exp(-r * x)"),
    "rows that mix": lambda: curve("Intercept + a * exp(-r * x) + iid - mean(iid)", "z ~ 1 + iid(era)"),
    "regions": lambda: mcmc_cases.regions()[0],
}


@pytest.mark.parametrize("name", MODELS)
def test_the_target_is_the_model_over_a_dense_gaussian(name):
    fit, rng = MODELS[name](), np.random.default_rng(1)
    target, predictor, gaps = target_of(fit), fit._posterior.joint.predictor, []
    for _ in range(3):
        theta = fit._posterior.solution.quadrature.best.theta + rng.normal(0, 0.2, len(fit.model.theta_names))
        gaussian = target.gaussian(theta)
        units = np.eye(gaussian.factor.noises)
        root = np.column_stack([gaussian.factor.root(unit) for unit in units])
        position = target.at(gaussian, noise := rng.normal(size=len(units)))
        latent, first = position.latent.copy(), predictor.size - len(predictor.coefficients)
        latent[first:] = predictor.coefficients.from_nodes @ latent[first:]
        axes, sds, _ = np.linalg.svd(root, full_matrices=False)
        axes, sds = axes[:, sds > 1e-9], sds[sds > 1e-9]
        height = stats.norm.logpdf((position.latent - gaussian.mean) @ axes, 0, sds).sum()
        gaps.append(fit.model.log_density(latent, theta)[0] - height - position.log_ratio)
        both = np.array([position.latent, gaussian.mean]), np.tile(gaussian.of_family, (2, 1))
        parts = target.before_data(gaussian, noise)[1], target.log_likelihoods(*both)[0]
        assert sum(parts) == pytest.approx(position.log_ratio)
        step = 1e-5 * rng.normal(size=len(noise))
        rise = target.at(gaussian, noise + step).log_ratio - target.at(gaussian, noise - step).log_ratio
        assert 2 * step @ position.force() == pytest.approx(rise, rel=1e-3, abs=1e-9)
    assert_allclose(gaps, gaps[0], atol=1e-6)


def test_a_scalar_jumps_by_its_exact_marginal():
    fit, truth = mcmc_cases.decay()
    target, rng, (values, _, weights) = target_of(fit), np.random.default_rng(0), truth["r"]
    gaussian, scalar = target.gaussian(np.zeros(0)), Scalar(2, 0.0, 0.7)
    scores = special.ndtri(stats.expon(scale=0.5).cdf(values))
    for _ in range(5):
        start = target.at(gaussian, rng.normal(size=3))
        end, change = scalar_jump(target, gaussian, start, scalar, rng)
        old, new = (
            np.interp(at, scores, np.log(weights)) - scalar.log_density(at) for at in (start.latent[2], end.latent[2])
        )
        assert change == pytest.approx(new - old, abs=2e-3)


def test_a_path_of_proposals_keeps_their_distribution_and_is_reversible():
    centres, roots = (
        np.array([[-2.0, 0], [1, 2], [3, -1], [0, 0]]),
        np.array([1, 0.4, 0.7, 2])[:, None, None] * np.tri(2),
    )
    proposal, rng = (
        Proposal(np.array([0.6, 0.1, 0.25, 0.05]), centres, roots, np.array([12.0, 12, 5, 3])),
        RNG.spawn(1)[0],
    )
    paths = np.array([proposal.path(theta, 1, 3, rng) for theta in proposal.sample(3000, rng)])
    assert stats.ks_2samp(paths[:, [0, 2]], proposal.sample(20_000, rng)[:, None]).pvalue.min() > 0.002
    before, given, after = stats.rankdata(paths[..., 0], axis=0).T
    assert stats.ks_2samp(given - before, before - given).pvalue > 0.002
    assert np.corrcoef(given, after)[0, 1] < -0.3


def test_each_draw_of_a_sweep_falls_in_proportion_to_the_weights():
    weights, rng = np.array([0.05, 0.0, 0.45, 0.2, 0.3]), np.random.default_rng(0)
    visits = np.array([turns(weights, place, rng) for place in rng.choice(5, 3000, p=weights)])
    counts = visits[..., None] == np.arange(5)
    assert_allclose(counts.mean(axis=0), np.tile(weights, (5, 1)), atol=0.03)
    assert np.abs(counts.sum(axis=1) - 5 * weights).max() < 1


def test_sweeps_are_exact_with_a_poor_proposal(monkeypatch):
    """Two draws a sweep would show any error in the rule, since the present state is then half of each path."""
    fit, truth = mcmc_cases.outliers()
    monkeypatch.setattr(run, "retuned", lambda tuning, *_: (tuning._replace(proposal=off), True))
    off = Proposal(np.array([0.8, 0.2]), np.array([[1.2], [0.2]]), np.array([[[0.4]], [[0.6]]]), np.array([12.0, 3]))
    for length, draws in [(2, 100), (25, 400)]:
        monkeypatch.setattr(run, "sweep_length", lambda *_, length=length: length)
        assert np.abs(mcmc_cases.errors(fit.mcmc(draws), truth)).max() < 4


@pytest.mark.parametrize(("events", "sweeps"), [(2, False), (40, True)])
def test_one_heavy_tail_among_many_nodes_rules_sweeps_out(events, sweeps, monkeypatch):
    data, lengths, sweep_length = DATA.assign(n=DATA["n"] + 50, rare=DATA.index == 0), [], run.sweep_length
    data.loc[0, "n"] = events
    monkeypatch.setattr(run, "sweep_length", lambda *given: lengths.append(sweep_length(*given)))
    il.fit("n ~ rare + f(g)", data, family="poisson", effects={"f": il.IID(sigma=0.1)}).mcmc(10)
    assert (lengths[0] > 0) == sweeps


@pytest.mark.parametrize("case", [mcmc_cases.rare_counts, mcmc_cases.binary_pairs])
def test_draws_agree_with_quadrature_where_the_fit_does_not(case):
    fit, truth = case()
    exact = fit.mcmc(300)
    assert np.abs(mcmc_cases.errors(exact, truth)).max() < 4
    assert mcmc_cases.largest_gap(fit, truth) > 0.5
    name = list(truth)[-1]
    assert f"mean of {name} is" in exact.summary() or abs(exact.gaps.loc[name, "shift"]) < 0.2


def test_a_diagnosis_names_mcmc_and_then_no_longer_doubts_the_approximation():
    fit, _ = mcmc_cases.binary_pairs()
    assert "fit.mcmc()" in fit.diagnose()
    diagnosis = fit.mcmc(30, chains=1).diagnose()
    assert "Laplace" not in diagnosis
    assert "have not mixed" in diagnosis


def test_a_curve_is_predicted_by_itself_and_not_by_its_tangent():
    exact, new = MODELS["curve"]().mcmc(20, chains=1), pd.DataFrame({"x": [-3.0, 0.5]})
    draws = exact.sample(20, new, seed=0)
    level, a, r = draws["fixed"].values.T[:, :, None]
    assert_allclose(draws["predictor"], values := level + a * np.exp(-r * new["x"].values))
    assert_allclose(exact.predict(new)["mean"], values.mean(axis=0))
    assert_allclose(exact.contrast(new[:1], new[1:])["sd"], np.diff(values).std())


def test_new_levels_times_and_places_get_their_whole_variance(monkeypatch):
    """With a Gaussian family and one hyperparameter on a grid, the fit is exact."""
    effects = {
        "f": il.GP(range=0.3, sigma=0.5, nu=1),
        "walk": il.RW1(sigma=0.4),
        "u": il.IID(sigma=LogNormal(-0.7, 0.5)),
    }
    fit = il.fit("z ~ f(x, y) + walk(t) + u(era)", DATA[:30], family=il.families.Gaussian(sigma=0.3), effects=effects)
    new = pd.DataFrame({"x": [DATA["x"][0], 0.5, 3, 0.2], "y": DATA["y"][0], "t": [3, 3, 3, 45], "era": [7, 0, 1, 0]})
    exact, right = fit.mcmc(250), fit.predict(new)
    whole = exact.predict(new)
    assert whole.equals(exact.predict(new[::-1])[::-1])
    monkeypatch.setattr(fit_module, "_DRAWN_VALUES", 3000)
    for found in (whole, exact.predict(new)):
        assert_allclose((found["mean"] - right["mean"]) / right["sd"], 0, atol=0.15)
        assert_allclose(found["sd"], right["sd"], rtol=0.12)
    sets = [ex.excursion_set(each.posterior(new), -1.0) for each in (fit, exact)]
    assert_allclose(*(each.function for each in sets), atol=0.06)


def test_checks_from_draws_agree_with_those_of_an_exact_fit():
    fit = il.fit("z ~ x + t", DATA)
    exact = fit.mcmc(250)
    assert float(exact.waic) == pytest.approx(float(fit.waic), abs=0.6)
    assert exact.effective_parameters == pytest.approx(fit.effective_parameters, abs=0.4)
    assert_allclose(exact.pit, fit.pit, atol=0.015)
    assert exact.cross_validate().status.eq("reliable").mean() > 0.9
    halves = [each.cross_validate(DATA["t"] < 15) for each in (exact, fit)]
    assert set(halves[0].status) == {"approximate"}
    assert "those of the approximation" in halves[0].warnings[-1]
    assert_allclose(*(each.log_density for each in halves))


def test_repeated_draws_count_as_one_in_a_quantile():
    marginals = counts().mcmc(30, chains=1)._posterior.coefficients(None, []).marginals
    draws = np.round(marginals.means, 1)
    marginals = replace(marginals, means=draws)
    for p in (0, 0.01, 0.025, 0.5, 0.9, 1):
        right = [weighted_quantiles(column, marginals.weights, p) for column in draws.T]
        assert_allclose(marginals.quantile(p), right, atol=1e-12)


def test_effective_sizes_are_those_of_theory_and_of_arviz():
    noise = np.random.default_rng(0).normal(size=(4, 5000, 1))
    draws = signal.lfilter([1], [1, -0.8], noise, axis=1)
    assert mixing(draws).bulk.item() == pytest.approx(20_000 * 0.2 / 1.8, rel=0.15)
    assert mixing(draws).r_hat < 1.01 < mixing(draws * [[[1]], [[1]], [[1]], [[2]]]).r_hat
    arviz, exact = pytest.importorskip("arviz"), counts().mcmc(100)
    theirs = arviz.summary(exact.to_arviz(pointwise=False), var_names=["x"], round_to="none")
    assert_allclose(exact.mixing.loc["x"][:3], theirs.loc["x", ["r_hat", "ess_bulk", "ess_tail"]], rtol=0.05)


def test_draws_depend_on_the_seed_and_not_on_the_workers():
    def draws(**options):
        return counts().mcmc(20, chains=3, **options).posterior().draws

    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(draws(executor=pool), usual := draws())
    assert not np.allclose(draws(seed=1), usual)


@pytest.mark.validate
def test_chains_run_on_dask():
    distributed, fit = pytest.importorskip("distributed"), MODELS["curve"]()
    options = {"n_workers": 1, "processes": False, "dashboard_address": None, "protocol": "inproc://"}
    with distributed.Client(**options) as client:
        assert fit.mcmc(20, chains=2, executor=client).fixed.equals(fit.mcmc(20, chains=2).fixed)


def test_short_chains_warn_and_say_how_long_they_should_be(capsys):
    with pytest.warns(il.FitWarning, match=r"have not mixed.*mcmc\(draws=(\d+)\)") as caught:
        short = counts().mcmc(25, progress=True)
    assert "Sampling" in capsys.readouterr().err
    assert not short.diagnose().is_trustworthy
    wanted = int(str(caught[-1].message).rpartition("=")[2].rstrip(")."))
    assert 100 < wanted < 2000


def test_an_interrupt_keeps_the_draws_made_so_far(monkeypatch):
    advance, kept, fit = run.advance, [], mcmc_cases.rare_counts()[0]

    def interrupted(*arguments):
        kept.extend([] if arguments[-1] else [1])
        if len(kept) == 4:
            raise KeyboardInterrupt
        return advance(*arguments)

    whole = fit.mcmc(100, chains=2)
    monkeypatch.setattr(run, "advance", interrupted)
    with pytest.warns(il.FitWarning, match="100 draws of the 1,000 asked for"):
        assert fit.mcmc(chains=2).fixed.equals(whole.fixed)


def test_values_that_rounding_cuts_off_are_told_of(monkeypatch):
    fit, gaussians = counts(), Target._gaussians
    least = np.log(fit.marginal("iid.sigma").quantile(0.2))

    def cut_off(self, thetas):
        if thetas.min() < least:
            raise OverflowError
        return gaussians(self, thetas)

    monkeypatch.setattr(Target, "_gaussians", cut_off)
    for length in (0, 50):
        monkeypatch.setattr(run, "sweep_length", lambda *_, length=length: length)
        exact = fit.mcmc(100, chains=1)
        assert any("leave those values out" in message for message in exact.warnings)
        assert exact.hyper.loc["iid.sigma", "q0.025"] > 0.9 * np.exp(least)


class FlatLogarithm:
    def log_density(self, value, scale):
        return -np.log(value), -1 / value


def test_an_improper_posterior_is_refused():
    model = il.observe("z ~ 1", DATA, predictor="Intercept + exp(-exp(rate) * t / 10)")
    flat_rate = il.fit([model], effects={"rate": il.Scalar(Normal(0, np.inf))})
    flat_sigma = il.fit("z ~ f(t)", DATA, effects={"f": il.IID(sigma=FlatLogarithm())})
    for fit, name in [(flat_rate, "rate"), (flat_sigma, "f.sigma")]:
        with pytest.raises(il.InputError, match=f"improper.*'{name}'"):
            fit.mcmc()


@pytest.mark.parametrize(
    "given", [{"draws": 3}, {"draws": 1e3}, {"chains": 0}, {"threads": 0}, {"seed": "a"}, {"executor": 2}]
)
def test_bad_arguments_are_named(given):
    with pytest.raises(il.InputError, match=next(iter(given))):
        counts().mcmc(**given)


def test_too_many_draws_and_averages_of_draws_are_refused():
    with pytest.raises(il.InputError, match="GB of memory"):
        counts().mcmc(10**10)
    exact = counts().mcmc(10, chains=1)
    with pytest.raises(il.InputError, match="can't be averaged"):
        il.average([exact, counts()])
    with pytest.raises(il.InputError, match="1 chains of 10 draws"):
        exact.to_arviz(11)


def test_a_predictor_for_sigma_agrees_with_quadrature():
    data = pd.DataFrame({"z": [0.3, -0.5, 0.1, 2.9, -1.8, 0.9], "x": [0, 0, 0, 1, 1, 1]})
    fit = il.fit("z ~ 1", data, submodels={"sigma": "~ x"}, fixed_prior=Normal(0, 1))
    grid = np.linspace(-4, 4, 70)
    level, low, rise = np.meshgrid(grid, grid, grid, indexing="ij")
    height = sum(stats.norm.logpdf(z, level, np.exp(low + rise * x)) for z, x in data.to_numpy())
    grids = dict.fromkeys(["Intercept", "sigma.Intercept", "sigma.x"], (grid, np.positive))
    exact, truth = fit.mcmc(200), mcmc_cases.axes(height - (level**2 + low**2 + rise**2) / 2, grids)
    assert np.abs(mcmc_cases.errors(exact, truth)).max() < 4
    sigma = np.exp(exact.sample(800)["fixed"].sel(coefficient="sigma.Intercept"))
    assert exact.predict({"x": [0]}, parameter="sigma")["mean"].item() == pytest.approx(sigma.mean().item())
