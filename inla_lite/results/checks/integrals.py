"""Integrals of each row's likelihood over a normal distribution of its predictor.

The predictor includes any offset and exposure. The normal may be thousands of times wider than the likelihood.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from inla_lite.families import Family, Observations
from inla_lite.families.links import normal_quadrature
from inla_lite.families.names import SURVIVAL
from inla_lite_base.arrays import Indices, Matrix, Vector

_QUICK, _CHECK = normal_quadrature(12), normal_quadrature(7)
_AGREED = 1e-4
_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(5)
_AROUND_NORMAL, _AROUND_PRODUCT, _AROUND_LIKELIHOOD = (
    np.array([0, *steps, *-np.array(steps)])[:, None]
    for steps in ([1.5, 3, 5, 8], [1.5, 3, 5, 8, 14, 28], [1, 2.5, 5, 12, 40, 200])
)
_ROWS_AT_ONCE = 4000


def log_likelihood(family: Family, data: Observations, predictor: Matrix, theta: Vector) -> Matrix:
    """A predictor that overflows makes the response impossible."""
    with np.errstate(all="ignore"):
        values = family.log_likelihood(data, predictor, theta)
    return np.where(values < np.inf, values, -np.inf)


def log_density(family: Family, data: Observations, mean: Vector, sd: Vector, theta: Vector) -> Vector:
    """Of each response, with the predictor integrated out."""
    if family.is_gaussian:
        scores, sds = _normal_scores(family, data, mean, sd, theta)
        return -(scores**2) / 2 - np.log(np.sqrt(2 * np.pi) * sds)
    densities = np.empty(len(mean))
    for rows, _, log_weights, heights in _rules(family, data, mean, sd, theta):
        densities[rows] = log_sum(log_weights + heights)
    return densities


def probability_range(family: Family, data: Observations, mean: Vector, sd: Vector, theta: Vector) -> Matrix:
    """The family's two probabilities, as rows, with the predictor integrated out."""
    if family.is_gaussian:
        return np.tile(special.ndtr(_normal_scores(family, data, mean, sd, theta)[0]), (2, 1))
    probabilities = np.empty((2, len(mean)))
    for rows, nodes, log_weights, _ in _rules(family, data, mean, sd, theta):
        # Under a link, nothing changes beyond the range in which its inverse can be computed.
        # The predictor of a time is minus the log of a power of it, and is rightly far larger.
        reach = np.inf if family.link.name == "identity" else 700 if family.name in SURVIVAL else 100
        nodes = np.clip(nodes, -reach, reach)
        with np.errstate(all="ignore"):
            ends, weights = np.array(family.probability_range(data.take(rows), nodes, theta)), np.exp(log_weights)
        probabilities[:, rows] = (ends * weights).sum(axis=1) / weights.sum(axis=0)
    return probabilities


def panel_rule(family: Family, data: Observations, mean: Vector, sd: Vector, theta: Vector) -> tuple[Matrix, Matrix]:
    """Nodes and log weights, in panels at the scales of the normal, of the likelihood and of their product."""
    with np.errstate(all="ignore"):
        peak, crude = _peak(family, data, mean, sd, theta), family.crude_predictor(data)
        at_peak, at_crude = (np.nan_to_num(-family.expand(data, at, theta).second) for at in (peak, crude))
    width, own_width = (1 / np.sqrt(sd**-2 + np.maximum(bend, 0)) for bend in (at_peak, at_crude))
    edges = [mean + sd * _AROUND_NORMAL, peak + width * _AROUND_PRODUCT, crude + own_width * _AROUND_LIKELIHOOD]
    scores = np.sort((np.vstack(edges) - mean) / sd, axis=0)
    half, centre = np.diff(scores, axis=0) / 2, (scores[1:] + scores[:-1]) / 2
    z = (centre + half * _PANEL_NODES[:, None, None]).reshape(len(_PANEL_NODES) * len(half), len(mean))
    sizes = (half * _PANEL_WEIGHTS[:, None, None]).reshape(z.shape)
    return mean + sd * z, np.log(np.maximum(sizes, 1e-300)) - (z**2 + np.log(2 * np.pi)) / 2


def log_sum(values: Matrix) -> Vector:
    """The logarithm of the sum of the exponentials, down the first axis."""
    top = np.maximum(values.max(axis=0), -1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(values - top).sum(axis=0))


def _normal_scores(
    family: Family, data: Observations, mean: Vector, sd: Vector, theta: Vector
) -> tuple[Vector, Vector]:
    # Far in the tail of a submodel the noise overflows. The response then has no density, and the score zero.
    with np.errstate(over="ignore", divide="ignore"):
        sds = np.sqrt(sd**2 + 1 / np.abs(family.expand(data, mean, theta).second))
    return (data.y - mean) / sds, sds


def _rules(
    family: Family, data: Observations, mean: Vector, sd: Vector, theta: Vector
) -> Iterator[tuple[Indices, Matrix, Matrix, Matrix]]:
    """Rows, with their nodes, log weights and log-likelihoods. Gauss-Hermite serves where two such rules agree."""
    for start in range(0, len(mean), _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(mean)))
        nodes = mean[rows] + sd[rows] * np.concatenate([_QUICK[0], _CHECK[0]])[:, None]
        heights, others = np.vsplit(log_likelihood(family, data.take(rows), nodes, theta), [len(_QUICK[0])])
        log_weights = np.log(_QUICK[1])[:, None]
        with np.errstate(invalid="ignore"):
            gap = log_sum(log_weights + heights) - log_sum(np.log(_CHECK[1])[:, None] + others)
        # Two symmetric rules also agree on a step that lies between their middle nodes, if only by chance.
        easy = (np.abs(gap) < _AGREED) & ((sd[rows] < 1) | (family.link.name == "identity")) | (sd[rows] == 0)
        if easy.any():
            yield rows[easy], nodes[: len(heights), easy], log_weights, heights[:, easy]
        if len(hard := rows[~easy]):
            own = data.take(hard)
            nodes, log_weights = panel_rule(family, own, mean[hard], sd[hard], theta)
            yield hard, nodes, log_weights, log_likelihood(family, own, nodes, theta)


def _peak(family: Family, data: Observations, mean: Vector, sd: Vector, theta: Vector) -> Vector:
    """A maximum of the likelihood times the normal, by bisection on the inverse sinh of the normal score."""
    place = np.zeros(len(mean))
    for step in 8.0 / 2.0 ** np.arange(24):
        z = np.sinh(place)
        slope = sd * family.expand(data, mean + sd * z, theta).first - z
        place += step * np.sign(np.where(np.isnan(slope), -z, slope))
    return mean + sd * np.sinh(place)
