"""The simplified and the full Laplace strategies (Rue, Martino and Chopin 2009), for any targets.

A marginal's shape, and its mean and sd in units of the Gaussian's, change slowly with theta. So they are worked
out at a few of the integration points, the anchors, and every other point borrows those of the nearest.
"""

from dataclasses import replace

import numpy as np

from inla_lite.errors import listing
from inla_lite.inference.laplace import conditional_objective
from inla_lite.inference.marginals.full_laplace import Curve, Ridges
from inla_lite.linalg import progress_bar
from inla_lite.posterior.distributions import Distributions
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.shapes import MOST_SKEWNESS, SkewNormal, Splined
from inla_lite.posterior.targets import Targets
from inla_lite_base.arrays import Indices, Mask, Sparse
from inla_lite_base.parallel.threads import map_factoring

ANCHORS, ANCHORS_A_DIMENSION = 3, 3
_TARGETS_A_TASK = 16
_WORTH_THREADS = 10_000
"""Entries of the precision. With fewer, the work is mostly Python, and threads would only queue."""
_FIXED = 1e-10
"""The share of its nodes' variances below which a target's is rounding error: a constraint fixes it."""
_NOTABLE = 0.05
"""The weight of the integration points in which a marginal must be doubtful to earn a warning."""


def marginals_of(targets: Targets) -> tuple[Distributions, list[str]]:
    """Under the strategy of the targets' mixture, and what to warn of."""
    if targets.exact is not None:
        return Distributions.of_normals(targets.exact, targets.index), []
    mixture, normal = targets.mixture, Distributions.of_normals(targets.normals, targets.index)
    if not mixture.is_skewed or not len(normal.index):
        return normal, []
    anchors, owners = choose_anchors(mixture)
    varying = np.array([_varies(targets, k) for k in anchors])
    method, complaint = (_full, _FAILED) if mixture.strategy == "laplace" else (_simplified, _TOO_SKEWED)
    marginals, doubtful = method(targets, normal, anchors, owners, varying)
    if mixture.strategy == "ep":  # Its means and sds hold whatever the skewness, which ``diagnose`` reports.
        return marginals, []
    labels = targets.index[mixture.weights @ doubtful[owners] > _NOTABLE].tolist()
    return marginals, [complaint.format(listing(labels))] if labels else []


def choose_anchors(mixture: LatentMixture) -> tuple[Indices, Indices]:
    """Some components, and which of them stands for each."""
    return mixture.representatives(ANCHORS + ANCHORS_A_DIMENSION * mixture.theta.shape[1])


_TOO_SKEWED = (
    "The marginals of {} are too skewed for the simplified Laplace approximation, so their skewness is held at "
    f"{MOST_SKEWNESS} and their tails are wrong. Use strategy='laplace'."
)
_FAILED = (
    "The Laplace approximation could not follow the marginals of {} into their tails, so normal ones stand in for "
    "them. The posterior may be improper or have several modes: give firmer priors."
)


def _varies(targets: Targets, k: int) -> Mask:
    return targets.normals.sds[k] ** 2 > _FIXED * (targets.design(k).power(2) @ targets.mixture.node_variances(k))


def _simplified(
    targets: Targets, normal: Distributions, anchors: Indices, owners: Indices, varying: Mask
) -> tuple[Distributions, Mask]:
    cumulants = targets.mixture.third_cumulants({k: targets.design(k) for k in anchors.tolist()})
    skewness = np.divide(cumulants, normal.sds[anchors] ** 3, out=np.zeros_like(cumulants), where=varying)
    shapes = [SkewNormal(own) for own in skewness]
    return replace(normal, shapes=tuple(shapes[owner] for owner in owners)), np.abs(skewness) > MOST_SKEWNESS


def _full(
    targets: Targets, normal: Distributions, anchors: Indices, owners: Indices, varying: Mask
) -> tuple[Distributions, Mask]:
    (mixture, *_), designs, residuals = zip(
        *(targets.mixture.reduced(k, targets.design(k)) for k in anchors), strict=True
    )
    # A place far from every site of a field has only its residual, which is normal.
    shares = np.divide(residuals, normal.sds[anchors] ** 2, out=np.zeros(varying.shape), where=varying)
    varying = varying & (shares < 1 - _FIXED)
    keys = [
        [_key(k, design, row) for row in range(design.shape[0])] for k, design in zip(anchors, designs, strict=True)
    ]
    tasks = []
    for k, design, own, varies in zip(anchors, designs, keys, varying, strict=True):
        wanted = list({key: row for row, key in enumerate(own) if varies[row] and key not in mixture.curves}.values())
        starts = range(0, len(wanted), _TARGETS_A_TASK)
        tasks += [(k, design[wanted[start : start + _TARGETS_A_TASK]]) for start in starts]
    _follow(mixture, tasks)

    shapes, shifts, stretches, failed = [], [], [], []
    for k, design, own, varies, residual in zip(anchors, designs, keys, varying, shares, strict=True):
        centres = np.divide(design @ mixture.correction(k), normal.sds[k], out=np.zeros(len(own)), where=varies)
        curves = [
            (curve := mixture.curves.get(key)) and curve.blurred(share)
            for key, share in zip(own, residual, strict=True)
        ]
        failed.append(varies & np.array([curve is None for curve in curves]))
        shape, mean, sd = Splined.standardised(
            [curve or Curve.normal(centre) for curve, centre in zip(curves, centres, strict=True)]
        )
        shapes.append(shape)
        shifts.append(mean - centres)
        stretches.append(sd)
    means, sds = normal.means + normal.sds * np.array(shifts)[owners], normal.sds * np.array(stretches)[owners]
    return replace(normal, means=means, sds=sds, shapes=tuple(shapes[owner] for owner in owners)), np.array(failed)


def _key(k: int, design: Sparse, row: int) -> tuple[int, bytes, bytes]:
    """Equal rows share a curve, within a table and between calls."""
    own = slice(design.indptr[row], design.indptr[row + 1])
    return int(k), design.indices[own].astype(np.int64).tobytes(), design.data[own].tobytes()


def _follow(mixture: LatentMixture, tasks: list[tuple[int, Sparse]]) -> None:
    model = mixture.problem.model

    def run(task: tuple[int, Sparse]) -> int:
        k, design = task
        objective = conditional_objective(model, mixture.theta[k])
        ridges = Ridges(objective, mixture._modes[k], mixture._marginals[k].predictor_variance)
        for row, direction in enumerate(design.toarray()):
            mixture.curves[_key(k, design, row)] = ridges.follow(direction)
        return int(design.shape[0])

    total = sum(design.shape[0] for _, design in tasks)
    bar = progress_bar(mixture.progress if tasks else False, "Laplace marginals", total=total, unit=" curves")
    threads = mixture.threads if model.latent.pattern.entries > _WORTH_THREADS else 1
    with bar:
        for count in map_factoring(run, tasks, model.working_bytes, threads):
            bar.update(count)
