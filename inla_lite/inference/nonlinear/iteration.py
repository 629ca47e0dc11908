"""Iterated linearisation: the search for a point that is the mode of the model linearised at it.

Each pass finds the mode of the hyperparameters and, given those, of the latent vector. Nothing is integrated.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from inla_lite.errors import InputError, listing
from inla_lite.inference.hyper.explorer import Explorer
from inla_lite.inference.hyper.search import climb
from inla_lite.inference.laplace import Point, conditional_objective, evaluate
from inla_lite.inference.nonlinear.history import Pass
from inla_lite.inference.nonlinear.line_search import Line
from inla_lite.inference.nonlinear.starts import Start
from inla_lite.linalg.design import Design
from inla_lite.model.latent import Latent
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite.model.linearisation import Linearisation, PredictorModel
from inla_lite.model.row_predictor import UndefinedError
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

TOLERANCE = 1e-3
"""In posterior sds: the most that any node or any row's predictor may still move."""
_MOST_MOVES = 3
_SIZES = (1.0, -1.0, 0.1, 1e-3, 1e-6)


class Iteration:
    """``at`` is the latest linearisation, and ``peak`` the mode of the one before it."""

    def __init__(self, model: PredictorModel, start: Start, most: int, tolerance: float, bar: Any) -> None:
        self._tolerance = tolerance
        self._latent: Latent | None = None
        self._model, self._start, self._most, self._bar = model, start, most, bar
        self.passes: list[Pass] = []
        self.moved: list[str] = []
        self.converged, self._moves, self._stalled = False, 0, False
        self.peak: Point | None = None
        self._covariance: Matrix | None = None
        self._has_regions = any(block.predictor.form.aggregation for block in model.blocks)
        try:
            self.at = self._linearise(start.point)
        except UndefinedError:
            if not self._move(start.point, start.unstated()):
                raise

    def run(self, peak: Point | None = None) -> None:
        """Go on until the point is fixed, or there are no passes left. ``peak`` is another mode to go on from."""
        if peak is not None:
            self.peak, self._covariance = peak, None
        self.converged = self._stalled = False
        while len(self.passes) < self._most and not (self.converged or self._stalled):
            self._pass()
            if (self.converged or self._stalled) and self.at.flat and self._leave_flat():
                self.converged = self._stalled = False

    def _linearise(self, point: Vector, excess: Any = None) -> Linearisation:
        """The ordering is made anew only if the Jacobian has come to pair nodes that it did not pair before."""
        at = self._model.linearise(point, excess, self._latent)
        self._latent = at.model.latent
        return at

    def _pass(self) -> None:
        while (peak := self._find_peak()) is None:
            if not self._leave_flat(everything=True):
                raise InputError(self._failure())
        at, self.peak, marginals = self.at, peak, peak.marginals
        assert marginals is not None
        direction = peak.mode - at.point
        change = max(
            _in_sds(direction, marginals.variance),
            _in_sds(at.model.design.multiply(direction), marginals.predictor_variance),
        )
        line = Line(self._model, at, peak.theta, peak.mode, marginals.predictor_variance)
        step = line.search()
        self.at = self._linearise(
            line.point(step), partial(self._model.excess, _variances(at.model, peak)) if self._has_regions else None
        )
        drift = self._model.observed(self.at.excess) - self._model.observed(at.excess)
        change = max(change, _in_sds(drift, marginals.predictor_variance))
        self.converged, self._stalled = change < self._tolerance, step == 0 and change >= self._tolerance
        self.passes.append(Pass(change, step, peak.log_density, peak.theta, self.at.point[self._numbers()]))

    def _numbers(self) -> slice:
        return slice(len(self.at.point) - len(self._start.names), None)

    def _find_peak(self) -> Point | None:
        model, first = self.at.model, self.peak is None
        point = None if self.peak is None else evaluate(model, self.peak.theta, self.at.point)
        point = point or evaluate(model, model.hyper.start)
        if point is not None and len(point.theta):
            explorer = Explorer(model, "gaussian", None, False, self._bar)
            point, covariance = deque(climb(explorer, point, self._covariance), maxlen=1)[0]
            # The first linearisation may have little to do with the later ones.
            self._covariance = None if first else covariance
        return point and evaluate(model, point.theta, point.mode, "gaussian")

    def _leave_flat(self, *, everything: bool = False) -> bool:
        """Move the numbers among the inputs with no slope. If that has been tried, move their effects too."""
        if not self.at.flat or self._moves == _MOST_MOVES:
            return False
        nodes = np.unique(np.concatenate([reader.design.indices for reader in self.at.flat]))
        numbers = self._start.numbers_among(nodes)
        nodes = numbers if len(numbers) and not self._moves else nodes
        self._moves += 1
        return self._move(self.at.point, np.union1d(nodes, self._start.unstated()) if everything else nodes)

    def _move(self, point: Vector, nodes: Indices) -> bool:
        for size in _SIZES if len(nodes) else ():
            try:
                at = self._linearise(self._start.moved(point, nodes, size))
            except UndefinedError:
                continue
            if evaluate(at.model, at.model.hyper.start) is not None:
                self.at, self.peak, self._covariance = at, None, None
                self.moved = list(dict.fromkeys([*self.moved, *self._start.owners(nodes)]))
                return True
        return False

    def _failure(self) -> str:
        where = f"after {len(self.passes)} passes" if self.passes else "at the start"
        flat = listing(dict.fromkeys(reader.name for reader in self.at.flat))
        return (
            f"The linearised model can't be computed {where}, because its posterior is improper or the numbers "
            f"overflow. {f'The predictor has no slope in {flat} there. ' if flat else ''}Give a start near the "
            "answer with fit(start={...}), and proper priors to whatever the data may leave free, such as an intercept."
        )

    def warnings(self) -> list[str]:
        found = []
        if not self.converged:
            cause = "found no better point" if self._stalled else f"stopped after {len(self.passes)} passes"
            found.append(
                f"The iterated linearisation did not converge: it {cause}, while the mode was still "
                f"{self.passes[-1].change:.2g} sds away. The results may be wrong. See fit.convergence.plot(), and "
                "give a better start, firmer priors or a larger max_iterations."
            )
        if flat := dict.fromkeys(reader.name for reader in self.at.flat):
            found.append(
                f"The predictor has no slope in {listing(flat)} where it was linearised, so the posterior there only "
                "repeats the prior. Check that the predictor depends on it, and give a start at which it does."
            )
        return found


def _in_sds(move: Vector, variance: Vector) -> float:
    """What a constraint fixes has no sd, and can't move."""
    free = variance > 1e-14 * np.median(variance)
    return float(np.max(np.abs(move[free]) / np.sqrt(variance[free]), initial=0.0))


def _variances(model: LatentGaussianModel, peak: Point) -> Callable[[Sparse], Vector]:
    objective = conditional_objective(model, peak.theta)
    factor = model.latent.factor(objective.precision(objective.at(peak.mode).terms))
    covariance = factor.selected_inverse()
    return lambda design: Design(design).variances(model.latent.pattern, covariance, factor)
