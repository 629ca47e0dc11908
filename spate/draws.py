"""What is kept of the chains."""

from dataclasses import dataclass

import numpy as np

from inla_lite_base.arrays import Floats, Indices
from spate.chain import State
from spate.target import Target


@dataclass(frozen=True)
class Draws:
    """The first three arrays are over (chain, iteration), with the burn-in."""

    values: Floats  # The nine parameters and the Tobit power, fixed ones too.
    coefficients: Floats
    heights: Floats
    acceptance: Floats
    kept: Indices  # Rows (chain, iteration): the draws that predictions use.
    censored: Floats  # At each of those, the Gaussian values behind the Tobit model's zeros.
    burn_in: int


def collect(target: Target, states: list[State], burn_in: int, total: int) -> Draws:
    history, space = np.array([state.history[:total] for state in states]), target.space
    iterations = [range(burn_in, total, state.stride) for state in states]
    kept = np.array([(chain, i) for chain, own in enumerate(iterations) for i in own])
    snapshots = [each for state, own in zip(states, iterations, strict=True) for each in state.snapshots[: len(own)]]
    return Draws(
        values=np.array([[space.values(position) for position in chain] for chain in history]),
        coefficients=np.ascontiguousarray(history[..., space.size :]),
        heights=np.array([state.heights[:total] for state in states]),
        acceptance=np.array([state.accepted[burn_in:total].mean() for state in states]),
        kept=kept,
        censored=np.array(snapshots, dtype=np.float32).reshape(len(kept), len(target.censored)),
        burn_in=burn_in,
    )
