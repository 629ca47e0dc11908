"""One chain's iterations. Each moves theta with the noise held still, and then the noise with theta held still.

Where the fit is close, the kept draws come from ``sweep`` instead, with one move of the noise before each.
"""

import math
from typing import NamedTuple

import numpy as np

from inla_lite.errors import InputError
from inla_lite.inference.sampling.hamiltonian import DIVERGED, trajectory
from inla_lite.inference.sampling.proposal import Proposal
from inla_lite.inference.sampling.scalar_jumps import Scalar, scalar_jump
from inla_lite.inference.sampling.sweep import sweep
from inla_lite.inference.sampling.target import Gaussian, Position, Target
from inla_lite_base.arrays import Matrix, Vector

LONGEST_STEP, _MOST_STEPS, _ACCEPTED = 2.0, 100, 0.92
RATES = 6
_CAUTIOUS = 0.1
"""The share of trajectories whose steps are a third as long, to get out of stiff corners of the posterior."""
_SHORTEST, _LONGEST = 0.9, 1.25
"""In quarters of a turn. Going a little further than one undoes the correlation that rejections leave."""
_TRIES, _STEPS_BESIDE_JUMPS = 60, 1.999


class Tuning(NamedTuple):
    """How the chains move. It is fixed before the first draw is kept.

    Attributes
    ----------
    proposal : Proposal, optional
        None if there is no theta.
    jumps, walks : int
        How many independent proposals and random-walk proposals of theta an iteration has.
    stride : float
        Of the random walk, in the proposal's sds.
    angle, step : float
        In radians: a trajectory is between about a quarter of a turn and ``angle`` long, in steps of up to ``step``.
    scalars : tuple
        Those of a non-linear predictor that jump. An iteration tries one of them.
    is_brief : bool
        Whether those jumps do so well that a trajectory may stop after two steps.
    sweeps : bool
        Whether a stretch is one trajectory and then one sweep, which gives all its draws.
    """

    proposal: Proposal | None
    jumps: int = 1
    walks: int = 0
    stride: float = 1.0
    angle: float = math.pi / 2
    step: float = 0.8
    scalars: tuple[Scalar, ...] = ()
    is_brief: bool = False
    sweeps: bool = False


class State(NamedTuple):
    theta: Vector
    noise: Vector


class Stretch(NamedTuple):
    """Some iterations of one chain, a row each, and where it ended.

    ``rates`` has the mean acceptance probabilities of jumps, walks and trajectories, the share of trajectories that
    diverged, their mean number of steps, and the share of jumps at which the numbers failed. In warm-up, ``powers`` has
    the mean and the mean square of the noise. ``of_scalars`` has the acceptance rate of each scalar's jumps, and
    ``log_ratios`` those of the iterations' positions.
    """

    theta: Matrix
    latent: Matrix
    state: State
    rates: Vector
    step: float
    powers: Matrix
    of_scalars: Vector
    log_ratios: Vector


@np.errstate(all="ignore")
def first_state(target: Target, tuning: Tuning, mode: Vector, seed: list[int]) -> State:
    """A draw from the proposal, so that the chains start apart. It is drawn in if the model is undefined there."""
    rng = np.random.default_rng(seed)
    for attempt in range(_TRIES):
        theta = mode if tuning.proposal is None else mode + 0.9**attempt * (tuning.proposal.sample(1, rng)[0] - mode)
        if (gaussian := target.gaussian(theta)) is not None:
            noise = 0.9**attempt * rng.standard_normal(gaussian.factor.noises)
            drawn, central = (target.at(gaussian, each).log_ratio for each in (noise, 0 * noise))
            if drawn > -math.inf and drawn > central - len(noise) - 10:
                return State(theta, noise)
    raise InputError(
        "The chains can't start, because the model is infinite or undefined all around the fit. "
        "See the fit's warnings, and give firmer priors."
    )


@np.errstate(all="ignore")
def advance(target: Target, tuning: Tuning, state: State, count: int, seed: list[int], gain: float = 0.0) -> Stretch:
    """With a ``gain``, the step is adapted as it goes, so that the iterations serve only as warm-up."""
    rng, gaussian, proposal, step = (
        np.random.default_rng(seed),
        target.gaussian(state.theta),
        None if tuning.sweeps else tuning.proposal,
        tuning.step,
    )
    assert gaussian is not None
    position, rates = target.at(gaussian, state.noise), np.zeros(RATES)
    theta, latent = np.empty((count, len(state.theta))), np.empty((count, len(position.latent)))
    powers, of_scalars = np.zeros((2, len(state.noise))), np.zeros(len(tuning.scalars))
    iterations = 1 if tuning.sweeps else count
    log_ratios = np.empty(iterations)
    if proposal is not None:
        jumps = proposal.sample(iterations * tuning.jumps, rng)
        others = target.gaussians(jumps)
        height, *heights = proposal.log_density(np.vstack([state.theta, jumps])).tolist()
    for number in range(iterations):
        if target.is_gaussian:  # The log ratio is free of the noise, which is simply drawn afresh.
            position = stale = position._replace(noise=rng.standard_normal(len(position.noise)))
        if proposal is not None:
            for k in range(number * tuning.jumps, (number + 1) * tuning.jumps):
                other = next(others)
                moved, chance = _move(target, position, other, height - heights[k], rng)
                rates[5] += (other is None) / tuning.jumps
                rates[0] += chance / tuning.jumps
                if moved:
                    (gaussian, position), height = moved, heights[k]
            for _ in range(tuning.walks):
                stride = tuning.stride * math.exp(rng.normal(0, 0.5))
                trial = gaussian.theta + stride * proposal.spread @ rng.standard_normal(len(state.theta))
                moved, chance = _move(target, position, target.gaussian(trial), 0.0, rng)
                rates[1] += chance / tuning.walks
                if moved:
                    (gaussian, position), height = moved, float(proposal.log_density(trial[None])[0])

        if tuning.scalars:
            turn = int(rng.integers(len(tuning.scalars)))
            end, change = scalar_jump(target, gaussian, position, tuning.scalars[turn], rng)
            of_scalars[turn] += (chance := math.exp(min(change, 0.0)))
            position = end if rng.random() < chance else position

        if target.is_gaussian:
            position = target.at(gaussian, position.noise) if position is stale else position
            rates[2] += 1
        else:
            share, is_cautious = rng.random(), rng.random() < _CAUTIOUS
            angle = (1 - share) * _SHORTEST * math.pi / 2 + share * _LONGEST * tuning.angle
            angle = min(angle, _STEPS_BESIDE_JUMPS * step) if tuning.is_brief else angle
            steps = min(math.ceil(angle / step), _MOST_STEPS) * (3 if is_cautious else 1)
            end, change = trajectory(target, gaussian, position, angle, steps, rng)
            chance = math.exp(min(change, 0.0))
            position = end if rng.random() < chance else position
            rates[2:5] += chance, change < DIVERGED, steps
            # Shorter steps don't help a trajectory that leaves the model's domain.
            if gain and (change > -math.inf or steps < 10):
                step = min(max(step * math.exp(gain * (chance - _ACCEPTED)), tuning.angle / _MOST_STEPS), LONGEST_STEP)
        theta[number], latent[number], log_ratios[number] = gaussian.theta, position.latent, position.log_ratio
        if gain:
            powers += position.noise, position.noise**2
    noise = position.noise
    if tuning.sweeps:
        theta, latent, noise, rates[5], undefined = sweep(target, tuning.proposal, gaussian, position, count, rng)
        rates[3] = rates[3] / count + undefined
    last, of_scalars = State(theta[-1].copy(), noise), of_scalars * len(of_scalars) / iterations
    return Stretch(theta, latent, last, rates / iterations, step, powers / iterations, of_scalars, log_ratios)


def _move(
    target: Target, position: Position, gaussian: Gaussian | None, correction: float, rng: np.random.Generator
) -> tuple[tuple[Gaussian, Position] | None, float]:
    """A Metropolis-Hastings move of theta if it is accepted, and the chance of that."""
    if gaussian is None:
        return None, 0.0
    trial = target.at(gaussian, position.noise)
    chance = math.exp(min(trial.log_ratio - position.log_ratio + correction, 0.0))
    return (gaussian, trial) if rng.random() < chance else None, chance
