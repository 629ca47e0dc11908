"""The joint posterior of a row's several predictors, and that of the whole mean of a family with two parts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.families.cubature import normal_cubature
from inla_lite.families.submodels import Submodels
from inla_lite.linalg import NormalMixture
from inla_lite.linalg.paired_design import PairedDesign, block_roots
from inla_lite.model.linearisation import stacked
from inla_lite.model.terms import Rows
from inla_lite.posterior.draws import draw
from inla_lite.posterior.kriging import covering
from inla_lite.posterior.mixture import LatentMixture
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

_POINTS, _MOST_NODES = 9, 64
_SMOOTHED = 0.45
"""The share of each further predictor's sd that stays within the normals, so that they overlap."""


class JointNormals(NamedTuple):
    """In each component of the mixture, the mean and covariance of the predictors. The rows are along the last axis."""

    mixture: LatentMixture
    rows: list[Rows]
    means: Matrix
    covariances: Matrix

    @property
    def submodels(self) -> Submodels:
        assert self.mixture.problem.submodels is not None
        return self.mixture.problem.submodels


def family_theta(mixture: LatentMixture, theta: Vector) -> Vector:
    """The hyperparameters of the family in view."""
    return mixture.problem.model.hyper.split(theta)[mixture.problem.owner]


def rows_of_each(
    mixture: LatentMixture, table: pd.DataFrame | None, is_covered: bool = False
) -> tuple[LatentMixture, list[Rows]]:
    """Each predictor at the rows of a table or else of the data, and a mixture with every node that they need."""
    parameters = mixture.problem.parameters
    if table is None:
        return mixture, [own.rows for own in parameters]
    if not is_covered:
        mixture = covering(mixture, table, effects=[term.name for own in parameters for term in own.predictor.called])
    return mixture, [
        mixture.problem.predictor.on(str(own.predictor.focus)).rows(table, own.source_of("offset", table))
        for own in parameters
    ]


def joint_normals(mixture: LatentMixture, table: pd.DataFrame | None, is_covered: bool = False) -> JointNormals:
    """A covariance comes from the variance of the sum of two predictors, each in its own sds."""
    wider, rows = rows_of_each(mixture, table, is_covered)
    views = [wider.through(own) if table is None else wider for own in mixture.problem.parameters]
    normals = [view.of_rows(own) for view, own in zip(views, rows, strict=True)]
    means, sds = (np.stack([getattr(own, name) for own in normals], axis=1) for name in ("means", "sds"))
    covariances = sds[:, None] * sds[:, :, None] * np.eye(len(rows))[:, :, None]
    units = np.where(sds.min(axis=0) > 0, sds.mean(axis=0), 1.0)
    sets = [independent_sets(wider, own.design) for own in rows]
    for j, k in combinations(range(len(rows)), 2):
        if np.any(sets[j] == sets[k]) and not mixture.is_exact:
            design = sum(sparse.diags_array(1 / units[each]) @ rows[each].design for each in (j, k))
            of_sum = wider.of_rows(replace(rows[j], design=sparse.csr_array(design))).sds ** 2
            across = (of_sum - (sds[:, j] / units[j]) ** 2 - (sds[:, k] / units[k]) ** 2) * units[j] * units[k] / 2
            covariances[:, j, k] = covariances[:, k, j] = across
    return JointNormals(wider, rows, means, covariances)


def independent_sets(mixture: LatentMixture, design: Sparse) -> Indices:
    """A label for each row of a predictor's design. Given theta, rows with different labels are independent.

    They are, where no family ties its predictors together and their formulas share no effect.
    """
    predictor, design = mixture.problem.predictor, sparse.csr_array(design)
    owner = np.full(predictor.size, -1)
    for label, name in enumerate(predictor.wordings):
        own = predictor.on(name).vocabulary()
        sources = [getattr(own.terms[term].component, "source", term) for term in own.summed]
        is_read = np.zeros(predictor.size, dtype=bool)
        for nodes in (own.terms[term].nodes for term in (*own.summed, *sources)):
            is_read[nodes] = True
        is_read[[*own.coefficients.indices, *(own.scalars[scalar][0] for scalar, _ in own.products)]] = True
        owner[is_read | (np.isin(owner, owner[is_read]) & (owner >= 0))] = label
    if isinstance(mixture.problem.model.design, PairedDesign):
        owner[:] = 0
    return np.where(np.diff(design.indptr) > 0, np.append(owner[design.indices], -1)[design.indptr[:-1]], -1)


def main_last(covariance: Matrix) -> Matrix:
    """A root of each block, whose first column moves only the main predictor: by its sd given the others."""
    return block_roots(covariance[::-1, ::-1])[::-1, ::-1]


def given_others(mean: Matrix, root: Matrix, spread: float = 1.0) -> tuple[Vector, Matrix]:
    """Weights of nodes for all the predictors but the main one, and at each node the mean of every predictor.

    ``root`` is from ``main_last``. The nodes are along the middle axis.
    """
    nodes, weights = normal_cubature(len(mean) - 1, _POINTS, _MOST_NODES)
    return weights, mean[:, None] + spread * nodes @ root[:, 1:]


def whole_mean(joint: JointNormals) -> NormalMixture:
    """On the link scale, as several narrow normals for each component."""
    if (mixture := joint.mixture).is_exact:
        draws = zip(joint.means, mixture.theta, strict=True)
        values = np.array([joint.submodels.mean_on_link(own, family_theta(mixture, theta)) for own, theta in draws])
        return NormalMixture(mixture.weights, values, np.zeros(values.shape))
    means, sds, weights = zip(*_slices(joint), strict=True)
    return NormalMixture(np.concatenate(weights), np.vstack(means), np.vstack(sds))


def _slices(joint: JointNormals) -> Iterator[tuple[Matrix, Matrix, Vector]]:
    """Within a slice the function is nearly straight, and differences along each axis give its mean and variance."""
    mixture, reach = joint.mixture, np.sqrt(3)
    for mean, covariance, theta, share in zip(
        joint.means, joint.covariances, mixture.theta, mixture.weights, strict=True
    ):
        root, own = main_last(covariance), family_theta(mixture, theta)
        weights, centres = given_others(mean, root, np.sqrt(1 - _SMOOTHED**2))
        middle = joint.submodels.mean_on_link(centres, own)
        level, variance = middle, 0.0
        for axis in range(len(mean)):
            step = reach * (_SMOOTHED if axis else 1.0) * root[:, axis, None]
            up, down = (joint.submodels.mean_on_link(centres + side * step, own) - middle for side in (1, -1))
            level, variance = level + (up + down) / 6, variance + (up - down) ** 2 / 12 + (up + down) ** 2 / 18
        yield level, np.sqrt(variance), share * weights


def linear_mean(joint: JointNormals) -> Rows:
    """The linear function of the latent vector that is nearest to the link of the whole mean, over the posterior."""
    mixture, mean = joint.mixture, np.tensordot(joint.mixture.weights, joint.means, 1)
    gaps = joint.means - mean
    root = block_roots(np.tensordot(mixture.weights, joint.covariances + gaps[:, None] * gaps[:, :, None], 1))
    (nodes, weights), theta = (
        normal_cubature(len(mean), 5, _MOST_NODES),
        family_theta(mixture, mixture.theta[mixture.mode]),
    )
    values, design = mean[:, None] + nodes @ root, sparse.csr_array(joint.rows[0].design.shape)
    offset, slopes = weights @ joint.submodels.mean_on_link(values, theta), []
    level = offset
    for own, centre, step in zip(joint.rows, mean, 1e-4 * np.eye(len(mean))[:, :, None, None], strict=True):
        up, down = (weights @ joint.submodels.mean_on_link(values + side * step, theta) for side in (1, -1))
        slopes.append(slope := (up - down) / 2e-4)
        design, offset = design + sparse.diags_array(slope) @ own.design, offset + slope * (own.offset - centre)
    places = next((own.coordinates for own in joint.rows if own.coordinates is not None), None)
    rows = Rows(
        sparse.csr_array(design),
        offset,
        joint.rows[0].index,
        places,
        partial(_true_mean, joint.submodels, joint.rows, theta),
    )

    def moments() -> tuple[Matrix, Matrix]:
        variances = np.einsum("in,kijn,jn->kn", slopes, joint.covariances, slopes)
        return level + (gaps * slopes).sum(axis=1), np.sqrt(np.maximum(variances, 0.0))

    # From its design alone, they would need a factor on a pattern that ties the parts together.
    if mixture.has_points:
        mixture.keep_rows(rows, moments)
    return rows


def _true_mean(submodels: Submodels, rows: list[Rows], theta: Vector, latent: Vector) -> Vector:
    return submodels.mean_on_link([own.true_at(latent) for own in rows], theta)


def draw_whole_mean(mixture: LatentMixture, table: pd.DataFrame | None, n: int, rng: np.random.Generator) -> Any:
    """As ``draw``, with the link of the whole mean as the predictor."""
    mixture, rows = rows_of_each(mixture, table)
    offset, index = np.concatenate([own.offset for own in rows]), rows[0].index
    draws = draw(mixture, Rows(stacked([own.design for own in rows]), offset, pd.RangeIndex(len(offset)), None), n, rng)
    hyper, submodels = mixture.problem.model.hyper, mixture.problem.submodels
    assert submodels is not None
    predictors = draws["predictor"].to_numpy().reshape(draws.sizes["draw"], -1, len(index))
    means = np.empty((len(predictors), len(index)))
    for number, values in enumerate(draws["hyper"].sel(hyperparameter=hyper.names).to_numpy()):
        theta = np.array([own.scales[0].internal(value) for (_, own), value in zip(hyper.free, values, strict=True)])
        means[number] = submodels.mean_on_link(predictors[number], family_theta(mixture, theta))
    labels = np.asarray(list(map(str, index)) if index.nlevels > 1 else index)
    return draws.drop_dims("row").assign_coords(row=labels).assign(predictor=(("draw", "row"), means))
