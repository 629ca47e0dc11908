"""The plain twin of spate: the joint covariance of all cells at all times, and a textbook Kalman filter."""

import numpy as np
from scipy import linalg, stats

import spate

TRUTH = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, np.pi / 4, 0.2, -0.2, 0.01)
OTHER = spate.Parameters(0.2, 0.1, 0.25, 0.03, 1.3, 0.3, -0.07, 0.31, 0.005)


def state_space(p, basis, step, smoothness=1):
    """The propagator, the innovation covariance and the stationary one, from the differential equation."""
    k, singles = basis.wavenumbers, basis.n_cosine_only
    turn = np.array([[np.cos(p.alpha), np.sin(p.alpha)], [-p.gamma * np.sin(p.alpha), p.gamma * np.cos(p.alpha)]])
    damping = np.einsum("ia,ab,ib->i", k, p.rho1**2 * np.linalg.inv(turn.T @ turn), k) + p.zeta
    forcing = (p.rho0**-2 + (k**2).sum(axis=1)) ** -(smoothness + 1.0)
    forcing[:singles] /= 2
    forcing *= p.sigma2 * np.prod(basis.shape) / forcing.sum()
    generator = np.diag(-damping)
    for i in range(singles, basis.size, 2):
        generator[i + 1, i] = k[i] @ [p.mu_x, p.mu_y]
        generator[i, i + 1] = -generator[i + 1, i]
    damping = np.maximum(damping, 1e-200)
    stationary = forcing / (2 * damping)
    return linalg.expm(step * generator), np.diag(-stationary * np.expm1(-2 * damping * step)), np.diag(stationary)


def latent_covariance(p, basis, times, loadings=None, initial="innovation", smoothness=1):
    loadings = basis.matrix() if loadings is None else loadings
    variance = state_space(p, basis, 1, smoothness)[1 if initial == "innovation" else 2]
    blocks, crosses = [[None] * len(times) for _ in times], []
    for t, step in enumerate(np.r_[1, np.diff(times)]):
        move, noise, _ = state_space(p, basis, step, smoothness)
        variance = move @ variance @ move.T + noise
        crosses = [*(move @ cross for cross in crosses), variance]
        for s, cross in enumerate(crosses):
            blocks[t][s] = loadings @ cross @ loadings.T
            blocks[s][t] = blocks[t][s].T
    return np.block(blocks)


def conditioned(covariance, tau2, data):
    """The log-likelihood, and the mean and covariance of the latent field given the data."""
    seen = ~np.isnan(data.ravel())
    values, marginal = data.ravel()[seen], covariance[np.ix_(seen, seen)] + tau2 * np.eye(seen.sum())
    weights = np.linalg.solve(marginal, covariance[seen]).T
    value = stats.multivariate_normal(cov=stats.Covariance.from_cholesky(np.linalg.cholesky(marginal))).logpdf(values)
    return value, (weights @ values).reshape(data.shape), covariance - weights @ covariance[seen]


def kalman_loglike(p, basis, times, data, loadings=None):
    loadings = basis.matrix() if loadings is None else loadings
    mean, variance, total = np.zeros(basis.size), state_space(p, basis, 1)[1], 0
    for step, row in zip(np.r_[1, np.diff(times)], data.reshape(len(data), -1), strict=True):
        move, noise, _ = state_space(p, basis, step)
        mean, variance, seen = move @ mean, move @ variance @ move.T + noise, ~np.isnan(row)
        if seen.any():
            part = loadings[seen]
            spread, error = part @ variance @ part.T + p.tau2 * np.eye(seen.sum()), row[seen] - part @ mean
            total -= (np.linalg.slogdet(2 * np.pi * spread)[1] + error @ np.linalg.solve(spread, error)) / 2
            gain = np.linalg.solve(spread, part @ variance).T
            mean, variance = mean + gain @ error, variance - gain @ spread @ gain.T
    return total


def assert_drawn_from(draws, mean, covariance):
    """Whitened draws must have mean zero and unit covariance, within their Monte Carlo errors."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-9 * values.max()
    centred = (draws.reshape(len(draws), -1) - np.ravel(mean)) @ vectors
    white, n, size = centred[:, kept] / np.sqrt(values[kept]), len(draws), kept.sum()
    assert np.abs(centred[:, ~kept]).max(initial=0) < 1e-3 * np.sqrt(values.max())
    assert n * (white.mean(axis=0) ** 2).sum() < stats.chi2(size).isf(1e-4)
    assert abs((white**2).mean() - 1) < 4 * np.sqrt(2 / white.size)
    error = white.T @ white / n - np.eye(size)
    assert np.abs(error).max() < 7 / np.sqrt(n)
    assert n * (error**2).sum() / (size * (size + 1)) < 1 + 10 / size
