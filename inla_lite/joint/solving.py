"""The whole fit of a joint model: its linearisation, and then one integration over the hyperparameters."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from inla_lite.errors import InputError
from inla_lite.inference.quadrature import Quadrature
from inla_lite.joint.build import Joint
from inla_lite.linalg import progress_bar
from inla_lite.model.model import Model
from inla_lite.nonlinear.history import Convergence, tabulate
from inla_lite.nonlinear.iteration import TOLERANCE, Iteration
from inla_lite.nonlinear.model import Linearisation
from inla_lite.nonlinear.starts import Start
from inla_lite_base.arrays import Vector

_HIGHER, _MOST_RESTARTS = 1.0, 2
"""An integration that finds the log density higher by this much has found another mode."""


class Solution(NamedTuple):
    at: Linearisation
    quadrature: Quadrature
    warnings: list[str]
    convergence: Convergence | None


def solve(
    joint: Joint,
    start: Any,
    most: int,
    integrate: Callable[[Model, Vector | None], tuple[Quadrature, list[str]]],
    progress: bool | None,
) -> Solution:
    if not (isinstance(most, Integral) and most > 0):
        raise InputError(f"max_iterations must be a whole number above zero, not {most!r}.")
    own = {name: scalar.start for name, scalar in joint.scalars.items() if scalar.start is not None}
    given = own | dict(start) if isinstance(start, dict) else own if start is None else start
    first = Start(joint.predictor, given, joint.transforms)
    if joint.model.is_linear:
        at = joint.model.linearise(np.zeros(len(first.point)))
        joint.require_used()
        return Solution(at, *integrate(at.model, None), None)

    with progress_bar(progress, "Linearising", unit=" points") as bar:
        iteration = Iteration(joint.model, first, most, bar)
        joint.require_used()
        opening = iteration.at
        iteration.run()
    for restarts in range(_MOST_RESTARTS + 1):
        at, peak = iteration.at, iteration.peak
        assert peak is not None
        # A predictor that proves to be linear takes the same path as if it had been written so.
        quadrature, trouble = integrate(at.model, None if _is_same(opening, at) else peak.theta)
        is_elsewhere = iteration.converged and quadrature.best.log_density > peak.log_density + _HIGHER
        if not is_elsewhere or _is_same(opening, at):
            break
        if restarts == _MOST_RESTARTS:
            iteration.converged = False
            break
        iteration.run(quadrature.best)
    tables = tabulate(iteration.passes, joint.hyper, joint.predictor.coefficients, joint.transforms)
    convergence = Convergence(iteration.converged, *tables, tuple(iteration.moved), TOLERANCE)
    return Solution(at, quadrature, [*iteration.warnings(), *trouble], convergence)


def _is_same(one: Linearisation, other: Linearisation) -> bool:
    first, second = one.model.design.matrix, other.model.design.matrix
    return bool(abs(first - second).sum() <= 1e-7 * abs(first).sum())
