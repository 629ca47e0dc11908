"""The whole inference for a model: its linearisation, and then one integration over the hyperparameters."""

from collections.abc import Callable
from numbers import Integral
from typing import NamedTuple, TypeAlias

import numpy as np

from inla_lite.components.effect import Component
from inla_lite.errors import InputError
from inla_lite.inference import checkpoint
from inla_lite.inference.hyper.explorer import exploring
from inla_lite.inference.hyper.integration import integrate
from inla_lite.inference.hyper.quadrature import Quadrature, median_hyperparameters
from inla_lite.inference.laplace import evaluate
from inla_lite.inference.nonlinear.history import History, tabulate
from inla_lite.inference.nonlinear.iteration import TOLERANCE, Iteration
from inla_lite.inference.nonlinear.starts import Start
from inla_lite.inference.options import Options
from inla_lite.linalg import progress_bar
from inla_lite.model.binding import Refined
from inla_lite.model.joint import JointModel
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite.model.linearisation import Linearisation
from inla_lite_base.arrays import Vector

_HIGHER, _MOST_RESTARTS = 1.0, 2
"""An integration that finds the log density higher by this much has found another mode."""

Integrator: TypeAlias = Callable[[LatentGaussianModel, Vector | None], tuple[Quadrature, list[str]]]
"""Of a model and where to start. It also says what to warn of."""


class Solution(NamedTuple):
    """``history`` is None if every predictor is linear."""

    at: Linearisation
    quadrature: Quadrature
    warnings: list[str]
    history: History | None


def integrate_model(options: Options, model: LatentGaussianModel, start: Vector | None) -> tuple[Quadrature, list[str]]:
    folder = options.batch and options.batch.folder
    path = folder and checkpoint.file_of(folder, model, options.strategy, options.integration)
    if saved := path and checkpoint.read(path):
        return saved
    with exploring(
        model, strategy=options.strategy, threads=options.threads, executor=options.executor, progress=options.progress
    ) as explorer:
        quadrature, trouble = integrate(explorer, model.hyper, options.integration, start)
    if path:
        checkpoint.write(path, quadrature, trouble)
    return quadrature.lightened(), trouble


def solve(joint: JointModel, options: Options, integrator: Integrator, tolerance: float = TOLERANCE) -> Solution:
    own = {name: scalar.start for name, scalar in joint.scalars.items() if scalar.start is not None}
    given = (
        own | dict(options.start)
        if isinstance(options.start, dict)
        else own
        if options.start is None
        else options.start
    )
    if joint.model.is_linear:
        if given:
            Start(joint.predictor, given)  # A linear model needs none, but a misspelt name is still an error.
        at = joint.model.linearise(np.zeros(joint.predictor.size))
        joint.require_used()
        return Solution(at, *integrator(at.model, None), None)

    if not (isinstance(most := options.max_iterations, Integral) and most > 0):
        raise InputError(f"max_iterations must be a whole number above zero, not {most!r}.")
    with progress_bar(options.progress, "Linearising", unit=" points") as bar:
        iteration = Iteration(joint.model, Start(joint.predictor, given), most, tolerance, bar)
        joint.require_used()
        opening = iteration.at
        iteration.run()
    for restarts in range(_MOST_RESTARTS + 1):
        at, peak = iteration.at, iteration.peak
        assert peak is not None
        # A predictor that proves to be linear takes the same path as if it had been written so.
        quadrature, trouble = integrator(at.model, None if _is_same(opening, at) else peak.theta)
        # The iteration follows the Laplace approximation, so only that can say whether a point is higher.
        best = quadrature.best
        best = (evaluate(at.model, best.theta, best.mode) or peak) if quadrature.is_propagated else best
        is_elsewhere = iteration.converged and best.log_density > peak.log_density + _HIGHER
        if not is_elsewhere or _is_same(opening, at):
            break
        if restarts == _MOST_RESTARTS:
            iteration.converged = False
            break
        iteration.run(best)
    tables = tabulate(iteration.passes, joint.hyper, joint.predictor)
    history = History(iteration.converged, *tables, tuple(iteration.moved), tolerance)
    return Solution(at, quadrature, [*iteration.warnings(), *trouble], history)


def _is_same(one: Linearisation, other: Linearisation) -> bool:
    first, second = one.model.design.matrix, other.model.design.matrix
    return bool(abs(first - second).sum() <= 1e-7 * abs(first).sum())


def refinements(joint: JointModel, quadrature: Quadrature) -> dict[str, Refined] | None:
    """If any effect asks for more nodes: all those that are refined from now on, by the names of their terms."""
    terms = [term for term in joint.predictor.terms if type(term.component).refined is not Component.refined]
    medians, found = median_hyperparameters(joint.hyper, quadrature.cloud) if terms else {}, {}
    for term in terms:
        if finer := term.component.refined(medians[term.name]):
            earlier = joint.refined[term.name].medians if term.name in joint.refined else []
            found[term.name] = Refined(finer, [*earlier, medians[term.name]])
    return {**joint.refined, **found} if found else None
