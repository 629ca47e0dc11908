"""Tuning the moves from a round of warm-up, which all the chains pool."""

import math
from collections.abc import Sequence

import numpy as np

from inla_lite.inference.hyper.quadrature import Cloud
from inla_lite.inference.sampling.chain import Stretch, Tuning
from inla_lite.inference.sampling.proposal import Proposal, centre_and_root, resampled
from inla_lite.inference.sampling.scalar_jumps import Scalar
from inla_lite_base.arrays import Matrix

_FAIR = 0.7
"""With this share of moves accepted, another round would gain little."""
_MOVES = ((_FAIR, (1, 0)), (0.5, (2, 0)), (0.25, (2, 1)), (0.0, (2, 2)))
"""The jumps and the walks of an iteration, by the least share of jumps that are accepted."""
_FITTED_SHARE = 0.1
"""The fit keeps this much of the proposal, since it may know of a mode that the warm-up has not visited."""
_WALKS_ACCEPTED, _WIDER, _LONGEST_ANGLE = 0.3, 1.6, 6.0
_POINTS = 1000
_SHORT_STEP, _SCALAR_SCALE, _FEWEST_JUMPS, _MANY_JUMPS = 0.7, 1.1, 0.1, 0.4


def retuned(
    tuning: Tuning, fitted: Cloud, chains: Sequence[Sequence[Stretch]], untried: Sequence[int]
) -> tuple[Tuning, bool]:
    """Also says whether the tuning has settled. ``untried`` are the nodes of scalars that might jump."""
    stretches = [stretch for chain in chains for stretch in chain]
    lengths = [len(own.theta) for own in stretches]
    jumped, walked, accepted, diverged, *_ = np.average([own.rates for own in stretches], 0, lengths)
    step = math.exp(np.mean([math.log(own.step) for chain in chains for own in chain[len(chain) // 2 :]]))
    # A quarter of a turn crosses the Gaussian. A posterior that is wider takes longer.
    mean, square = np.average([own.powers for own in stretches], 0, lengths)
    wider = math.sqrt(max((square - mean**2).max(), 0.0))
    angle = min(math.pi / 2 * (wider if wider > _WIDER else 1.0), _LONGEST_ANGLE)
    tuning, is_settled = tuning._replace(step=step, angle=angle), accepted > _FAIR and angle < 1.5 * tuning.angle
    is_curved = step < _SHORT_STEP or wider > _WIDER or diverged > 0
    # A jump costs several steps, and pays only for a scalar given which the model is nearly linear.
    rates = np.average([own.of_scalars for own in stretches], 0, lengths) if tuning.scalars else np.zeros(0)
    best = rates.max(initial=0.0)
    nodes = [
        each.node for each, rate in zip(tuning.scalars, rates, strict=True) if rate >= max(_FEWEST_JUMPS, 0.75 * best)
    ]
    nodes += untried if is_curved else ()
    values = np.vstack([own.latent[:, list(nodes)] for own in stretches]).T
    scalars = [Scalar(node, own.mean(), _SCALAR_SCALE * own.std()) for node, own in zip(nodes, values, strict=True)]
    tuning = tuning._replace(scalars=tuple(each for each in scalars if each.scale > 0), is_brief=best > _MANY_JUMPS)
    if tuning.proposal is None:
        return tuning, is_settled

    theta = np.vstack([own.theta for own in stretches])
    effective = len(np.unique(theta, axis=0)) / 2
    if effective > 2 * theta.shape[1] + 4 and (jumped < _FAIR or _differ(theta, fitted, effective)):
        tuning = tuning._replace(proposal=Proposal.of(_corrected(fitted, theta, effective)))
    stride = tuning.stride * math.exp(2 * (walked - _WALKS_ACCEPTED)) if tuning.walks else 1.5 / theta.shape[1] ** 0.5
    jumps, walks = next(moves for least, moves in _MOVES if jumped >= least)
    return tuning._replace(stride=stride, jumps=jumps, walks=walks), is_settled and jumped > _FAIR


def _differ(theta: Matrix, fitted: Cloud, effective: float) -> bool:
    """Whether a mean or an sd of the draws is three standard errors from the fit's."""
    mean = fitted.weights @ fitted.theta
    sd, own = np.sqrt(fitted.weights @ (fitted.theta - mean) ** 2), theta.std(axis=0)
    gaps = np.maximum(np.abs(theta.mean(axis=0) - mean), np.abs(own - sd)) / np.maximum(sd, own)
    return bool(gaps.max() > 3 / effective**0.5)


def _corrected(fitted: Cloud, theta: Matrix, effective: float) -> Cloud:
    """The draws, and the fitted posterior moved to their mean and covariance. It lends its shape while they are few."""
    points, dimension = resampled(fitted, _POINTS), theta.shape[1]
    (centre, root), (mean, own) = centre_and_root(points), centre_and_root(theta)
    trust = effective / (effective + 5 * dimension)
    wanted = np.linalg.cholesky(trust * own @ own.T + (1 - trust) * root @ root.T)
    moved = mean + np.linalg.solve(root, (points - centre).T).T @ wanted.T
    drawn = (1 - _FITTED_SHARE) * effective / (effective + 100 * dimension)
    parts = [(points, _FITTED_SHARE), (theta, drawn), (moved, 1 - _FITTED_SHARE - drawn)]
    weights = np.concatenate([np.full(len(each), share / len(each)) for each, share in parts])
    return Cloud(np.vstack([each for each, _ in parts]), weights)
