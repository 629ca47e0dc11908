"""Simulated fields and patterns with known truth, and a plain sampler to check posteriors against."""

import numpy as np
import pandas as pd
import shapely

import inla_lite as il

SQUARE = shapely.box(0, 0, 1, 1)


def square_mesh(side=13):
    return il.mesh_lattice(*[np.linspace(-0.25, 1.25, side)] * 2)


def wave(x, y):
    return np.sin(4 * x) * np.cos(3 * y)


def sites(count, rng):
    return pd.DataFrame(rng.uniform(size=(count, 2)), columns=["x", "y"])


def pattern(log_intensity, bound, rng):
    """On the unit square, by thinning."""
    points = sites(rng.poisson(np.exp(bound)), rng)
    return points[rng.uniform(size=len(points)) < np.exp(log_intensity(points.x, points.y) - bound)]


def within(table, truth, sds=3.0):
    """Whether each named row of a table has its true value within so many sds of its mean."""
    scores = {name: (table.loc[name, "mean"] - value) / table.loc[name, "sd"] for name, value in truth.items()}
    assert all(abs(score) < sds for score in scores.values()), scores
    return True


def metropolis(log_density, start, covariance, steps, rng, chains=200):
    """Random walks side by side, less their first third. The density takes one point a row."""
    root = np.linalg.cholesky(covariance)
    points = start + rng.standard_normal((chains, len(start))) @ root.T
    heights, kept = log_density(points), []
    for step in range(steps):
        trials = points + 2.2 / np.sqrt(len(start)) * rng.standard_normal(points.shape) @ root.T
        others = log_density(trials)
        moves = np.log(rng.uniform(size=chains)) < others - heights
        points, heights = np.where(moves[:, None], trials, points), np.where(moves, others, heights)
        kept += [points] if 3 * step >= steps and step % 5 == 0 else []
    return np.vstack(kept)
