"""Small, well-specified models of many kinds, with default settings. No truth comes from our meshes or our priors."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import spatial, special, stats

import inla_lite as il
from validation.replicates import generator

# fmt: off
FAMILIES = (
    "gaussian", "poisson", "binomial", "binary", "gamma", "gaussian", "poisson", "negative_binomial", "lognormal",
    "weibull", "gaussian", "poisson", "binomial", "binary", "beta", "student_t", "zero_inflated_poisson",
    "beta_binomial", "exponential", "cox", "gaussian", "hurdle_poisson", "tweedie",
)
"""The common ones come several times."""
_QUICK = (
    "factor", "iid", "rw1", "rw2", "ar1", "matern(t)", "besag", "bym2", "iid", "crossed iid", "factor", "rw1",
    "rw2, fine covariate", "iid + rw1", "iid", "slopes", "besag", "leroux", "rw2", "factor", "matern(t)", "rw1", "iid",
    "rw2, fine covariate",
)
# fmt: on
EFFECTS = (*_QUICK, *_QUICK, "matern(x, y)")
"""A field in the plane costs the most. The lengths have no common factor, so families meet ever new effects."""
_SIDE = 6
_LATTICE = np.indices((_SIDE, _SIDE)).reshape(2, -1).T
_IS_BESIDE = spatial.distance_matrix(_LATTICE, _LATTICE) == 1
_GRAPH = il.Graph.from_edges(np.argwhere(np.triu(_IS_BESIDE)), labels=range(_SIDE**2))


class Case(NamedTuple):
    family: str
    effect: str
    sigma: float
    """The size of the effect. One in four has none."""
    fit: Callable[..., il.Fit]


def case(number: int) -> Case:
    rng = generator("ordinary", number)
    family, effect = FAMILIES[number % len(FAMILIES)], EFFECTS[number % len(EFFECTS)]
    rows, sigma = int(rng.integers(60, 160)), float(rng.choice([0, 0.25, 0.5, 0.8]))
    rows *= 20 if (family, effect) == ("gaussian", "rw2, fine covariate") else 2 if family == "binary" else 1
    table = pd.DataFrame({"z": rng.normal(size=rows), "x": rng.uniform(size=rows), "y": rng.uniform(size=rows)})
    table = table.assign(g=np.arange(rows) % rng.integers(8, 21), h=rng.integers(8, size=rows))
    table = table.assign(t=rng.permutation(rows) % rng.integers(20, 41), area=rng.permutation(rows) % _SIDE**2)
    table["bmi"] = rng.normal(22, 3, rows).round(2)
    term, values, effects = _effect(effect, table, rng)
    table, keywords = _respond(family, table, 0.5 * table["z"].to_numpy() + sigma * np.asarray(values), rng)
    formula = f"{'Surv(response, event)' if 'event' in table else 'response'} ~ z + {term}"
    keywords |= {"effects": effects, "threads": 1, "progress": False}
    return Case(family, effect, sigma, lambda **options: il.fit(formula, table, **keywords, **options))


def _standard(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std()


def _normal(covariance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.linalg.cholesky(covariance + 1e-8 * np.eye(len(covariance))) @ rng.normal(size=len(covariance))


def _effect(kind: str, table: pd.DataFrame, rng: np.random.Generator) -> tuple[str, Any, dict[str, Any]]:
    """The term, its true values at the rows with an sd of about one, and the ``effects`` of the fit."""
    g, h, t, area = (table[name].to_numpy() for name in ("g", "h", "t", "area"))
    times = np.arange(t.max() + 1)
    groups, walk = rng.normal(size=g.max() + 1)[g], _standard(rng.normal(size=len(times)).cumsum())[t]
    lags = np.abs(times[:, None] - times)
    laplacian = np.diag(_IS_BESIDE.sum(axis=1)) - _IS_BESIDE
    match kind:
        case "factor":
            return "C(h % 3)", rng.normal(size=3)[h % 3], {}
        case "iid":
            return "iid(g)", groups, {}
        case "crossed iid":
            return "iid(g) + iid(h)", groups + 0.5 * rng.normal(size=8)[h], {}
        case "slopes":
            return "slopes(g, z)", groups + 0.5 * rng.normal(size=g.max() + 1)[g] * table["z"], {"slopes": il.Slopes()}
        case "rw1":
            return "rw1(t)", walk, {}
        case "iid + rw1":
            return "iid(g) + rw1(t)", 0.7 * (groups + walk), {}
        case "rw2":
            return "rw2(t)", _standard(rng.normal(size=len(times)).cumsum().cumsum())[t], {}
        case "rw2, fine covariate":
            return "rw2(bmi)", _standard(np.sin(table["bmi"] / 3 + rng.uniform(0, 6))), {}
        case "ar1":
            return "ar1(t)", _normal(rng.uniform(0.3, 0.9) ** lags, rng)[t], {}
        case "matern(t)":
            scaled = 12**0.5 * lags / (rng.uniform(0.2, 0.6) * len(times))
            return kind, _normal((1 + scaled) * np.exp(-scaled), rng)[t], {}
        case "matern(x, y)":
            sites = table[["x", "y"]].to_numpy()
            scaled = 8**0.5 * spatial.distance_matrix(sites, sites) / rng.uniform(0.3, 0.7) + 1e-12
            return kind, _normal(scaled * special.k1(scaled), rng), {}
        case "leroux":
            values = _standard(_normal(np.linalg.inv(0.7 * laplacian + 0.3 * np.eye(_SIDE**2)), rng))
            return "regions(area)", values[area], {"regions": il.Leroux(_GRAPH)}
    values, share = _standard(_normal(np.linalg.pinv(laplacian), rng)), rng.uniform() if kind == "bym2" else 1.0
    values = share**0.5 * values + (1 - share) ** 0.5 * rng.normal(size=_SIDE**2)
    return "regions(area)", values[area], {"regions": (il.BYM2 if kind == "bym2" else il.Besag)(_GRAPH)}


def _respond(
    family: str, table: pd.DataFrame, predictor: np.ndarray, rng: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table with its response, and the keywords of the fit."""
    rows, mean, chance = len(table), np.exp(1.2 + predictor), special.expit(predictor - 0.3)
    noise, trials, is_kept = rng.uniform(0.4, 1), rng.integers(5, 30, rows), rng.random(rows) > 0.25
    if family in ("exponential", "weibull", "cox"):
        times = (rng.exponential(size=rows) / mean) ** (1 if family == "exponential" else 1 / rng.uniform(0.8, 1.6))
        ends = rng.exponential(4 * np.median(times), rows)
        return table.assign(response=np.minimum(times, ends), event=(times <= ends).astype(int)), {"family": family}
    draws: dict[str, Callable[[], Any]] = {
        "gaussian": lambda: 10 + predictor + noise * rng.normal(size=rows),
        "student_t": lambda: 10 + predictor + noise * rng.standard_t(5, rows),
        "lognormal": lambda: mean * rng.lognormal(0, noise, rows),
        "gamma": lambda: rng.gamma(noise**-2, mean * noise**2),
        "tweedie": lambda: rng.gamma(rng.poisson(np.sqrt(mean)), np.sqrt(mean)),
        "beta": lambda: rng.beta(20 * chance, 20 * (1 - chance)).clip(1e-9, 1 - 1e-9),
        "poisson": lambda: rng.poisson(mean),
        "negative_binomial": lambda: rng.poisson(rng.gamma(3, mean / 3)),
        "zero_inflated_poisson": lambda: is_kept * rng.poisson(mean),
        "hurdle_poisson": lambda: is_kept * stats.poisson.ppf(rng.uniform(np.exp(-mean), 1), mean),
        "binary": lambda: rng.binomial(1, chance),
        "binomial": lambda: rng.binomial(trials, chance),
        "beta_binomial": lambda: rng.binomial(trials, rng.beta(10 * chance, 10 * (1 - chance))),
    }
    keywords = {"family": "binomial" if family == "binary" else family}
    keywords |= {"trials": "trials"} if family in ("binomial", "beta_binomial") else {}
    return table.assign(response=draws[family](), trials=trials), keywords
