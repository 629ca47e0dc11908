"""Whether joint statements hold as often as they say, when the truth comes from the prior. Prints the docs' table."""

import numpy as np
import pandas as pd
import pytest

import excursions as ex
import inla_lite as il
from excursions.methods import METHODS
from inla_lite.priors import LogNormal, Normal

import dense
from simulated import SQUARE

REPLICATES = 1000
PIXELS = il.pixels([[0, 0], [1, 0], [1, 1], [0, 1]], shape=(12, 12))


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_sets_and_bands_cover(family):
    rng, sets, bands, sizes = np.random.default_rng(2), [], [], []
    field = il.Matern(SQUARE, range=LogNormal(np.log(0.6), 0.4), sigma=LogNormal(0, 0.4))
    likelihood = il.families.Gaussian(sigma=0.4) if family == "gaussian" else family
    for seed in range(REPLICATES):
        root = np.linalg.cholesky(dense.matern_precision(SQUARE, *rng.lognormal(np.log([0.6, 1]), 0.4)))
        nodes = rng.normal(1, 0.3) + np.linalg.solve(root.T, rng.normal(size=SQUARE.size))
        data = pd.DataFrame(rng.uniform(size=(100, 2)), columns=["x", "y"])
        seen, truth = SQUARE.basis(data) @ nodes, SQUARE.basis(PIXELS) @ nodes
        data["response"] = rng.normal(seen, 0.4) if family == "gaussian" else rng.poisson(np.exp(seen))
        fit = il.fit("response ~ f(x, y)", data, family=likelihood, effects={"f": field}, fixed_prior=Normal(1, 0.3))
        # The level may depend on the data. Taking it from the fit keeps the set from being empty or everything.
        posterior = fit.posterior(PIXELS)
        level, options = (
            np.median(posterior.marginals.mean),
            {"scale": "link", "n_samples": 4000, "seed": seed, "threads": 1},
        )
        found = [
            ex.excursion_set(posterior, level, "!=", method=method, estimator="direct", **options) for method in METHODS
        ]
        agrees = (truth > level) == (posterior.marginals.mean > level)
        sets.append([agrees[each.set].all() for each in found])
        sizes.append([each.set.sum() for each in found])
        limits = [ex.simultaneous_band(posterior, method=method, **options) for method in METHODS]
        bands.append([np.all((each.lower < truth) & (truth < each.upper)) for each in limits])
    table = pd.DataFrame(np.mean([sets, bands, sizes], axis=1), ["90% set", "95% band", "pixels in the set"], METHODS)
    print(f"\n{family}\n{table.round(3)}")
    default = ex.excursion_set(posterior, level, **options).method
    for row, rate in (("90% set", 0.9), ("95% band", 0.95)):
        assert table.loc[row, default] == pytest.approx(rate, abs=3 * np.sqrt(rate * (1 - rate) / REPLICATES))
