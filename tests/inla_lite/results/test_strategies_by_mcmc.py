"""Each strategy against long MCMC on a skewed binary model. -s prints the table of docs/reference/marginals.md."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import inla_lite as il

import dense

GROUPS, SIZE, PRIOR_SD = 10, 8, 3.0
STRATEGIES = ("gaussian", "low_rank", "variational", "simplified_laplace", "laplace")


def rare_events():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"g": np.repeat(np.arange(GROUPS), SIZE), "x": rng.normal(size=GROUPS * SIZE)})
    predictor = -2 + data["x"] + rng.normal(size=GROUPS)[data["g"]]
    return data.assign(y=rng.binomial(1, special.expit(predictor)))


def fit_with(strategy, data, sigma):
    effects = {"group": il.IID(sigma=sigma or il.priors.PC(above=2, p=0.05))}
    options = {"family": "binomial", "effects": effects, "fixed_prior": il.priors.Normal(0, PRIOR_SD)}
    return il.fit("y ~ x + group(g)", data, strategy=strategy, **options)


def chain_tables(data, sigma, steps, seed):
    """The state is the coefficients, log sigma and the effect in units of sigma. A known sigma leaves its own idle."""
    x, g, y = (data[name].to_numpy() for name in "xgy")

    def parts(state):
        effect = (sigma or np.exp(state[:, 2:3])) * state[:, 3:]
        return state[:, :2], effect, state[:, :1] + state[:, 1:2] * x + effect[:, g]

    def log_density(state):
        fixed, _, predictor = parts(state)
        prior = state[:, 2] + np.log(0.05) / 2 * np.exp(state[:, 2])
        prior -= (fixed**2).sum(axis=1) / PRIOR_SD**2 / 2 + (state[:, 3:] ** 2).sum(axis=1) / 2
        return prior + predictor @ y - np.log1p(np.exp(np.minimum(predictor, 700))).sum(axis=1)

    centre, covariance = np.zeros(GROUPS + 3), np.eye(GROUPS + 3)
    for length in (500, 1000, steps):
        chains = dense.markov_chains(log_density, centre, covariance, steps=length, seed=seed)
        states = np.vstack([state for step, state in enumerate(chains) if step % 20 == 0 and step > 200])
        # The tail of log sigma is long, so the proposal is wider there.
        widths = np.where(np.arange(len(centre)) == 2, 1.6, 1.1)
        centre, covariance = states.mean(axis=0), np.cov(states.T) * np.outer(widths, widths)
    return [
        np.column_stack([draws.mean(axis=0), draws.std(axis=0), *np.quantile(draws, [0.025, 0.5, 0.975], axis=0)])
        for draws in (*parts(states), np.exp(states[:, 2:3]))
    ]


def largest_errors(tables, truths):
    """In sds of the truth, over the coefficients, the nodes and the rows."""
    table, truth = np.vstack(tables), np.vstack(truths)
    errors = np.abs(table - truth) / truth[:, 1:2]
    return {"mean": errors[:, 0].max(), "sd": errors[:, 1].max(), "limits": errors[:, [2, 4]].max()}


@pytest.mark.validate
@pytest.mark.parametrize("sigma", [None, 1.0], ids=["sigma estimated", "sigma known"])
def test_each_strategy_against_long_chains(sigma):
    data = rare_events()
    one, other = (chain_tables(data, sigma, 60_000, seed) for seed in (1, 2))
    *truths, of_sigma = [(first + second) / 2 for first, second in zip(one, other, strict=True)]
    errors = {"half of the chains": largest_errors(one[:3], truths)}
    for strategy in STRATEGIES:
        fit = fit_with(strategy, data, sigma)
        errors[strategy] = largest_errors([fit.fixed, fit.effects["group"], fit.predict(scale="link")], truths)
    errors = pd.DataFrame(errors).T
    print(f"\n{data['y'].sum()} events\n{errors.round(3)}")
    if sigma is None:
        print(f"sigma by MCMC: {of_sigma.round(3)}\n{fit.hyper.round(3)}")

    assert errors.loc["half of the chains"].max() < 0.04
    assert errors["limits"][["gaussian", "variational", "simplified_laplace", "laplace"]].is_monotonic_decreasing
    assert errors.loc["variational", "mean"] < 0.1 < errors.loc["gaussian", "mean"]
    # No strategy mends the Laplace approximation to the posterior of sigma.
    assert errors.loc["laplace"].max() < (0.05 if sigma else 0.2)
