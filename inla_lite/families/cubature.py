"""Rules for expectations under a standard normal in several dimensions."""

from functools import cache
from itertools import product

import numpy as np
from scipy import special

from inla_lite.families.links import normal_quadrature
from inla_lite_base.arrays import Matrix, Vector

_SMALLEST_WEIGHT = 1e-13


@cache
def normal_cubature(dimension: int, points: int, most: int = 512) -> tuple[Matrix, Vector]:
    """Nodes as rows, and weights: Gauss-Hermite with so many points an axis, or as many as ``most`` nodes allow.

    Where that leaves fewer than three, they are a Sobol sequence with the right first three moments.
    """
    if (points := min(points, int(most ** (1 / max(dimension, 1)) + 1e-9))) >= 3 or not dimension:
        nodes, weights = normal_quadrature(points)
        places = np.array(list(product(range(points), repeat=dimension)), dtype=np.intp)
        is_kept = (weights := weights[places].prod(axis=1)) > _SMALLEST_WEIGHT
        return nodes[places[is_kept]], weights[is_kept] / weights[is_kept].sum()
    from scipy.stats import qmc

    half = special.ndtri(qmc.Sobol(dimension, seed=0).random_base2(int(np.log2(max(most, 8 * dimension))) - 1))
    nodes = np.vstack([half, -half])
    return np.linalg.solve(np.linalg.cholesky(nodes.T @ nodes / len(nodes)), nodes.T).T, np.full(
        len(nodes), 1 / len(nodes)
    )
