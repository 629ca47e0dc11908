"""A small multi-scale model on a line, against dense covariances and against one joint fit."""

from concurrent.futures import ThreadPoolExecutor
from itertools import starmap

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import inla_lite as il
from inla_lite.multiscale import Daily, MultiScale, NotConvergedError, Shared, passes
from inla_lite.multiscale.days import Days, Simulation
from inla_lite.priors import PC

DAYS, RNG = 8, np.random.default_rng(0)
SITES = pd.DataFrame({"x": RNG.uniform(0, 10, 24), "site": range(24), "kind": list("ab") * 12})
MESH = il.mesh_1d(np.linspace(-2, 12, 57))
KNOTS = np.maximum(0, 1 - np.abs(np.linspace(0, 2, DAYS)[:, None] - np.arange(4)))
"""No day sees the last."""
DATA = np.sin(SITES.x.to_numpy() + RNG.uniform(0, 7, (DAYS, 1))) + RNG.normal(size=24) + RNG.normal(0, 0.3, (DAYS, 24))
DATA[RNG.uniform(size=DATA.shape) < 0.2], DATA[3] = np.nan, np.nan
WHEN, WHERE = np.nonzero(np.isfinite(DATA))


def model(data=DATA, noise=None, **changes):
    terms = {"bias": Shared(il.IID(), "site"), "weather": Daily(il.Matern(MESH), "x")} | changes
    return MultiScale(SITES, lambda day: data[day], DAYS, terms, instrument="kind", noise=noise)


def with_slow_field():
    slow = Shared(il.Matern(MESH, range=il.Same("weather.range")), "x", knots=KNOTS, over=il.AR1(sigma=1))
    return model(slow=slow, slope=Shared(il.IID(sigma=0.1), by="x"))


def covariances(theta):
    """Of each term of `with_slow_field` and of the noise, at every site of every day."""
    noise_a, noise_b, bias, distance, weather, slow, _ = np.exp(theta)
    basis, always = MESH.basis(SITES.x).toarray(), np.ones((DAYS, DAYS))
    field = basis @ linalg.solve(il.Matern(MESH).prior(range=distance, sigma=1).precision.toarray(), basis.T)
    return {
        "bias": np.kron(always, bias**2 * np.eye(24)),
        "weather": np.kron(np.eye(DAYS), weather**2 * field),
        "slow": np.kron(KNOTS @ linalg.toeplitz(np.tanh(theta[-1] / 2) ** np.arange(4)) @ KNOTS.T, slow**2 * field),
        "slope": np.kron(always, 0.01 * np.outer(SITES.x, SITES.x)),
        "noise": np.diag(np.tile([noise_a**2, noise_b**2], 12 * DAYS)),
    }


def of_data(theta):
    return sum(covariances(theta).values())[np.ix_(*[24 * WHEN + WHERE] * 2)]


def test_the_derivatives_are_those_of_the_dense_likelihood():
    own, theta, probes = with_slow_field(), np.array([-1, -0.7, 0.1, 1, -0.2, -0.5, 0.8]), 2000
    options = passes.Options(Simulation(1, 0, 0), Simulation(probes, 0, 1), 1e-6, 100)
    progress = passes.first_progress(own._modes, options)._replace(theta=theta, distance=0.0)
    steps = passes.passes(progress, own._modes, Days(own._structure, 1e9), starmap, options)
    found = next(progress for progress, _ in steps if progress.rounds).derivatives

    inverse, units = linalg.inv(of_data(theta)), 1e-3 * np.eye(7)
    scaled = inverse @ DATA[WHEN, WHERE]
    pairs = [(of_data(theta + unit), of_data(theta - unit)) for unit in units]
    slopes = np.array([(ahead - behind) / 2e-3 for ahead, behind in pairs])
    bends = np.array([(ahead + behind - 2 * of_data(theta)) / 1e-6 for ahead, behind in pairs])
    assert_allclose(found.squares, slopes @ scaled @ scaled / 2, rtol=1e-4)
    assert_allclose(found.information, (slopes @ scaled) @ inverse @ (slopes @ scaled).T / 2, rtol=1e-4, atol=1e-4)
    for ours, matrices in [(found.score, slopes), (np.diag(found.bend), bends)]:
        products = inverse @ matrices
        exact = (matrices @ scaled @ scaled - np.trace(products, axis1=1, axis2=2)) / 2
        errors = np.sqrt(np.einsum("kij,kji->k", products, products) / 2 / probes)
        assert (np.abs(ours - exact) < 4 * errors).all()


def test_the_ensemble_is_dense_kriging_at_the_mode():
    ensemble = with_slow_field().fit(members=1000, tolerance=0.01)
    theta = np.append(np.log(ensemble.mode.iloc[:-1]), 2 * np.arctanh(ensemble.mode["slow.rho"]))
    sums = {"whole": ["slope", "slow", "weather"], "bias": ["bias"]}
    days = [found for _, found in ensemble.predict(SITES, sums)]
    for key, names in sums.items():
        prior = sum(covariances(theta)[name] for name in names)
        gains = linalg.solve(of_data(theta), prior[24 * WHEN + WHERE]).T
        mean, covariance = gains @ DATA[WHEN, WHERE], prior - gains @ prior[24 * WHEN + WHERE]
        sds, members = np.sqrt(np.diag(covariance)), np.hstack([day[key].members for day in days])
        assert np.abs((np.concatenate([day[key].mean for day in days]) - mean) / sds).max() < 0.01
        errors = (members - mean).T @ (members - mean) / 1000 - covariance
        assert np.abs(errors / np.outer(sds, sds)).max() < 5 * np.sqrt(2 / 1000)
    assert_allclose(ensemble.shared("bias").members[:, 0], days[0]["bias"].members)


def test_the_table_is_that_of_one_joint_fit():
    """The truth is an exact Matérn field. For DATA's far smoother waves, the range's interval is 18% too narrow."""
    rng, lags = np.random.default_rng(1), np.abs(np.subtract.outer(*[SITES.x.to_numpy()] * 2)) * np.sqrt(12) / 3
    data = rng.normal(rng.normal(size=24), 0.3, DATA.shape) + 0 * DATA
    data += rng.multivariate_normal(np.zeros(24), (1 + lags) * np.exp(-lags), DAYS, method="cholesky")
    noise, bias = PC(above=2, p=0.05), il.IID(sigma=PC(above=2, p=0.05))
    field = il.Matern(MESH, range=PC(below=1, p=0.05), sigma=PC(above=2, p=0.05))
    terms = {"bias": Shared(bias, "site"), "weather": Daily(field, "x")}
    found = MultiScale(SITES, lambda day: data[day], DAYS, terms, noise=noise).fit(probes=500).hyper
    rows = SITES.iloc[WHERE].assign(day=WHEN, z=data[WHEN, WHERE]).reset_index()
    effects = {"bias": bias, "weather": il.Kronecker(field, il.IID(sigma=1))}
    joint = il.fit(
        "z ~ 0 + bias(site) + weather(x, day)", rows, family=il.families.Gaussian(sigma=noise), effects=effects
    )
    exact = joint.hyper.rename({"family.sigma": "noise.sigma"}).loc[found.index]
    assert ((found["q0.5"] - exact["q0.5"]).abs() < 0.3 * exact["sd"]).all()
    assert_allclose(found["sd"], exact["sd"], rtol=0.2)


def test_a_sigma_that_the_data_do_not_need_has_the_quantiles_of_quadrature():
    data, prior = np.random.default_rng(1).normal(size=DATA.shape), PC(above=2, p=0.05)
    terms = {"bias": Shared(il.IID(sigma=prior), "site"), "weather": Daily(il.IID(sigma=1e-3))}
    found = MultiScale(SITES, lambda day: data[day], DAYS, terms, noise=1).fit(probes=500).hyper.loc["bias.sigma"]
    sigmas = np.linspace(0, 2, 4001)
    logs = stats.norm.logpdf(data.mean(axis=0)[:, None], 0, np.sqrt(sigmas**2 + 1 / DAYS)).sum(axis=0)
    mass = np.cumsum(np.exp(logs - logs.max() + sigmas * np.log(0.05) / 2))
    reached = np.interp(found[["q0.025", "q0.5", "q0.975"]], sigmas, mass / mass[-1])
    assert (np.abs(reached - [0.025, 0.5, 0.975]) < [0.01, 0.06, 0.015]).all()


def test_workers_and_interruptions_change_no_bit(tmp_path):
    lines, path = [], tmp_path / "progress.npz"
    plain = model().fit(report=lines.append)

    def interrupt(line):
        assert lines.pop(0) == line
        if len(lines) % 7 == 0:
            raise KeyboardInterrupt

    with ThreadPoolExecutor(2) as pool:
        for _ in range(len(lines) // 7 + bool(len(lines) % 7)):
            with pytest.raises(KeyboardInterrupt):
                model().fit(executor=pool, cache_gb=0, checkpoint=path, report=interrupt)
        resumed = model().fit(checkpoint=path, report=pytest.fail)
        [(_, ours)] = resumed.predict(SITES, {"sum": ["weather", "bias"]}, days=[5], executor=pool)
    assert lines == []
    assert resumed.hyper.equals(plain.hyper)
    assert_array_equal(
        ours["sum"].members, list(plain.predict(SITES, {"sum": ["weather", "bias"]}))[5][1]["sum"].members
    )
    for other, options in [(model(DATA + 1), {}), (model(noise=0.3), {}), (model(), {"seed": 1})]:
        with pytest.raises(il.InputError, match="another model, other data or other settings"):
            other.fit(checkpoint=path, **options)


def test_data_that_change_after_the_fit_are_noticed():
    ensemble = model(data := DATA.copy(), noise=0.3).fit()
    data[2] += 0.01
    ensemble._days._prior = None
    with pytest.raises(il.InputError, match="day 2 are not those of the fit"):
        list(ensemble.predict(SITES, {"weather": "weather"}))


def test_running_out_of_iterations_or_rounds_is_not_silent(monkeypatch):
    with pytest.raises(NotConvergedError, match="after 0 iterations"):
        model().fit(max_iterations=0)
    monkeypatch.setattr(passes, "MOST_ROUNDS", 1)
    with pytest.warns(il.FitWarning, match="have not settled"):
        model().fit()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": DATA[:, :5]}, r"observe\(0\) must return a number for each of 24 sites"),
        ({"data": DATA + np.inf}, "is infinite"),
        ({"data": DATA * np.nan}, "all missing or zero"),
        ({"noise": {"c": 1}}, "the instruments are"),
        ({"weather": Shared(il.IID())}, "a Daily and a Shared"),
        ({"a_noise": Daily(il.IID())}, "name of the noise"),
        ({"bias": Shared(il.IID(), "place")}, "Term 'bias': There is no column 'place'"),
        ({"bias": Shared(il.IID(), by="kind")}, "has no number"),
        ({"bias": Shared(il.RW1(), "site")}, "improper or constrained"),
        ({"bias": Shared(il.IID(), knots=KNOTS[1:])}, "a row for each of the 8 days"),
        ({"bias": Shared(il.IID(), knots=KNOTS, over=il.AR1())}, "Both of its effects have 'sigma'"),
        ({"odd": Shared(il.IID(), knots=np.arange(8)[:, None])}, "can't follow those of 'bias'"),
        ({"weather": Daily(il.Matern(MESH), "x", coarse=il.IID())}, "the same kind of effect"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused(changes, message):
    with pytest.raises(il.InputError, match=message):
        model(**changes)
