"""Weighted sums of the mean response over the rows of a table, in joint draws that are never all held at once."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.errors import refuse_rows
from inla_lite.linalg import NormalMixture, SparseGaussian, progress_bar
from inla_lite.model.terms import Rows
from inla_lite.posterior.drawn_mixture import DrawnMixture, PointMass
from inla_lite.posterior.kriged_gaussian import KrigedGaussian
from inla_lite.posterior.kriging import KrigedMixture, with_new_nodes
from inla_lite.posterior.mean_response import MeanResponse
from inla_lite.posterior.protocol import ModelPosterior, Posterior
from inla_lite.posterior.shared_places import with_shared_places
from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector

_BATCH_VALUES, _WIDEST, _BLOCK_ROWS = 2**24, 32, 2**12
"""A block of rows by a batch of draws stays in the processor's cache."""
_MOST_SOLVED = 2**26


class Sums(NamedTuple):
    """The result of ``weighted_sums``.

    Attributes
    ----------
    draws : array
        A row for each draw. Those of MCMC are in the order of the chains, and others are independent.
    normals : NormalMixture or None
        The exact marginals, where the sums are linear in a Gaussian vector.
    means, typical : array
        For each row of the table: the mean over the draws, and the value at the draws' mean predictor.
    """

    draws: Matrix
    normals: NormalMixture | None
    means: Vector
    typical: Vector


def weighted_sums(posterior: Posterior, table: pd.DataFrame | None, weights: Sparse, n: int, seed: int | None) -> Sums:
    """``weights`` has a row for each sum, and a column for each row of the table, or else of the data."""
    rng, shares = np.random.default_rng(seed), np.array([part.weight for part in posterior.parts])
    parts, exact = [], None
    for part, count in zip(posterior.parts, rng.multinomial(n, shares / shares.sum()), strict=True):
        own = _Part(part.posterior, table, weights, int(count), rng)
        parts += [own.drawn()] if count else []
        exact = own.exact() if len(shares) == 1 else None
    draws = np.vstack([each[0] for each in parts])
    means, typical = np.average([each[1:] for each in parts], axis=0, weights=[len(each[0]) for each in parts])
    return Sums(draws if posterior.best.mixture.is_exact else rng.permutation(draws), exact, means, typical)


class _Part:
    """The sums under the posterior of one model."""

    def __init__(
        self, posterior: ModelPosterior, table: pd.DataFrame | None, weights: Sparse, n: int, rng: np.random.Generator
    ) -> None:
        mixture, own, self._weights, self._rng, self._n = posterior.mixture, posterior.own, weights, rng, n
        # A point pattern has an intensity, and an econometric model a trend.
        is_link = bool(posterior.checks or (posterior.member and posterior.member.reading.events is not None))
        family, submodels = own.problem.model.likelihood.family, own.problem.submodels
        self._mean = MeanResponse(family, submodels, own.family_theta(0), is_link=is_link)
        self._thetas, self._layout = list(map(own.family_theta, range(len(own.weights)))), None
        table = None if table is None else with_shared_places(mixture, table, weights)
        if isinstance(mixture, DrawnMixture):
            self._n = min(n, len(mixture.weights))
            taken = np.arange(self._n) * len(mixture.weights) // self._n
            mixture, self._thetas = mixture.taken(taken, int(rng.integers(2**63))), [self._thetas[k] for k in taken]
        problem = mixture.problem
        problems = problem.parameters[: self._mean.count] or (problem,)
        if table is not None:
            terms = [term for each in problems for term in each.predictor.called]
            table = problem.predictor.covariates.add_to(table, [name for term in terms for name in term.columns])
            mixture, found = with_new_nodes(mixture, [(table, terms)])
            problem, self._layout = found or (mixture.problem, None)
            mixture = KrigedMixture(mixture, *found) if found and not mixture.is_exact else mixture
        self._mixture, self._width = mixture, int(np.clip(_BATCH_VALUES // problem.predictor.size, 1, _WIDEST))
        if table is None:
            self._rows = [each.rows for each in problems]
        elif problem.parameters:
            predictors = [problem.predictor.on(str(each.predictor.focus)) for each in problems]
            pairs = zip(predictors, problems, strict=True)
            self._rows = [predictor.rows(table, each.source_of("offset", table)) for predictor, each in pairs]
        else:
            self._rows = [problem.predictor.rows(table, problem.source_of("offset", table))]

    def _batches(self) -> Iterator[tuple[Indices, Matrix]]:
        """The component of each of some draws, and their latent vectors as columns."""
        mixture, rng, width = self._mixture, self._rng, self._width
        if not isinstance(mixture, DrawnMixture):
            for k, count in enumerate(_shared_out(self._n, mixture.weights, rng)):
                sampler = mixture.sampler(k) if count else None
                for start in range(0, count, width):
                    assert sampler is not None
                    yield np.full(size := min(width, count - start), k), sampler.sample(size, rng)
            return
        layout = self._layout
        owners = [] if layout is None else [term.name for each in layout.kriged for term, _ in each.owners]
        for group in mixture.groups(owners) if owners else [np.arange(self._n)]:
            mass = cast(SparseGaussian, PointMass(mixture.latent[group[0]]))
            kriged = layout and KrigedGaussian(mass, layout, mixture.problem.model.hyper.split(mixture.theta[group[0]]))
            for some in np.array_split(group, -(-len(group) // width)):
                nodes = mixture.latent[some].T
                yield some, kriged.given(nodes, rng) if kriged else nodes

    def drawn(self) -> tuple[Matrix, Vector, Vector]:
        """The fields of ``Sums``, without the normals."""
        size, columns = self._weights.shape[1], sparse.csc_array(self._weights)
        spans = [slice(start, start + _BLOCK_ROWS) for start in range(0, size, _BLOCK_ROWS)]
        blocks = [(span, [rows.design[span] for rows in self._rows], columns[:, span]) for span in spans]
        sums, order, means, centre = [], [], np.zeros(size), np.zeros(self._rows[0].design.shape[1])
        with progress_bar(self._mixture.progress, "Aggregating", total=self._n, unit=" draws") as bar:
            for components, latent in self._batches():
                latent, thetas = np.ascontiguousarray(latent), [self._thetas[k] for k in components]
                mean = self._mean.given(thetas)
                true = [rows.true and np.transpose([rows.true(draw) for draw in latent.T]) for rows in self._rows]
                total, ones = np.zeros((columns.shape[0], len(components))), np.ones(len(components))
                for span, designs, weights in blocks:
                    parts = zip(self._rows, designs, true, strict=True)
                    with np.errstate(all="ignore"):
                        values = mean([_predictor(*each, span, latent) for each in parts])
                    total += weights @ values
                    means[span] += values @ ones
                sums.append(total.T)
                order.append(components)
                centre = centre + latent @ ones / self._n
                bar.update(len(components))
        remedy = "Look there for a logarithm, a root or a division."
        refuse_rows(~np.isfinite(means), self._rows[0].index, "The mean is infinite or undefined in some draws", remedy)
        with np.errstate(all="ignore"):
            typical = self._mean.given(thetas[:1])([own.true_at(centre)[:, None] for own in self._rows])
        return np.vstack(sums)[np.argsort(np.concatenate(order), kind="stable")], means / self._n, typical[:, 0]

    def exact(self) -> NormalMixture | None:
        """At a solve for each sum in each component, which is too dear for a large map of a field with no mesh."""
        mixture, rows = self._mixture, self._rows[0]
        is_linear = self._mean.link.name == "identity" and rows.true is None and not mixture.problem.gaps
        if not (is_linear and mixture.problem.model.likelihood.family.is_gaussian) or mixture.is_exact:
            return None
        lines = [self._mean.line(theta) for theta in self._thetas]
        cost = len(lines) * self._weights.shape[0] * rows.design.shape[1]
        if cost > (_MOST_SOLVED if self._layout else 16 * _MOST_SOLVED) or not all(map(_is_identity, lines)):
            return None
        design = sparse.csr_array(self._weights @ rows.design)
        found = mixture.of_combinations(lambda k: design)
        return NormalMixture(found.weights, found.means + self._weights @ rows.offset, found.sds)


def _is_identity(line: tuple[float, float] | None) -> bool:
    return line is not None and line[0] == 0 and abs(line[1] - 1) < 1e-10


def _predictor(rows: Rows, design: Sparse, true: Matrix | None, span: slice, latent: Matrix) -> Matrix:
    if true is not None:
        return true[span]
    values = design @ latent
    values += rows.offset[span, None]
    return values


def _shared_out(n: int, weights: Vector, rng: np.random.Generator) -> list[int]:
    """Systematic sampling: each component gets its share of the draws, to within one."""
    ends = np.floor(n * np.cumsum(weights / weights.sum())[:-1] + rng.uniform()).astype(int).clip(max=n)
    return np.diff(ends, prepend=0, append=n).tolist()
