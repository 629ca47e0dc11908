"""Plain dense twins of the inference, written from the textbook formulas and SciPy's distributions."""

import numpy as np
from scipy import linalg, special, stats


def matern_precision(mesh, distance, sigma, alpha=2):
    fem, dimension = mesh.fem(), mesh.dimension
    smoothness = alpha - dimension / 2
    kappa = np.sqrt(8 * smoothness) / distance
    unit = special.gamma(smoothness) / special.gamma(alpha) / (4 * np.pi) ** (dimension / 2) / kappa ** (2 * smoothness)
    mass = fem.lumped_mass.toarray()
    operator = kappa**2 * mass + fem.stiffness.toarray()
    return unit / sigma**2 * (operator if alpha == 1 else operator.T @ np.linalg.solve(mass, operator))


def walk_structure(size, order, cyclic=False):
    """Scaled to a geometric mean variance of 1."""
    step = np.roll(np.eye(size), 1, axis=1) - np.eye(size)
    differences = np.linalg.matrix_power(step, order)[: size if cyclic else size - order]
    structure = differences.T @ differences
    return structure * stats.gmean(np.diag(np.linalg.pinv(structure, rcond=1e-12, hermitian=True)))


def laplace(log_likelihood, derivatives, design, precision, constraints=None, nullity=0, jitter=None):
    """log p(y | theta), the mode and the covariance, for a zero-mean prior that is flat in ``nullity`` directions.

    ``derivatives`` gives the first two in the predictor. ``jitter`` is added to the precision, but left out of
    the prior's determinant, as R-INLA does.
    """
    basis = np.eye(len(precision)) if constraints is None else linalg.null_space(constraints)
    eigenvalues = np.linalg.eigvalsh(basis.T @ precision @ basis)[nullity:]
    prior = basis.T @ (precision if jitter is None else precision + jitter) @ basis
    reduced, mode = design @ basis, np.zeros(basis.shape[1])
    for _ in range(40):
        first, second = derivatives(reduced @ mode)
        hessian = prior - reduced.T @ (second[:, None] * reduced)
        step = np.linalg.solve(hessian, reduced.T @ first - prior @ mode)
        mode += step / max(1, np.abs(reduced @ step).max())
        if np.abs(step).max() < 1e-9:
            break
    evidence = log_likelihood(reduced @ mode).sum() - mode @ prior @ mode / 2 + nullity / 2 * np.log(2 * np.pi)
    evidence += (np.log(eigenvalues).sum() - np.linalg.slogdet(hessian)[1]) / 2
    return evidence, basis @ mode, basis @ np.linalg.solve(hessian, basis.T)


def binomial(y, trials):
    def derivatives(predictor):
        p = special.expit(predictor)
        return y - trials * p, -trials * p * (1 - p)

    return lambda predictor: stats.binom.logpmf(y, trials, special.expit(predictor)), derivatives


def poisson(y, exposure):
    def derivatives(predictor):
        return y - exposure * np.exp(predictor), -exposure * np.exp(predictor)

    return lambda predictor: stats.poisson.logpmf(y, exposure * np.exp(predictor)), derivatives


def gamma(y, shape):
    def derivatives(predictor):
        return shape * (y / np.exp(predictor) - 1), -shape * y / np.exp(predictor)

    return lambda predictor: stats.gamma.logpdf(y, shape, scale=np.exp(predictor) / shape), derivatives


def markov_chains(log_density, centre, covariance, *, steps, seed, chains=200):
    """Yield the states of Metropolis chains after burn-in, one a row.

    The proposal is Crank-Nicolson about a Gaussian. That only affects how fast the chains mix, not their target.
    """
    rng, root = np.random.default_rng(seed), np.linalg.cholesky(covariance)

    def log_ratio(z):
        return log_density(centre + z @ root.T) + (z**2).sum(axis=1) / 2

    z = rng.normal(size=(chains, len(centre)))
    current = log_ratio(z)
    for step in range(-100, steps):
        proposed = 0.6 * z + 0.8 * rng.normal(size=z.shape)
        ratio = log_ratio(proposed)
        accept = np.log(rng.random(chains)) < ratio - current
        z[accept], current[accept] = proposed[accept], ratio[accept]
        if step >= 0:
            yield centre + z @ root.T
