"""Simulated tables for the families of classes, shares, extremes and repeated visits, drawn without those families."""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats


def responses(signal, rng):
    """A response of each kind, for a predictor of about the size 1."""
    rows, latent = len(signal), signal + rng.logistic(size=len(signal))
    share = rng.beta(8 * special.expit(signal), 8 * special.expit(-signal))
    odds = np.column_stack([0 * signal, 0.3 + signal, -0.2 - 0.6 * signal])
    return {
        "grade": np.digitize(latent, [-1.5, -0.3, 0.5, 2]) + 1,
        "cover": np.select([latent < -2, latent > 2.5], [0.0, 1.0], share),
        "land": np.array(["grass", "heath", "wood"])[np.argmax(odds + rng.gumbel(size=(rows, 3)), axis=1)],
        "peak": stats.genextreme.rvs(-0.15, 30 + 3 * signal, 4, random_state=rng),
        "warmest": stats.genextreme.rvs(0.3, 25 + signal, 1.5, random_state=rng),
        "flood": stats.genpareto.rvs(0.2, 10, np.exp(1 + 0.5 * signal), random_state=rng),
    }


def regression(rows=300, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rows)
    return pd.DataFrame({"x": x, "g": np.arange(rows) % 10, **responses(0.8 * x, rng)})


def visits(signal, rng, repeats=3, missed=0.15):
    """A missed visit has neither responses nor a wind."""
    site = np.tile(np.arange(len(signal)), repeats)
    wind = rng.normal(size=len(site))
    chance, is_present = special.expit(0.3 - 0.7 * wind), rng.random(len(signal)) < special.expit(0.2 + signal)
    count = rng.binomial(rng.poisson(np.exp(0.7 + 0.5 * signal))[site], chance)
    table = pd.DataFrame({"wind": wind, "found": 1.0 * rng.binomial(is_present[site], chance), "count": 1.0 * count})
    table.loc[rng.random(len(site)) < missed] = np.nan
    return table.assign(site=site)


def assert_near_maximum(table, estimates, errors):
    """Means are within a quarter of an sd of maximum likelihood, and sds within 10% of its standard errors."""
    np.testing.assert_allclose((table["mean"] - estimates) / table["sd"], 0, atol=0.25)
    np.testing.assert_allclose(table["sd"], errors, rtol=0.1)


def maximum(loss, start):
    """The estimates that minimise minus a log-likelihood, and their standard errors."""
    best = optimize.minimize(loss, start).x
    hessian = optimize.approx_fprime(best, lambda at: optimize.approx_fprime(at, loss, 1e-4), 1e-4)
    return best, np.sqrt(np.diag(np.linalg.inv(hessian)))


def survey(sites=300, seed=0, **options):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=sites)
    table = visits(0.8 * x, rng, **options)
    return table.assign(x=x[table["site"]])
