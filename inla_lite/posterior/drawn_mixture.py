"""The posterior of the latent vector as the draws of MCMC: a mixture with one point mass for each draw."""

from collections.abc import Callable, Collection, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Part
from inla_lite.inference.hyper.representatives import tight_groups
from inla_lite.linalg import NormalMixture, SparseGaussian, progress_bar
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.joint import Member
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite.model.linearisation import PredictorModel
from inla_lite.model.problem import Problem, extend_problem, own_model
from inla_lite.model.terms import Rows, Term
from inla_lite.posterior.mixture import LatentMixture
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector
from inla_lite_base.parallel.memory import require_memory
from inla_lite_base.parallel.threads import map_factoring

_BLOCK_VALUES = 2**20
_FEWEST_GROUPS = 64

Widening = Callable[[Vector, Matrix, np.random.Generator], Matrix]
"""From theta and some draws of the nodes, one a column, to draws of a wider vector given those."""


class PointMass(NamedTuple):
    """It stands in for a component's Gaussian."""

    mean: Vector
    constraints: None = None

    def sample(self, n: int, rng: np.random.Generator) -> Matrix:
        return np.repeat(self.mean[:, None], n, axis=1)


@dataclass(frozen=True, eq=False)
class Bend:
    """The true predictor at some of the observed rows, less the constant that the likelihood has in its shift."""

    model: PredictorModel
    constant: Vector
    rows: slice

    def __call__(self, latent: Vector) -> Vector:
        return (self.model.predictor(latent) - self.constant)[self.rows]


class DrawnMixture(LatentMixture):
    """``theta`` and ``latent`` have a row for each draw, chain after chain. Predictors are the true ones.

    Attributes
    ----------
    effective : float
        The least effective number of draws of any quantity.
    """

    has_points, is_exact = False, True

    def __init__(
        self,
        approximation: LatentMixture,
        theta: Matrix,
        latent: Matrix,
        bend: Bend | None,
        effective: float,
        seed: int,
    ) -> None:
        self.problem, self.threads, self.progress = approximation.problem, approximation.threads, approximation.progress
        self._approximation, self.strategy, self._bend, self._seed = approximation, "mcmc", bend, seed
        self.effective = effective
        self._hold(theta, latent)

    def _hold(self, theta: Matrix, latent: Matrix) -> None:
        self.theta, self.latent, self.weights = theta, latent, np.full(len(theta), 1 / len(theta))
        scores = (theta - np.median(theta, axis=0)) / (theta.std(axis=0) + 1e-300)
        self.mode = int(np.argmin((scores**2).sum(axis=1)))

    @property
    def approximation(self) -> LatentMixture:
        return self._approximation

    @property
    def is_skewed(self) -> bool:
        return False

    def through(self, problem: Problem) -> Self:
        view = copy(self)
        view.problem, view._approximation = problem, self._approximation.through(problem)
        return view

    def own_rows(self, member: Member) -> Self:
        own = copy(self)
        own.whole, own.rows = self, member.rows
        own.problem = replace(self.problem, model=own_model(self.problem.model, member), known=None)
        own._approximation, own._bend = (
            self._approximation.own_rows(member),
            self._bend and replace(self._bend, rows=member.rows),
        )
        return own

    def choose(self, n: int, rng: np.random.Generator) -> Indices:
        """No draw is taken again before all have been."""
        count = len(self.weights)
        return np.concatenate([rng.permutation(count) for _ in range(-(-n // count))])[:n]

    def taken(self, draws: Indices, seed: int) -> Self:
        """Only these draws, with a seed for any new nodes."""
        few = copy(self)
        few._seed = seed
        few._hold(self.theta[draws], self.latent[draws])
        return few

    def error_factor(self, n: int) -> float:
        return float(np.sqrt(max(1 - n / len(self.weights), 0.0) + n / self.effective))

    def gaussian(self, k: int) -> SparseGaussian:
        return cast(SparseGaussian, PointMass(self.latent[k]))

    def observed_predictor(self, latent: Matrix) -> Matrix:
        if self._bend is None:
            return super().observed_predictor(latent)
        return np.transpose([self._bend(draw) for draw in latent.T])

    def predictor_moments(self, k: int) -> tuple[Vector, Vector]:
        mean = (self._bend or self.problem.model.design.multiply)(self.latent[k])
        return mean, np.zeros(len(mean))

    def at_draws(self, function: Callable[[Matrix], Matrix], size: int) -> Matrix:
        """A function of columns of latent vectors that gives so many values, with a row for each draw."""
        values, width = self._room(size), max(_BLOCK_VALUES // max(size, self.latent.shape[1]), 1)
        for start in range(0, len(values), width):
            values[start : start + width] = function(self.latent[start : start + width].T).T
        return values

    def _room(self, size: int) -> Matrix:
        require_memory(
            16.0 * len(self.weights) * size,
            f"Holding {len(self.weights):,} draws of {size:,} values",
            "Ask for fewer rows at once, or for fewer draws.",
        )
        return np.empty((len(self.weights), size))

    def _masses(self, values: Matrix) -> NormalMixture:
        return NormalMixture(self.weights, values, np.zeros(values.shape))

    def of_nodes(self, nodes: slice) -> NormalMixture:
        return self._masses(self.latent[:, nodes])

    def of_part(self, term: Term, part: Part) -> NormalMixture:
        values = self.latent[:, part.nodes]
        values = values * self.units(term, part)[:, None] if part.unit else values
        return self._masses(values + part.shift if part.shift else values)

    def units(self, term: Term, part: Part) -> Vector:
        return super().units(term, part) if part.unit else np.ones(len(self.weights))

    def of_coefficients(self) -> NormalMixture:
        from_nodes = self.problem.predictor.coefficients.from_nodes
        return self._masses(self.latent[:, self.latent.shape[1] - from_nodes.shape[0] :] @ from_nodes.T)

    def of_rows(self, rows: Rows) -> NormalMixture:
        return self._masses(self.at_draws(partial(self.predictor, rows), len(rows.offset)))

    def of_combinations(self, design: Callable[[int], Sparse]) -> NormalMixture:
        values = self._room(design(0).shape[0])
        for k, draw in enumerate(self.latent):
            values[k] = design(k) @ draw
        return self._masses(values)

    def extended(self, table: pd.DataFrame, effects: Collection[Term]) -> LatentMixture:
        if (extension := extend_problem(self.problem, table, effects)) is None:
            return self
        (problem, embedding), gaussians = extension, self._approximation
        curvature = np.abs(gaussians.sites(gaussians.mode).second)
        curvature[len(gaussians.observed_variances()[0]) :] = 0.0  # Ties between a row's predictors are left out.
        widening = partial(_with_new_nodes, self.problem.model, problem.model, embedding, curvature)
        return self.widened(problem, widening, "Adding new levels")

    def widened(self, problem: Problem, widening: Widening, task: str) -> Self:
        """Each draw gains new nodes, drawn from their prior given its own nodes.

        That takes a factorisation for each theta, so draws whose thetas are close share that of one of them.
        """
        sizes = [term.nodes.stop - term.nodes.start for own in (problem, self.problem) for term in own.predictor.terms]
        terms, size = problem.predictor.terms, problem.predictor.size
        grown = [term.name for term, new, old in zip(terms, sizes, sizes[len(terms) :], strict=False) if new > old]
        latent, groups = self._room(size), self.groups(grown)

        def fill(number: int) -> None:
            rng, group = np.random.default_rng([self._seed, size, number]), groups[number]
            latent[group] = widening(self.theta[group[0]], self.latent[group].T, rng).T

        with progress_bar(self.progress, task, total=len(groups), unit=" groups") as bar:
            for _ in map_factoring(fill, range(len(groups)), problem.model.working_bytes, self.threads):
                bar.update()
        wider = copy(self)
        wider.problem, wider.latent = problem, latent
        return wider

    def groups(self, owners: Sequence[str]) -> list[Indices]:
        """The draws, in twice the root of their number of groups, by the hyperparameters of some owners.

        A group's first draw is its most central. With more draws the groups shrink, and so does their error.
        """
        split = self.problem.model.hyper.split
        values = np.array([np.concatenate([parts[owner] for owner in owners]) for parts in map(split, self.theta)])
        return tight_groups(values, max(int(2 * len(values) ** 0.5), _FEWEST_GROUPS))

    def few_family_thetas(self) -> list[Vector]:
        found: list[Any] = [None] * len(self.weights)
        for group in self.groups([FAMILY]):
            theta = self.family_theta(group[0])
            for k in group.tolist():
                found[k] = theta
        return found


def _with_new_nodes(
    old: LatentGaussianModel,
    new: LatentGaussianModel,
    embedding: Sparse,
    curvature: Vector,
    theta: Vector,
    nodes: Matrix,
    rng: np.random.Generator,
) -> Matrix:
    """A draw of the wider vector from a Gaussian with the same prior, moved so that its old nodes are the given ones.

    The data bear on the old nodes alone, so any curvature that makes that Gaussian proper gives the same result.
    """
    old_prior, prior = (model.latent.precision(model.hyper.split(theta)) for model in (old, new))
    factor = new.latent.factor(prior + new.gram(curvature))
    free = factor.sample(nodes.shape[1], rng)
    gaps = nodes - embedding.T @ free
    centred = gaps - old.latent.mean[:, None]
    pull = new.latent.pattern.matrix(prior) @ (embedding @ centred)
    pull -= embedding @ (old.latent.pattern.matrix(old_prior) @ centred)
    wider = free + embedding @ gaps - factor.solve(pull)
    wider[sparse.csc_array(embedding).indices] = nodes
    return wider
