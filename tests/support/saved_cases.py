"""Small fits of every kind that can be saved, and what is asked of each once it is loaded."""

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import stats

import inla_lite as il

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(size=(60, 3)), columns=["x", "y", "dist m"], index=np.arange(60)[::-1] * 2).assign(
    soil=pd.Categorical(RNG.choice(["sand", "clay", "löss"], 60), ["sand", "löss", "clay"]),
    region=list("abcdef") * 10,
    day=pd.Timestamp("2020-03-01", tz="Europe/Paris") + pd.to_timedelta(np.arange(60) // 5, "D"),
    effort=RNG.uniform(1, 2, 60),
)
DATA["z"] = np.sin(9 * DATA["x"]) + DATA["y"] + RNG.normal(0, 0.1, 60)
DATA["n"] = pd.array(RNG.poisson(5 * DATA["effort"] * np.exp(DATA["z"] / 2)), "Int64")
DATA.loc[10, "n"] = None
RING = [(one, other) for one, other in zip("abcdef", "bcdefa", strict=True)]
FIELD = il.Matern(il.mesh_lattice(np.linspace(-0.2, 1.2, 5), np.linspace(-0.2, 1.2, 5)), range=0.9, sigma=0.5)
DEPTH = xr.DataArray(np.arange(9.0).reshape(3, 3), coords={"y": [0, 0.5, 1], "x": [0, 0.5, 1]})
KNOWN = il.families.Gaussian(sigma=0.5)


def terms():
    formula = "n ~ soil + bs(`dist m`, df=4) + scale(x) + C(x > 0.5, contr.sum) + area(region) + ar1(day)"
    effects = {"area": il.BYM2(RING, sigma=stats.halfnorm(scale=0.5), phi=0.5)}
    return il.fit(formula, DATA, family="poisson", exposure="effort", effects=effects, integration="eb")


def automatic():
    return il.fit(
        "z ~ field(x, y)", DATA, family=KNOWN, effects={"field": il.Matern(max_nodes=150, sigma=1)}, integration="eb"
    )


def refined():
    data = DATA.assign(z=np.sin(150 * DATA["x"]))
    return il.fit("z ~ field(x)", data, family=KNOWN, effects={"field": il.Matern(sigma=1)}, integration="eb")


def joint():
    models = [
        il.observe("z ~ 1 + field(x, y)", DATA, family=KNOWN, predictor="Intercept + exp(size) * field"),
        il.point_process("x + y ~ 1 + depth + field(x, y)", DATA, window=shapely.box(0, 0, 1, 1)),
    ]
    return il.fit(
        models, effects={"field": FIELD, "size": il.Scalar(il.priors.Normal(0, 0.2))}, covariates={"depth": DEPTH}
    )


def average():
    return il.average(
        lambda slope: il.fit("z ~ x", DATA, family=KNOWN, offset=slope * DATA["y"].to_numpy()),
        {"slope": np.arange(0, 2.2, 0.25)},
    )


def lag():
    links = [(one, other) for one, other in zip(DATA.index, np.roll(DATA.index, 1), strict=True)]
    return il.econometrics.lag("z ~ x", DATA, graph=links, standardize=True)


CASES = {case.__name__: case for case in (terms, automatic, refined, joint, average, lag)}


def answers(fit):
    """Numbers that reach every part of a fit, but no draws."""
    one, new = fit["z"] if isinstance(fit, il.JointFit) else fit, DATA.iloc[::-1].assign(offset=0.0)
    return [
        fit.fixed,
        fit.hyper,
        *fit.effects.values(),
        fit.fitted,
        one.predict(new),
        one.waic,
        fit.log_marginal_likelihood,
    ]


def flattened(fit):
    return np.concatenate([np.ravel(each) for each in answers(fit)])
