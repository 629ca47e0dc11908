"""The spatial econometric models by dense algebra and plain quadrature."""

import numpy as np
import pandas as pd
from scipy import sparse, special, stats
from scipy.sparse.linalg import spsolve


def rook(side):
    path = sparse.eye_array(side, k=1) + sparse.eye_array(side, k=-1)
    return standardised(sparse.csr_array(sparse.kronsum(path, path)))


def standardised(matrix):
    return sparse.csr_array(sparse.diags_array(1 / matrix.sum(axis=1)) @ matrix)


def nearest(size, seed=0):
    """Unequal weights on each region's three nearest, so W is not even similar to a symmetric matrix."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(size=(size, 2))
    closest = np.argsort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)[:, 1:4]
    entries = rng.uniform(0.5, 1.5, closest.size), (np.repeat(np.arange(size), 3), closest.ravel())
    return standardised(sparse.csr_array(entries, (size, size)))


def simulate(weights, *, rho=0.0, rho_error=0.0, slope=1.0, lag_slope=0.0, intercept=0.5, seed=0):
    rng, identity = np.random.default_rng(seed), sparse.eye_array(weights.shape[0], format="csr")
    x, z, noise = rng.normal(size=(3, weights.shape[0]))
    mean = intercept + slope * x + lag_slope * weights @ x
    y = spsolve(identity - rho * weights, mean + spsolve(identity - rho_error * weights, noise))
    return pd.DataFrame({"x": x, "z": z + 3, "y": y, "event": y > 0})


class Dense:
    """Every coefficient is Normal(1, 3), sigma is LogNormal(0, 1), and the pairs of rhos are equally likely."""

    def __init__(self, weights, design, y, pairs, error_weights=None):
        size, seen = len(y), ~np.isnan(y)
        other = weights if error_weights is None else error_weights
        log_sigmas, logs, self.components = np.linspace(-1.5, 1.5, 41), [], []
        for rho, rho_error in pairs:
            spread = np.linalg.inv(np.eye(size) - rho * weights.toarray())
            root, trend = spread @ np.linalg.inv(np.eye(size) - rho_error * other.toarray()), spread @ design
            # From the coefficients and the innovations to the coefficients, y, the trend and the spatial effect.
            blocks = [[np.eye(design.shape[1]), np.zeros(design.T.shape)], [trend, root], [trend, 0 * root]]
            linear = np.block([*blocks, [0 * trend, root]])
            at = design.shape[1] + np.flatnonzero(seen)
            mean = linear[:, : design.shape[1]].sum(axis=1)
            for log_sigma in log_sigmas:
                scaled = linear * np.append(np.full(design.shape[1], 3), np.full(size, np.exp(log_sigma)))
                cross = scaled @ scaled[at].T
                inverse, gap = np.linalg.inv(cross[at]), y[seen] - mean[at]
                logs.append(
                    stats.norm.logpdf(log_sigma)
                    - (gap @ inverse @ gap + np.linalg.slogdet(2 * np.pi * cross[at])[1]) / 2
                )
                variance = np.sum(scaled**2, axis=1) - np.sum(cross @ inverse * cross, axis=1)
                self.components.append((rho, rho_error, np.exp(log_sigma), mean + cross @ inverse @ gap, variance))
        self.weights = special.softmax(logs)
        self.log_evidence = special.logsumexp(logs) + np.log(np.diff(log_sigmas)[0] / len(pairs))
        rho, rho_error, sigma, means, variances = map(np.array, zip(*self.components, strict=True))
        self.rho, self.rho_error, self.sigma = (self._moments(values, 0) for values in (rho, rho_error, sigma))
        ends = design.shape[1] + size * np.arange(3)
        self.fixed, self.y, self.trend, self.spatial = np.split(self._moments(means, variances), ends)

    def _moments(self, means, variances):
        mean = self.weights @ means
        return np.stack([mean, np.sqrt(np.maximum(self.weights @ (variances + (means - mean) ** 2), 0))], axis=-1)


def midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def probit_chain(weights, design, events, *, is_lag, sweeps, seed):
    """Draws of rho and of Normal(0, 3) coefficients by Gibbs sampling, with rho on a fine grid."""
    rng, size, grid = np.random.default_rng(seed), len(events), midpoints(-1, 1, 400)
    dense, signs = weights.toarray(), 2.0 * events - 1
    logdets = np.log(np.abs(1 - grid[:, None] * np.linalg.eigvals(dense))).sum(axis=1)
    linked, colours = (np.eye(size) + dense).T @ (np.eye(size) + dense) > 0, np.full(size, -1)
    for region in range(size):
        colours[region] = min(set(range(size)) - set(colours[linked[region]]))
    y, rho, draws = signs.copy(), 0.0, []
    for _ in range(sweeps):
        matrix = np.eye(size) - rho * dense
        filtered = design if is_lag else matrix @ design
        covariance = np.linalg.inv(filtered.T @ filtered + np.eye(design.shape[1]) / 9)
        slopes = rng.multivariate_normal(covariance @ filtered.T @ (matrix @ y), covariance)
        mean, precision = filtered @ slopes, np.sum(matrix**2, axis=0)
        for colour in range(colours.max() + 1):
            own = colours == colour
            centre, sd = y[own] - ((matrix @ y - mean) @ matrix)[own] / precision[own], precision[own] ** -0.5
            tail = special.log_ndtr(signs[own] * centre / sd) + np.log(rng.uniform(size=own.sum()))
            y[own] = centre - signs[own] * sd * special.ndtri_exp(tail)
        left = y - design @ slopes
        lagged = dense @ (y if is_lag else left)
        rho = rng.choice(grid, p=special.softmax(logdets + grid * (left @ lagged) - grid**2 * (lagged @ lagged) / 2))
        draws.append([rho, *slopes])
    return np.array(draws[sweeps // 20 :])
