"""The posterior of the Gaussian study's hyperparameters, by dense algebra on a grid."""

import numpy as np
import pandas as pd
from scipy import linalg, special

from validation.studies import MESH, Study
from validation.truths import rate_of

import dense


def _summary(values: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    mean, below = weights @ values, np.cumsum(weights) - weights / 2
    quantiles = {f"q{p}": np.interp(p, below, values) for p in (0.025, 0.5, 0.975)}
    return {"mean": mean, "sd": (weights @ (values - mean) ** 2) ** 0.5, **quantiles}


def hyperparameters(study: Study, data: pd.DataFrame) -> pd.DataFrame:
    """With the columns of a fit's table, and the range on the log scale. The coefficients' priors have mean zero."""
    ranges, noises, sigmas = np.geomspace(0.2, 10, 50), np.geomspace(0.23, 0.65, 36), np.geomspace(0.4, 8, 200)
    priors, basis, z = study.priors, MESH.basis(data[["x", "y"]]).toarray(), data["z"].to_numpy()
    fixed = priors["Intercept"].sd ** 2 + priors["z"].sd ** 2 * np.outer(z, z)
    heights = np.empty((len(ranges), len(noises), len(sigmas)))
    for i, distance in enumerate(ranges):
        field = basis @ np.linalg.solve(dense.matern_precision(MESH, distance, 1), basis.T)
        for j, noise in enumerate(noises):
            values, axes = linalg.eigh(field, rest := fixed + noise**2 * np.eye(len(data)))
            variances = 1 + sigmas[:, None] ** 2 * values
            squares = (data["response"].to_numpy() @ axes) ** 2
            heights[i, j] = -(np.linalg.slogdet(rest)[1] + (np.log(variances) + squares / variances).sum(axis=1)) / 2
    heights -= (rate_of("range", priors["field.range"]) / ranges + np.log(ranges))[:, None, None]
    heights -= (((np.log(noises) - priors["family.sigma"].mu) / priors["family.sigma"].sigma) ** 2 / 2)[:, None]
    weights = special.softmax(heights + np.log(sigmas) - rate_of("sigma", priors["field.sigma"]) * sigmas)
    rows = {
        "family.sigma": _summary(noises, weights.sum(axis=(0, 2))),
        "field.range": _summary(np.log(ranges), weights.sum(axis=(1, 2))),
        "field.sigma": _summary(sigmas, weights.sum(axis=(0, 1))),
    }
    return pd.DataFrame(rows).T
