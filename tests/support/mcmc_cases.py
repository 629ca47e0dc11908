"""Small models that the approximation gets wrong, with their posteriors on grids that share no code with it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

import inla_lite as il
from inla_lite.inference.sampling.mixing import mixing
from inla_lite.priors import LogNormal, Normal

PROBABILITIES = (0.025, 0.25, 0.5, 0.75, 0.975)
QUIET = {"threads": 1, "progress": False}


class Axis(NamedTuple):
    """A quantity at the middle of each cell of a grid, at the cell's upper edge, and the cell's probability."""

    values: np.ndarray
    edges: np.ndarray
    weights: np.ndarray


def axes(log_density: np.ndarray, grids: dict[str, tuple[np.ndarray, Callable]]) -> dict[str, Axis]:
    """The first axes of the density are these even grids, each with the map to its quantity."""
    weights, found = special.softmax(log_density), {}
    for number, (name, (grid, scale)) in enumerate(grids.items()):
        own = np.moveaxis(weights, number, 0).reshape(len(grid), -1).sum(axis=1)
        assert max(own[0], own[-1]) < 2e-4, f"The grid of {name} is too short."
        found[name] = Axis(scale(grid), scale(grid + (grid[1] - grid[0]) / 2), own)
    return found


def rare_counts():
    fit = il.fit("y ~ 1", {"y": [1, 1] + [0] * 18}, family="poisson", **QUIET)
    level = np.linspace(-12, 1, 600)
    return fit, axes(2 * level - 20 * np.exp(level), {"Intercept": (level, np.positive)})


def binary_pairs():
    """The Laplace approximation is asked for, so that the chains must find their way from a poor proposal."""
    none, one, both = 55, 45, 50
    data = pd.DataFrame({"y": [0, 0] * none + [0, 1] * one + [1, 1] * both, "g": np.arange(300) // 2})
    effects = {"f": il.IID(sigma=LogNormal(0.4, 0.6))}
    fit = il.fit("y ~ f(g)", data, family="binomial", effects=effects, strategy="variational", **QUIET)
    level, log_sigma = np.linspace(-1.5, 1.5, 150), np.linspace(-1.5, 1.8, 200)
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    p = special.expit(level[:, None, None] + np.exp(log_sigma)[:, None] * nodes)
    height = sum(n * np.log(own @ weights) for n, own in [(none, (1 - p) ** 2), (one, p * (1 - p)), (both, p**2)])
    height += stats.norm.logpdf(log_sigma, 0.4, 0.6)
    return fit, axes(height, {"Intercept": (level, np.positive), "f.sigma": (log_sigma, np.exp)})


def decay(rows=20, noise=0.4, seed=3):
    rng, law = np.random.default_rng(seed), stats.expon(scale=0.5)
    x = rng.uniform(0, 2, rows)
    y = 1 + np.exp(-x / 0.5) + noise * rng.normal(size=rows)
    family, predictor = il.families.Gaussian(sigma=noise), "Intercept + a * exp(-x / r)"
    model = il.observe("y ~ 1", pd.DataFrame({"x": x, "y": y}), family=family, predictor=predictor)
    fit = il.fit([model], effects={"a": il.Scalar(Normal(0, 3)), "r": il.Scalar(law)}, **QUIET)
    a, score = np.linspace(-12, 14, 1300), np.linspace(-5.5, 5.5, 500)
    curves = np.exp(-x / law.ppf(special.ndtr(score))[:, None])
    curves -= curves.mean(axis=1, keepdims=True)  # That integrates the flat intercept out.
    height = (a[:, None] * (curves @ y) - a[:, None] ** 2 * (curves**2).sum(axis=1) / 2) / noise**2
    grids = {"a": (a, np.positive), "r": (score, lambda at: law.ppf(special.ndtr(at)))}
    return fit, axes(height - a[:, None] ** 2 / 18 - score**2 / 2, grids)


def outliers():
    y = np.array([-0.4, 0.1, 0.3, -0.1, 2.6, 3.1, 7.0])
    family = il.families.StudentT(sigma=LogNormal(-0.5, 0.6), dof=3)
    fit = il.fit("y ~ 1", {"y": y}, family=family, fixed_prior=Normal(0, 3), **QUIET)
    level, log_sigma = np.linspace(-6, 8, 400), np.linspace(-3, 3, 200)
    # The family's sigma is the sd of the noise.
    height = stats.t.logpdf(y, 3, level[:, None, None], np.exp(log_sigma)[:, None] / 3**0.5).sum(axis=2)
    height += stats.norm.logpdf(level, 0, 3)[:, None] + stats.norm.logpdf(log_sigma, -0.5, 0.6)
    return fit, axes(height, {"Intercept": (level, np.positive), "family.sigma": (log_sigma, np.exp)})


def regions():
    rng, counts = np.random.default_rng(0), np.array([3, 0, 9, 4])
    points = pd.DataFrame({"region": np.arange(24) // 6, "x": rng.normal(size=24), "weight": 0.5})
    model = il.observe("n ~ 1 + x", {"n": counts}, family="poisson", over=points, aggregate="log_sum_exp")
    fit = il.fit([model], fixed_prior=Normal(0, 2), **QUIET)
    level, slope = np.linspace(-9, 3, 300), np.linspace(-6, 7, 300)
    totals = 0.5 * np.exp(slope[:, None] * points["x"].to_numpy()).reshape(-1, 4, 6).sum(axis=2)
    height = stats.poisson.logpmf(counts, np.exp(level)[:, None, None] * totals).sum(axis=2)
    height -= (level[:, None] ** 2 + slope**2) / 8
    return fit, axes(height, {"Intercept": (level, np.positive), "x": (slope, np.positive)})


def shared_walk():
    """Two likelihoods read a walk of three nodes that sum to zero, with a flat intercept for the counts."""
    counts, z = np.array([0, 1, 6]), np.array([-0.3, 0.4, 0.2])
    data, noise = pd.DataFrame({"n": counts, "z": z, "t": [0, 1, 2]}), il.families.Gaussian(sigma=1)
    models = [il.observe("n ~ f(t)", data, family="poisson"), il.observe("z ~ 0 + f(t)", data, family=noise)]
    fit = il.fit(models, effects={"f": il.RW1(sigma=LogNormal(0, 0.5), scale=False, sum_to_zero=True)}, **QUIET)
    level, log_sigma, steps = np.linspace(-4.5, 2.5, 140), np.linspace(-2.5, 2.5, 100), np.linspace(-5, 5, 61)
    first, second = np.exp(log_sigma)[:, None, None] * np.array(np.meshgrid(steps, steps))[:, None]
    nodes = np.stack([0 * first, first, first + second], axis=-1)
    nodes -= nodes.mean(axis=-1, keepdims=True)
    rest = nodes @ counts - ((z - nodes) ** 2).sum(axis=-1) / 2 - (steps[:, None] ** 2 + steps**2) / 2
    totals = np.exp(nodes).sum(axis=-1)
    height = np.array([7 * at + special.logsumexp(rest - np.exp(at) * totals, axis=(1, 2)) for at in level])
    grids = {"n.Intercept": (level, np.positive), "f.sigma": (log_sigma, np.exp)}
    return fit, axes(height + stats.norm.logpdf(log_sigma, 0, 0.5), grids)


def few_points():
    x = np.array([0.55, 0.8, 0.95])
    model = il.point_process("x ~ 1 + x", pd.DataFrame({"x": x}), window=(0, 1))
    fit = il.fit([model], fixed_prior=Normal(0, 3), **QUIET)
    level, slope = np.linspace(-11, 5, 300), np.linspace(-8, 13, 300)
    height = 3 * level[:, None] + slope * x.sum() - np.exp(level)[:, None] * special.exprel(slope)
    grids = {"Intercept": (level, np.positive), "x": (slope, np.positive)}
    return fit, axes(height - (level[:, None] ** 2 + slope**2) / 18, grids)


CASES = {
    "two events in 20 rows": rare_counts,
    "binary pairs, from a Laplace fit": binary_pairs,
    "non-linear decay": decay,
    "Student's t with outliers": outliers,
    "counts of regions": regions,
    "two likelihoods and a constraint": shared_walk,
    "a pattern of three points": few_points,
}


def errors(exact: il.SampledFit, truth: dict[str, Axis]) -> np.ndarray:
    """Of each quantity's mean and of its CDF at five places, in Monte Carlo standard errors."""
    drawn, found = exact.to_arviz(effects=False, pointwise=False).posterior, []
    for name, (values, edges, weights) in truth.items():
        cells = np.searchsorted(np.cumsum(weights), PROBABILITIES)
        below, draws = np.cumsum(weights)[cells], drawn[name].values[..., None]
        columns, right = np.concatenate([draws, draws <= edges[cells]], axis=2), np.append(weights @ values, below)
        variances = np.append(weights @ (values - right[0]) ** 2, below * (1 - below))
        found.append((columns.mean(axis=(0, 1)) - right) / np.sqrt(variances / mixing(columns).of_mean))
    return np.concatenate(found)


def largest_gap(fit: il.Fit, truth: dict[str, Axis]) -> float:
    """In a mean, an sd or an end of a 95% interval, in posterior sds."""
    table, gaps = pd.concat([each for each in (fit.fixed, fit.hyper) if len(each)]), []
    for name, (values, edges, weights) in truth.items():
        mean = weights @ values
        sd = np.sqrt(weights @ (values - mean) ** 2)
        right = [mean, sd, *np.interp([0.025, 0.975], np.cumsum(weights), edges)]
        gaps.append(np.abs(table.loc[name, ["mean", "sd", "q0.025", "q0.975"]] - right).max() / sd)
    return max(gaps)
