"""The posterior of the latent vector: a mixture of Gaussians, one for each integration point."""

from collections.abc import Callable, Collection, Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.components.effect import Part
from inla_lite.errors import InputError
from inla_lite.families import Expansion
from inla_lite.inference.ep.propagation import propagate
from inla_lite.inference.ep.skewness import bundled, misstates_limits, misstates_means
from inla_lite.inference.ep.tilted import UnsettledError
from inla_lite.inference.hyper.quadrature import Cloud, Quadrature
from inla_lite.inference.hyper.representatives import nearest_representatives
from inla_lite.inference.laplace import Marginals, conditional_objective, evaluate
from inla_lite.inference.marginals.full_laplace import Curve
from inla_lite.inference.marginals.simplified_laplace import third_cumulants
from inla_lite.inference.marginals.strategies import SKEWED, strategy_of_means
from inla_lite.inference.marginals.variational import corrected_mean
from inla_lite.inference.newton import NoModeError
from inla_lite.linalg import NormalMixture, NotPositiveDefiniteError, SparseGaussian, progress_bar
from inla_lite.linalg.design import Design
from inla_lite.linalg.paired_design import PairedDesign
from inla_lite.model.aggregation_gap import with_gaps
from inla_lite.model.block_likelihood import BlockLikelihood
from inla_lite.model.hyperparameters import FAMILY
from inla_lite.model.joint import Member
from inla_lite.model.latent_gaussian import LatentGaussianModel
from inla_lite.model.problem import Problem, extend_problem, own_model
from inla_lite.model.terms import Rows, Term
from inla_lite.posterior.kept import Kept
from inla_lite.posterior.skewed_gaussian import Sampler, SkewedGaussian, skewed_rows
from inla_lite_base.arrays import Indices, Mask, Matrix, Sparse, Vector
from inla_lite_base.parallel.threads import map_factoring

Item = TypeVar("Item")

_NEGLIGIBLE = 1e-7
_BLOCK_VALUES = 2**20


class LatentMixture:
    """It holds vectors only. A factor is far larger, and is made again unless there was room to keep it."""

    has_points = True
    """Whether ``component`` can part it into integration points."""
    whole: "LatentMixture | None" = None
    rows = slice(None)
    """After ``own_rows``: the mixture with every likelihood's rows, and ours among them."""
    is_exact = False
    """Whether its components are the draws of MCMC."""
    cloud: Cloud | None = None
    """The smooth posterior of theta, if the components only stand for it."""

    def __init__(
        self,
        problem: Problem,
        quadrature: Quadrature,
        *,
        threads: int,
        progress: bool | None,
        strategy: str = "variational",
    ) -> None:
        self.problem, self.threads, self.progress, self.strategy = problem, threads, progress, strategy
        self.curves: dict[Any, Curve | None] = {}
        """The full Laplace marginals that have been worked out, by component and row of a design."""
        self._kept = Kept()
        kept = np.flatnonzero(quadrature.weights > _NEGLIGIBLE)
        points = [quadrature.points[k] for k in kept]
        self.weights = quadrature.weights[kept] / quadrature.weights[kept].sum()
        self.theta, self.cloud = np.array([point.theta for point in points]), quadrature.cloud
        self.mode = int(np.argmax([point.log_density for point in points]))
        self._modes = [point.mode for point in points]
        self._marginals = [point.marginals for point in points if point.marginals]
        self._fitted_sites = [point.sites for point in points]

    def sites(self, k: int) -> Expansion:
        """The parabolas that stand for the rows' weighted log-likelihoods, as expansions about the Gaussian's mode.

        They are the log-likelihoods' own expansions, unless expectation propagation has fitted them.
        """
        model = self.problem.model
        return self._fitted_sites[k] or model.likelihood.expand(
            model.design.multiply(self._modes[k]), self.family_theta(k)
        )

    def _precision(self, k: int) -> Vector:
        return conditional_objective(self.problem.model, self.theta[k]).precision(self.sites(k))

    def gaussian(self, k: int) -> SparseGaussian:
        marginals, latent = self._marginals[k], self.problem.model.latent

        def make() -> SparseGaussian:
            values = self._precision(k)
            return SparseGaussian(marginals.mean, latent.pattern, values, latent.factor(values), latent.constraints)

        return self._kept.factor((marginals, latent), latent.analysis.cost.bytes, make)

    def sampler(self, k: int) -> Sampler:
        """What joint draws come from."""
        return self.corrected(k, self.gaussian(k))

    def corrected(self, k: int, gaussian: SparseGaussian) -> Sampler:
        """A component's Gaussian, with its draws corrected wherever skewness or an aggregation matters."""
        problem = self.problem
        if not (self.skews_draws or (problem.gaps and not self.is_exact)):
            return gaussian
        sites, variance = self.sites(k), self._marginals[k].predictor_variance
        rows = skewed_rows(problem.model.likelihood, sites, variance * self.skews_draws)
        if not (len(rows) or problem.gaps):
            return gaussian
        return SkewedGaussian(gaussian, problem, self.family_theta(k), sites, variance, rows)

    @property
    def skews_draws(self) -> bool:
        """The two cheapest strategies leave them normal, and so do several predictors a row."""
        if isinstance((self.whole or self).problem.model.likelihood, BlockLikelihood):
            return False
        return self.strategy in ("variational", "ep", *SKEWED) and not self.problem.model.likelihood.family.is_gaussian

    @property
    def may_be_skewed(self) -> bool:
        """Whether the draws at the mode get any skewness."""
        if not self.skews_draws:
            return False
        variance = self._marginals[self.mode].predictor_variance
        return bool(len(skewed_rows(self.problem.model.likelihood, self.sites(self.mode), variance)))

    def through(self, problem: Problem) -> "LatentMixture":
        """The same posterior, with the predictor and the rows of one likelihood."""
        view = copy(self)
        view.problem = problem
        return view

    def own_rows(self, member: Member) -> "LatentMixture":
        return OwnRows(self, member)

    @property
    def approximation(self) -> "LatentMixture":
        """For what only Gaussians can answer."""
        return self

    def choose(self, n: int, rng: np.random.Generator) -> Indices:
        """The component of each of so many draws."""
        return rng.choice(len(self.weights), n, p=self.weights)

    def error_factor(self, n: int) -> float:
        """The Monte Carlo error of so many draws, over that of independent ones."""
        return 1.0

    def predictor(self, rows: Rows, latent: Matrix) -> Matrix:
        """At some rows, for each column of latent vectors. It is the true one if the draws are made to fit that."""
        if rows.true is None or not (self.is_exact or self.problem.gaps):
            return rows.design @ latent + rows.offset[:, None]
        values = np.transpose([rows.true(draw) for draw in latent.T])
        if (bad := ~np.isfinite(values).all(axis=1)).any():
            raise InputError(
                f"The predictor is infinite or undefined in some draws, in {bad.sum():,} of the rows, such as "
                f"{rows.index[bad][0]!r}. Look there for a logarithm, a root or a division."
            )
        return values

    def observed_predictor(self, latent: Matrix) -> Matrix:
        """The same at the rows that have a response, as the likelihood takes it."""
        return with_gaps(self.problem.model.design.matrix @ latent, self.problem.gaps, latent)

    def predictor_moments(self, k: int) -> tuple[Vector, Vector]:
        """The mean and the variance of that."""
        return self.problem.model.design.multiply(self._marginals[k].mean), self._marginals[k].predictor_variance

    def few_family_thetas(self) -> list[Vector]:
        """``family_theta`` of each component, for work that is shared by components with equal ones."""
        return [self.family_theta(k) for k in range(len(self.weights))]

    def family_theta(self, k: int) -> Vector:
        return self.problem.model.hyper.split(self.theta[k])[FAMILY]

    def component(self, k: int) -> "LatentMixture":
        """One integration point alone, on one thread, so that a worker gets only the vectors that it needs."""
        point = self._at_points([k], np.ones(1))
        point.threads, point.progress = 1, False
        return point

    def fewer(self, count: int) -> "LatentMixture":
        """At most so many integration points, each with the weight of those nearest to it."""
        if not self.has_points or len(self.weights) <= count:
            return self
        chosen, owners = self.representatives(count)
        return self._at_points(chosen.tolist(), np.bincount(owners, self.weights).astype(float))

    def representatives(self, count: int) -> tuple[Indices, Indices]:
        """At most so many components, and which of them stands for each."""
        cloud = np.column_stack([self.theta, np.sqrt(self.observed_variances().mean(axis=1))])
        return np.unique(nearest_representatives(cloud, self.weights, count), return_inverse=True)

    def _at_points(self, chosen: list[int], weights: Vector) -> "LatentMixture":
        few = copy(self)
        few._modes, few._marginals = [self._modes[k] for k in chosen], [self._marginals[k] for k in chosen]
        few.theta, few._fitted_sites = self.theta[chosen], [self._fitted_sites[k] for k in chosen]
        few.weights, few.mode, few.curves, few.cloud = weights, int(np.argmax(weights)), {}, None
        return few

    def of_nodes(self, nodes: slice) -> NormalMixture:
        variances = np.array([marginals.variance[nodes] for marginals in self._marginals])
        return NormalMixture(self.weights, [marginals.mean[nodes] for marginals in self._marginals], np.sqrt(variances))

    def of_part(self, term: Term, part: Part) -> NormalMixture:
        nodes, units = self.of_nodes(part.nodes), self.units(term, part)[:, None]
        return NormalMixture(self.weights, units * nodes.means + part.shift, units * nodes.sds)

    def units(self, term: Term, part: Part) -> Vector:
        """What the nodes of a part are multiplied by, in each component."""
        split = self.problem.model.hyper.split
        return np.array([part.unit(split(theta)[term.name]) if part.unit else 1.0 for theta in self.theta])

    def extended(self, table: pd.DataFrame, effects: Collection[Term]) -> "LatentMixture":
        """The same posterior, with nodes for any new levels or times of these effects. They follow their prior."""
        if (extension := extend_problem(self.problem, table, effects)) is None:
            return self
        wider, (problem, embedding) = copy(self), extension
        wider.problem, wider._modes, wider._marginals = problem, list(self._modes), list(self._marginals)
        wider.curves = {}

        def fill(k: int) -> None:
            point = self.theta[k], self._modes[k], self._marginals[k], self.sites(k)
            wider._modes[k], wider._marginals[k] = _extend_point(self.problem.model, problem.model, embedding, *point)

        self._for_each(fill, "Adding new levels")
        return wider

    def of_coefficients(self) -> NormalMixture:
        latent, from_nodes = self.problem.model.latent, self.problem.predictor.coefficients.from_nodes
        first = latent.size - from_nodes.shape[0]
        rows, columns = (
            ends[latent.coefficient_entries] - first for ends in (latent.pattern.rows, latent.pattern.columns)
        )
        products = from_nodes[:, rows].multiply(from_nodes[:, columns])
        twice = latent.pattern.multiplicity[latent.coefficient_entries]
        variances = products @ (twice * np.array([own.coefficient_covariance for own in self._marginals])).T
        means = from_nodes @ np.array([own.mean[first:] for own in self._marginals]).T
        return NormalMixture(self.weights, means.T, np.sqrt(np.maximum(variances.T, 0.0)))

    def of_rows(self, rows: Rows) -> NormalMixture:
        return self.keep_rows(rows, partial(self._moments_at, rows))

    def keep_rows(self, rows: Rows, moments: Callable[[], tuple[Matrix, Matrix]]) -> NormalMixture:
        """The marginals of some rows, from a function that gives their means and sds if they are not known yet."""
        sources, size = (*self._marginals, self.problem.model.latent), 16.0 * len(self.weights) * len(rows.offset)
        is_own = np.array([rows is self.problem.rows])  # The fit's own variances differ from new ones by rounding.
        found = self._kept.map(sources, size, lambda: [is_own, rows.offset, *self._identify(rows.design)], moments)
        return NormalMixture(self.weights, *found)

    def _identify(self, design: Sparse) -> list[np.ndarray]:
        """Arrays that tell this design from any other."""
        design = sparse.csr_array(design)
        return [design.indptr.astype(np.int64), design.indices.astype(np.int64), design.data]

    def _moments_at(self, rows: Rows) -> tuple[Matrix, Matrix]:
        means, variances = (np.empty((len(self.weights), len(rows.offset))) for _ in range(2))
        known = self.problem.known if rows is self.problem.rows else None
        unknown = np.ones(len(rows.offset), dtype=bool) if known is None else ~self.problem.observed
        for k, marginals in enumerate(self._marginals):
            means[k] = rows.design @ marginals.mean + rows.offset
            if known is not None:
                variances[k, self.problem.observed] = marginals.predictor_variance[known]
        if unknown.any():
            self._fill_variances(sparse.csr_array(rows.design[unknown]), variances, unknown)
        return means, np.sqrt(variances, out=variances)

    def observed_variances(self) -> Matrix:
        """Of the predictor at the rows that have a response, in each component."""
        return np.array([marginals.predictor_variance for marginals in self._marginals])

    def gaussians_for(self, design: Design) -> Callable[[int], SparseGaussian]:
        """As ``gaussian``, but on a wider pattern if that gives the variances of this design more cheaply."""
        latent = self.problem.model.latent
        if (wider := latent.widened_for(design)) is None:
            return self.gaussian
        places = wider.pattern.positions(latent.pattern.rows, latent.pattern.columns)

        def gaussian(k: int) -> SparseGaussian:
            values = np.zeros(wider.pattern.entries)
            values[places] = self._precision(k)
            mean = self._marginals[k].mean
            return SparseGaussian(mean, wider.pattern, values, wider.factor(values), latent.constraints)

        return gaussian

    def covariances(self, k: int) -> Vector:
        """The design's ``covariances``: the same variances, and then those of any predictors that are tied together."""
        model = self.problem.model
        if not isinstance(model.design, PairedDesign):
            return self._marginals[k].predictor_variance
        gaussian = self.gaussian(k)
        return model.design.covariances(model.latent.pattern, gaussian._covariance, gaussian.factor)

    def _fill_variances(self, matrix: Sparse, variances: Matrix, where: Mask) -> None:
        gaussians = self.gaussians_for(design := Design(matrix))

        def fill(k: int) -> None:
            variances[k, where] = gaussians(k).variances(design)

        self._for_each(fill, "Predicting")

    def restricted(self, design: Sparse) -> tuple["LatentMixture", Sparse]:
        """A mixture for this design alone, whose draws may be cheaper, and the design in its terms."""
        return self, design

    def reduced(self, k: int, design: Sparse) -> tuple["LatentMixture", Sparse, Vector]:
        """A design as one on a mixture of the model's own nodes, plus independent normals with these variances."""
        return self, design, np.zeros(design.shape[0])

    def of_combinations(self, design: Callable[[int], Sparse]) -> NormalMixture:
        """Of ``design(k) @ latent``, at a solve each. Their rows may be too full to go through pairs of nodes."""
        means = np.array([design(k) @ marginals.mean for k, marginals in enumerate(self._marginals)])
        variances, width = np.empty_like(means), max(_BLOCK_VALUES // self.problem.model.latent.size, 8)

        def fill(k: int) -> None:
            factor, own = self.gaussian(k).factor, design(k)
            for start in range(0, own.shape[0], width):
                right = own[start : start + width].T.toarray(order="C")
                variances[k, start : start + width] = np.einsum("ij,ij->j", right, factor.solve(right))

        self._for_each(fill, "Combining")
        return NormalMixture(self.weights, means, np.sqrt(np.maximum(variances, 0.0)))

    def node_variances(self, k: int) -> Vector:
        return self._marginals[k].variance

    def correction(self, k: int) -> Vector:
        """The mean less the mode."""
        return self._marginals[k].mean - self._modes[k]

    def under(self, strategy: str, doubts: list[str]) -> "LatentMixture":
        """The same integration points, with the marginals of any strategy.

        A point at which that strategy fails keeps those that it has, and adds a doubt. Most of the weight must remain.
        """
        if strategy == "ep" and self.problem.model.likelihood.family.is_gaussian:
            return self
        other, wanted = copy(self), strategy_of_means(strategy)
        other.strategy = strategy
        if wanted == strategy_of_means(self.strategy):
            return other
        other._marginals, model = list(self._marginals), self.problem.model
        other._modes, other._fitted_sites = list(self._modes), list(self._fitted_sites)
        is_other_gaussian = "ep" in (strategy, self.strategy)
        other.curves = {} if is_other_gaussian else self.curves

        def refit(k: int) -> None:
            theta = self.theta[k]
            point = propagate(model, theta) if wanted == "ep" else evaluate(model, theta, self._modes[k], wanted)
            if point is None or point.marginals is None:
                raise NoModeError
            other._modes[k], other._marginals[k], other._fitted_sites[k] = point.mode, point.marginals, point.sites

        def fill(k: int) -> None:
            mean, theta, own = self._modes[k], self.theta[k], self._marginals[k]
            if wanted != "gaussian":
                objective, family = conditional_objective(model, theta), model.hyper.split(theta)[FAMILY]
                with np.errstate(all="ignore"):
                    factor = self.gaussian(k).factor
                    mean = corrected_mean(wanted, objective, family, mean, self.covariances(k), factor)
            other._marginals[k] = own._replace(mean=mean)

        failed = np.zeros(len(self.weights), bool)

        def attempt(k: int) -> None:
            try:
                (refit if is_other_gaussian else fill)(k)
            except (NoModeError, NotPositiveDefiniteError, UnsettledError):
                failed[k] = True
            if self.weights @ failed >= 0.5:
                raise InputError(f"The strategy {strategy!r} fails for this model. Give it firmer priors.")

        self._for_each(attempt, "Correcting the means")
        if failed.any():
            doubts.append(
                f"The strategy {strategy!r} fails at integration points that hold {100 * self.weights @ failed:.2g}% "
                "of the posterior, which keep the fit's own marginals. Firmer priors may mend that."
            )
        return other

    def skewness(self, rows: Rows, sds: Matrix) -> Matrix:
        """Of the predictor at these rows in each component, to first order in the likelihood's third derivative."""
        cumulants = self.third_cumulants(dict.fromkeys(range(len(self.weights)), sparse.csr_array(rows.design)))
        return np.divide(cumulants, sds**3, out=np.zeros_like(sds), where=sds > 1e-100)

    def third_cumulants(self, designs: Mapping[int, Sparse], *, cheaply: bool = False) -> Matrix:
        """A row for each of some components, each with a design of its own. Rows may share solves, ``cheaply``."""
        components, model = list(designs), self.problem.model
        cumulants = np.empty((len(components), designs[components[0]].shape[0]))
        sources = [self._sources_of_skewness(k, cheaply) for k in components]
        solves = sum(min(cumulants.shape[1], len(third)) for _, third in sources)
        bar = progress_bar(self.progress, "Finding the skewness", total=solves, unit=" solves")

        def fill(row: int) -> None:
            k = components[row]
            cumulants[row] = third_cumulants(self.gaussian(k).factor, *sources[row], designs[k], bar.update)

        with bar:
            list(map_factoring(fill, range(len(components)), model.working_bytes, self.threads))
        return cumulants

    def _sources_of_skewness(self, k: int, cheaply: bool) -> tuple[Sparse, Vector]:
        model, sites, variance = self.problem.model, self.sites(k), self._marginals[k].predictor_variance
        design = model.design.matrix
        if isinstance(model.likelihood, BlockLikelihood):
            cubes, third = model.likelihood.cubes(model.design.multiply(self._modes[k]), self.family_theta(k), variance)
            design, sites, variance = (
                sparse.csr_array(cubes @ design),
                Expansion(third, third, third, third),
                1 + 0 * third,
            )
        if cheaply or self.strategy == "ep":
            return bundled(design, sites, variance)
        return design, np.broadcast_to(sites.third, sites.value.shape)

    @property
    def is_skewed(self) -> bool:
        """Whether marginals get a shape of their own.

        Expectation propagation matches the mean and sd of a predictor. Under a log link, a normal with those can have
        far too heavy an upper tail, which then rules the mean of the response. Under any link, it can
        misplace the limits.
        """
        if self.strategy != "ep":
            return self.strategy in SKEWED and not self.problem.model.likelihood.family.is_gaussian
        if isinstance(self.problem.model.likelihood, BlockLikelihood):
            return False
        is_bounded = self.problem.model.likelihood.family.link.bounds[1] < np.inf
        at_mode = self.sites(self.mode), self._marginals[self.mode].predictor_variance
        return misstates_limits(*at_mode) or (not is_bounded and misstates_means(*at_mode))

    def in_turn(self, items: Iterable[Item], task: str, unit: str = " points") -> Iterable[Item]:
        """The same items, with a progress bar if they take long."""
        return cast(Iterable[Item], progress_bar(self.progress, task, iterable=items, unit=unit))

    def _for_each(self, fill: Callable[[int], None], task: str) -> None:
        bar = progress_bar(self.progress, task, total=len(self.weights), unit=" points")
        with bar:
            for _ in map_factoring(fill, range(len(self.weights)), self.problem.model.working_bytes, self.threads):
                bar.update()


class OwnRows(LatentMixture):
    """A joint posterior, for the checks that go through one likelihood's rows with that likelihood's family."""

    whole: LatentMixture

    def __init__(self, view: LatentMixture, member: Member) -> None:
        vars(self).update(vars(view))
        gaps = tuple(gap.among(0) for gap in view.problem.gaps if gap.rows[0] == member.rows.start)
        self.whole = view
        self.problem = replace(view.problem, model=own_model(view.problem.model, member), known=None, gaps=gaps)
        self._marginals = [
            own._replace(predictor_variance=own.predictor_variance[member.rows]) for own in view._marginals
        ]
        self._fitted_sites = [
            own and Expansion._make(np.asarray(term)[member.rows] if np.size(term) > 1 else term for term in own)
            for own in view._fitted_sites
        ]
        self.rows = member.rows

    def gaussian(self, k: int) -> SparseGaussian:
        return self.whole.gaussian(k)

    def sampler(self, k: int) -> Sampler:
        return self.whole.sampler(k)

    def corrected(self, k: int, gaussian: SparseGaussian) -> Sampler:
        return self.whole.corrected(k, gaussian)


def _extend_point(
    old: LatentGaussianModel,
    new: LatentGaussianModel,
    embedding: Sparse,
    theta: Vector,
    mode: Vector,
    marginals: Marginals,
    sites: Expansion,
) -> tuple[Vector, Marginals]:
    """The mode and the marginals, with the new nodes distributed as their prior has them, given the old ones."""
    objective, old_prior = conditional_objective(new, theta), conditional_objective(old, theta).prior
    factor = new.latent.factor(objective.precision(sites))

    def extend(point: Vector) -> Vector:
        # The two priors pull differently only where new nodes at zero are not at their conditional mean.
        centred = point - old.latent.mean
        old_pull = embedding @ old.latent.pattern.multiply(old_prior, centred)
        new_pull = new.latent.pattern.multiply(objective.prior, embedding @ centred)
        return embedding @ point - factor.solve(new_pull - old_pull)

    variance = np.maximum(factor.selected_inverse()[new.latent.pattern.diagonal], 0.0)
    return extend(mode), marginals._replace(mean=extend(marginals.mean), variance=variance)
