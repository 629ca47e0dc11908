import numpy as np
import pytest
from scipy import linalg, stats

import inla_lite as il
from inla_lite.priors import Normal

import dense
from simulated import survey


class Linear:
    """A Gaussian model with a flat intercept, a constrained walk, an offset, weights and gaps, and its dense twin."""

    def __init__(self, noise=0.4, offset="shift"):
        data = survey(48)
        data.loc[[1003, 1020], "level"], data.loc[1007, "w"] = np.nan, 0.0
        self.data, self.noise, self.observed = data, noise, (data["level"].notna() & (data["w"] > 0)).to_numpy()
        self.fit = il.fit(
            "level ~ z + walk(t) + group(g)",
            data,
            family=il.families.Gaussian(sigma=noise),
            effects={"walk": il.RW1(sigma=0.5), "group": il.IID(sigma=0.3)},
            fixed_prior={"z": Normal(0, 2)},
            offset=offset,
            weights="w",
        )
        seen, self.basis = data[self.observed], linalg.null_space(np.ones((1, 12)))
        self.walk, self.group = np.eye(12)[seen["t"]] @ self.basis, np.eye(6)[seen["g"].map("abcdef".index)]
        self.design = np.column_stack([self.walk, self.group, np.ones(len(seen)), seen["z"]])
        self.walk_precision = self.basis.T @ dense.walk_structure(12, 1) @ self.basis / 0.25
        self.prior = linalg.block_diag(self.walk_precision, np.eye(6) / 0.09, 0, 0.25)
        self.y, self.weights = seen["level"].to_numpy(), seen["w"].to_numpy()
        self.offset = seen[offset].to_numpy() if offset else 0.0

    def posterior(self, left_out=()):
        """The predictor's mean and covariance, and the log marginal likelihood up to a constant."""
        weights, residual = np.where(np.isin(np.arange(len(self.y)), left_out), 0, self.weights), self.y - self.offset
        scaled = self.design.T * weights / self.noise**2
        covariance = np.linalg.inv(self.prior + scaled @ self.design)
        nodes = covariance @ scaled @ residual
        evidence = weights @ stats.norm.logpdf(residual, self.design @ nodes, self.noise)
        evidence += (np.linalg.slogdet(covariance)[1] - nodes @ self.prior @ nodes) / 2
        return self.design @ nodes + self.offset, self.design @ covariance @ self.design.T, evidence

    def forecast(self, groups):
        """Of each observed row without its group."""
        means, variances = np.array(
            [(mean[i], cov[i, i]) for i, (mean, cov, _) in enumerate(map(self.posterior, groups))]
        ).T
        return stats.norm(means, np.sqrt(variances + self.noise**2))


@pytest.fixture(scope="session")
def linear():
    return Linear()


@pytest.fixture(scope="session")
def other_linear():
    return Linear(noise=0.36, offset=None)
