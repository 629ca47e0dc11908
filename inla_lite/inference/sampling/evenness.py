"""How long a sweep the importance weights allow. This decides the chains' speed, and not their limit."""

import math
from collections.abc import Sequence

import numpy as np

from inla_lite.inference.sampling.chain import Stretch, Tuning
from inla_lite.inference.sampling.target import Gaussian, Target
from inla_lite_base.arrays import Vector

_VARIANCE = 0.4
"""Of the log weights. Up to this, a draw of a sweep is worth about as much as an iteration."""
_FAR = 4.5
"""Proposals go no further in any one direction than so many sds. Only the trajectories between sweeps reach what lies
beyond, and each visit there fills a whole sweep. So the more weight there is, the shorter a sweep must be."""
_WEIGHT_BY_LENGTH = 1250.0
"""At this product, those visits add about as much to the variance of an sd as all the other draws."""
_SHORTEST, _LONGEST = 32, 100
"""A shorter sweep saves too little."""
_PLACES, _CLIMBS = 8, 6


@np.errstate(all="ignore")
def sweep_length(target: Target, tuning: Tuning, stretches: Sequence[Stretch]) -> int:
    """From the last round of warm-up. It is zero if the chains do better with no sweeps."""
    heights = np.concatenate([own.log_ratios for own in stretches])
    if tuning.proposal is not None:
        heights -= tuning.proposal.log_density(np.vstack([own.theta for own in stretches]))
    # A state that rejections repeat counts once.
    if np.unique(heights).var() > _VARIANCE or tuning.scalars or any(own.rates[3] for own in stretches):
        return 0
    if target.is_gaussian:
        return _LONGEST
    # So few draws seldom show a heavy tail, so it is searched for. The worst so far is tried again at each theta.
    rises, worst = [], list[Vector]()
    for own in stretches[:: max(len(stretches) // _PLACES, 1)]:
        gaussian = target.gaussian(own.state.theta)
        assert gaussian is not None
        climbs = [_climb(target, gaussian, start) for start in (own.state.noise, *worst)]
        rise, *worst = max(climbs, key=lambda climb: climb[0])
        rises.append(rise)
    length = _WEIGHT_BY_LENGTH / np.mean(np.exp(rises))
    return int(min(length, _LONGEST)) if length >= _SHORTEST else 0


def _climb(target: Target, gaussian: Gaussian, direction: Vector) -> tuple[float, Vector]:
    """The largest log weight that the power method finds far from the centre, less the centre's, and its direction."""
    found, direction = [], _unit(direction)
    for _ in range(_CLIMBS):
        position = target.at(gaussian, _FAR * direction)
        found.append((position.log_ratio, direction))
        direction = _unit(direction / 2 + (_unit(position.force()) if position.log_ratio > -math.inf else -direction))
    height, direction = max(found, key=lambda each: each[0])
    return height - target.at(gaussian, 0 * direction).log_ratio, direction


def _unit(vector: Vector) -> Vector:
    return vector / (np.linalg.norm(vector) or 1.0)
