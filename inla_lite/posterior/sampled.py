"""The posterior of a model of one or several likelihoods, from the draws of MCMC."""

from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
import pandas as pd

from inla_lite.errors import InputError
from inla_lite.families.links import LARGEST, Link
from inla_lite.inference.hyper.quadrature import Cloud
from inla_lite.inference.sampling.run import FEWEST_DRAWS, Chains, run_chains
from inla_lite.linalg import Workers
from inla_lite.posterior import targets
from inla_lite.posterior.configurations import Configurations
from inla_lite.posterior.distributions import Distributions
from inla_lite.posterior.drawn_mixture import Bend, DrawnMixture
from inla_lite.posterior.draws import draw
from inla_lite.posterior.laplace import LaplacePosterior
from inla_lite.posterior.protocol import Posterior
from inla_lite.posterior.several_predictors import draw_whole_mean
from inla_lite.posterior.shapes import NORMAL
from inla_lite_base.arrays import Indices, Matrix, Vector

if TYPE_CHECKING:
    from xarray import Dataset


class SampledPosterior(LaplacePosterior):
    """The model, its views and the evidence are those of the approximation that the chains began from."""

    whole: DrawnMixture
    mixture: DrawnMixture

    def __init__(self, approximation: LaplacePosterior, chains: Chains, effective: float) -> None:
        kind, joint, at = type(approximation), approximation.joint, approximation.solution.at
        known = vars(approximation).items()
        vars(self).update({key: own for key, own in known if not isinstance(getattr(kind, key, None), cached_property)})
        count = chains.theta.shape[0] * chains.theta.shape[1]
        theta, latent = (draws.reshape(count, draws.shape[2]) for draws in (chains.theta, chains.latent))
        bend = None if joint.model.is_linear else Bend(joint.model, at.constant, slice(None))
        self.whole = DrawnMixture(approximation.whole, theta, latent, bend, effective, chains.seed)
        is_whole = approximation.mixture is approximation.whole
        self.mixture = self.own = self.whole if is_whole else self.whole.through(approximation.mixture.problem)
        if self.member and self.member.submodels:
            self.own = self.whole.own_rows(self.member)
        self.chains, self.cloud, self._views = chains, Cloud(theta, self.whole.weights), {}
        self.solution = approximation.solution._replace(history=None)

    def marginals(self, query: targets.Query, doubts: list[str], strategy: str | None = None) -> Distributions:
        normals = (found := query(self.mixture)).normals
        return Empirical(normals.weights, normals.means, normals.sds, (NORMAL,) * len(normals.weights), found.index)

    def configurations(self, table: pd.DataFrame | None, effect: str | None) -> Configurations:
        return DrawnConfigurations(super().configurations(table, effect))

    def sample(self, n: int, table: pd.DataFrame | None, seed: int | None) -> "Dataset":
        """New nodes are drawn only for the draws that are wanted."""
        if table is None:
            return super().sample(n, table, seed)
        rng = np.random.default_rng(seed)
        few = self.mixture.taken(self.mixture.choose(n, rng), int(rng.integers(2**63)))
        return (
            draw_whole_mean(few, table, n, rng) if few.problem.has_parts else draw(*targets.rows_at(table, few), n, rng)
        )


def sample_posterior(
    posterior: Posterior, draws: Any, chains: Any, seed: Any, executor: Any, threads: Any, progress: bool | None
) -> Chains:
    """With the arguments of ``Fit.mcmc``."""
    if any(part.posterior.checks for part in posterior.parts):
        raise InputError(
            "mcmc() doesn't serve an econometric model, which has an integration of its own. For a Gaussian response "
            "that is exact already, up to the grid of rho: give a finer one to check it."
        )
    if not isinstance(posterior, LaplacePosterior):
        raise InputError(
            "An average has no one model to draw from. Check its fits one at a time, as with .fits[0].mcmc(), or "
            "state the parameter as a hyperparameter or a Scalar of one model, and use mcmc() on that."
        )
    threads = posterior.threads if threads is None else threads
    for keyword, given, least in (("draws", draws, FEWEST_DRAWS), ("chains", chains, 1), ("threads", threads, 1)):
        if not (isinstance(given, Integral) and int(given) >= least):
            raise InputError(f"{keyword} must be a whole number, at least {least}, not {given!r}.")
    if not (seed is None or (isinstance(seed, Integral) and int(seed) >= 0)):
        raise InputError(f"seed must be a whole number, zero or more, or None, not {seed!r}.")
    Workers.check(executor)
    seed = None if seed is None else int(seed)
    return run_chains(posterior.joint, posterior.solution, int(draws), int(chains), seed, executor, threads, progress)


class Empirical(Distributions):
    """``means`` holds the draws, which are equally weighted, and every sd is zero."""

    is_drawn = True

    @property
    def is_normal(self) -> bool:
        return True

    def take(self, targets: Indices | slice) -> Self:
        return replace(self, means=self.means[:, targets], sds=self.sds[:, targets], index=self.index[targets])

    def cdf(self, levels: Matrix) -> Matrix:
        return (self.means <= np.asarray(levels)[..., None, :]).mean(axis=-2)

    @cached_property
    def _ordered(self) -> Matrix:
        return np.sort(self.means.T)

    def quantile(self, p: float) -> Vector:
        """By the rule of ``weighted_quantiles``, in which draws that a chain repeats count as one."""
        ordered, rank = self._ordered, p * len(self.weights)

        def run_at(places: Indices) -> tuple[Vector, Indices, Indices]:
            """The value at a place of each target, and the places at which its repeats start and end."""
            values = np.take_along_axis(ordered, np.clip(places, 0, ordered.shape[1] - 1)[:, None], axis=1)
            return values[:, 0], np.count_nonzero(ordered < values, axis=1), np.count_nonzero(ordered <= values, axis=1)

        own, start, end = run_at(np.full(len(ordered), int(rank)))
        gap = 2 * rank - start - end
        other, its_start, its_end = run_at(np.where(gap < 0, start - 1, end))
        share = np.abs(gap) / np.maximum(end - start + its_end - its_start, 1)
        return (1 - share) * own + share * other

    def moments(self, link: Link) -> tuple[Matrix, Matrix]:
        with np.errstate(over="ignore"):
            return np.minimum(link.inverse(self.means), LARGEST), self.sds


class DrawnConfigurations(Configurations):
    """``excursions`` knows it by its ``draws``, and counts in them."""

    skewness, draws_each_location = None, False

    def __init__(self, plain: Configurations) -> None:
        vars(self).update(vars(plain))

    @property
    def draws(self) -> Matrix:
        """A row for each, chain after chain."""
        return self.marginals.means

    def configuration(self, k: int) -> NoReturn:
        raise InputError("A posterior from MCMC has no Gaussian configurations. Use its .draws.")
