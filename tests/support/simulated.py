"""A small table with a response for every family."""

import numpy as np
import pandas as pd
from scipy import special

import inla_lite as il

SQUARE = il.mesh_lattice(np.linspace(-0.2, 1.2, 15), np.linspace(-0.2, 1.2, 15))


def survey(rows=120, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(size=(rows, 4)), columns=["x", "y", "z", "shift"], index=np.arange(rows) + 1000)
    data["t"], data["g"] = np.arange(rows) % 12, rng.choice(list("abcdef"), rows)
    data["n"], data["area"], data["w"] = rng.integers(1, 9, rows), rng.uniform(1, 3, rows), rng.uniform(0.5, 2, rows)
    by_group = data["g"].map(dict(zip("abcdef", [-0.6, -0.3, 0, 0.1, 0.3, 0.5], strict=True)))
    signal = np.sin(3 * data["x"]) * np.cos(4 * data["y"]) + 0.5 * data["z"] + 0.4 * np.sin(data["t"] / 2) + by_group
    data["level"] = signal + 0.3 * rng.normal(size=rows)
    data["count"] = rng.poisson(data["area"] * np.exp(signal))
    data["hits"] = rng.binomial(data["n"], special.expit(signal))
    data["amount"] = rng.gamma(5, np.exp(signal) / 5)
    return data
