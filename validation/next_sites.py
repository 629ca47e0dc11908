"""Whether the sites of ``fit.next_sites`` beat random and evenly spread ones.

``python -m validation.next_sites [REPLICATES]`` prints the table, and exits with 1 unless they beat each rival by two
standard errors. Each truth is an exact Matérn field of smoothness 1/2, made by dense algebra. Every fit has the default
settings. Each design is observed, the model is fitted again, and its map is judged against the truth. The squared
error is averaged over the truths that fit the data, by exact kriging: that has the same expectation, and less noise.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import linalg, special
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist

import inla_lite as il

_SIDE, _OLD, _NEW, _RANGE, _NOISE, _TRIALS, _LEVEL = 16, 40, 16, 0.6, 0.2, 50, 0.7
_AXIS = (np.arange(_SIDE) + 0.5) / _SIDE
GRID = pd.DataFrame(np.reshape(np.meshgrid(_AXIS, _AXIS), (2, -1)).T, columns=["x", "y"]).assign(n=_TRIALS)
AIMS = {"gaussian": "squared error", "binomial": "undecided share"}
"""The Gaussian map is to be accurate. Of the binomial one, we ask where the logit is above the level."""


def evenly_spread(rng: np.random.Generator) -> np.ndarray:
    """The pixels at the centres of equal compact parts of the square."""
    points = GRID[["x", "y"]].to_numpy()
    return cdist(kmeans2(points, _NEW, minit="++", rng=rng)[0], points).argmin(axis=1)


def gap_filling(old: np.ndarray) -> np.ndarray:
    """Each is the pixel that is farthest from all the sites so far."""
    points, chosen = GRID[["x", "y"]].to_numpy(), []
    for _ in range(_NEW):
        chosen.append(cdist(points, np.vstack([old, points[chosen]])).min(axis=1).argmax())
    return np.array(chosen)


def replicate(family: str, rng: np.random.Generator) -> dict[str, float]:
    """The loss after each design, and that which ``next_sites`` expected of its own."""
    old = rng.uniform(size=(_OLD, 2))
    places = pd.concat([GRID, pd.DataFrame(old, columns=["x", "y"]).assign(n=_TRIALS)], ignore_index=True)
    prior, is_normal = np.exp(-2 / _RANGE * cdist(*2 * [places[["x", "y"]]])), family == "gaussian"
    truth = linalg.cholesky(prior, lower=True) @ rng.standard_normal(len(places))
    if not is_normal:  # A field that never crosses the level leaves nothing to decide.
        truth += _LEVEL - np.quantile(truth, 0.75)
    places["z"] = rng.normal(truth, _NOISE) if is_normal else rng.binomial(_TRIALS, special.expit(truth))

    def fitted(new: np.ndarray) -> il.Fit:
        rows = places.iloc[[*range(len(GRID), len(places)), *new]]
        return il.fit("z ~ gp(x, y)", rows, family=family, trials=None if is_normal else "n", threads=1, progress=False)

    def loss(new: np.ndarray) -> float:
        marginals = fitted(new).posterior(GRID).marginals
        if is_normal:
            seen = [*range(len(GRID), len(places)), *new]
            across = prior[seen, : len(GRID)]
            weights = linalg.solve(prior[np.ix_(seen, seen)] + _NOISE**2 * np.eye(len(seen)), across)
            gaps = marginals.mean - places["z"].to_numpy()[seen] @ weights
            return float(np.mean(gaps**2 + 1 - np.sum(weights * across, axis=0)))
        return float(np.mean(np.abs(marginals.cdf(np.full(len(GRID), _LEVEL)) - 0.5) < 0.4))

    with warnings.catch_warnings(action="ignore", category=il.FitWarning):
        chosen = fitted(np.zeros(0, int)).next_sites(_NEW, GRID, None if is_normal else _LEVEL, scale="link")
        designs = {
            "chosen": chosen.index.to_numpy(),
            "random": rng.choice(len(GRID), _NEW, replace=False),
            "evenly spread": evenly_spread(rng),
            "gap filling": gap_filling(old),
        }
        return {"expected": chosen["remaining"].iloc[-1]} | {name: loss(new) for name, new in designs.items()}


def study(replicates: int, seed: int = 0) -> pd.DataFrame:
    """For each aim and design: the mean loss, and its excess over that of the chosen sites, with a standard error."""
    tables = {}
    for number, (family, aim) in enumerate(AIMS.items()):
        rows = pd.DataFrame(replicate(family, np.random.default_rng([seed, number, k])) for k in range(replicates))
        excess = rows.sub(rows["chosen"], axis=0)
        tables[aim] = pd.DataFrame({"loss": rows.mean(), "excess": excess.mean(), "error": excess.sem()})
    return pd.concat(tables)


if __name__ == "__main__":
    table = study(int(sys.argv[1]) if sys.argv[1:] else 40)
    print(table.round(4).to_string())
    rivals = table.drop(["expected", "chosen"], level=1)
    sys.exit(int((rivals["excess"] < 2 * rivals["error"]).any()))
