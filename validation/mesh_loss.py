"""Whether a set on a mesh knows what it loses, on data from exact continuous fields of smoothness 1.

``python -m validation.mesh_loss [REPLICATES]`` prints the table. Every fit has the default settings. A set is judged by
its probability under exact dense kriging with the true parameters. That has the same expectation as counting the sets
that hold, and far less noise.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

import excursions as ex
import inla_lite as il

_PIXELS, _DRAWS = 30, 2000


class Scenario(NamedTuple):
    """A field of sigma 1 on the unit square."""

    range: float
    noise: float
    sites: int
    is_clustered: bool = False


SCENARIOS = (Scenario(0.15, 0.1, 300), Scenario(0.3, 0.1, 200, True), Scenario(0.3, 0.3, 200), Scenario(0.6, 0.5, 100))


def _sites(scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
    if not scenario.is_clustered:
        return rng.uniform(size=(scenario.sites, 2))
    count = 3 * scenario.sites
    sites = rng.uniform(0.08, 0.92, (12, 2))[rng.integers(12, size=count)] + rng.normal(0, 0.04, (count, 2))
    return sites[((sites > 0) & (sites < 1)).all(axis=1)][: scenario.sites]


def replicate(scenario: Scenario, rng: np.random.Generator) -> dict[str, float]:
    """The 90% set above zero for one data set: its size, its estimated loss and its true probability."""
    sites, axis = _sites(scenario, rng), (np.arange(_PIXELS) + 0.5) / _PIXELS
    pixels = np.reshape(np.meshgrid(axis, axis), (2, -1)).T
    pixels, n = pixels[Delaunay(sites).find_simplex(pixels) >= 0], len(sites)
    scaled = np.sqrt(8) / scenario.range * np.maximum(cdist(*2 * [np.vstack([sites, pixels])]), 1e-12)
    noise = np.append(np.full(n, scenario.noise**2), np.full(len(pixels), 1e-8))
    root, shocks = linalg.cholesky(scaled * special.k1(scaled) + np.diag(noise), lower=True), rng.standard_normal(n)
    data = pd.DataFrame(sites, columns=["x", "y"]).assign(z=root[:n, :n] @ shocks)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        fit = il.fit("z ~ matern(x, y)", data, threads=1, progress=False)
        source = fit.posterior(pd.DataFrame(pixels, columns=["x", "y"]))
        found = ex.excursion_set(source, 0, n_samples=8000, threads=1, progress=False)
    exact = root[n:, :n] @ shocks + rng.standard_normal((_DRAWS, len(pixels))) @ root[n:, n:].T
    return {
        "pixels": found.set.sum(),
        "estimated loss": found.mesh_loss or 0.0,
        "warned": bool(found.warnings),
        "holds": found.holds_under(ex.Samples(exact)),
    }


def study(replicates: int, seed: int = 0) -> pd.DataFrame:
    """A row for each scenario and replicate."""
    return pd.DataFrame(
        {"scenario": repr(scenario), **replicate(scenario, np.random.default_rng([seed, number, count]))}
        for count in range(replicates)
        for number, scenario in enumerate(SCENARIOS)
    )


if __name__ == "__main__":
    rows = study(int(sys.argv[1]) if sys.argv[1:] else 20)
    for key in ("scenario", "warned"):
        groups = rows.groupby(key)
        print(
            groups.mean(numeric_only=True).assign(error=groups["holds"].sem(), sets=groups.size()).round(3).to_string()
        )
