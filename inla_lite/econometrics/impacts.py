"""How a change in a covariate acts on the response, in its own region and through the others."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.econometrics.mixture import SpatialMixture
from inla_lite.econometrics.weights import Multipliers
from inla_lite.errors import require_choice
from inla_lite.inference.hyper.quadrature import even_normals
from inla_lite.linalg import single_blas_thread
from inla_lite.model.coefficients import INTERCEPT
from inla_lite.posterior.average import bridged
from inla_lite.posterior.distributions import Distributions, pool
from inla_lite.posterior.hyperparameters import WeightedValues
from inla_lite.results.marginal import Marginal, of_distribution, of_values
from inla_lite.results.tables import LazyTables, hyper_table, marginal_table
from inla_lite_base.arrays import Matrix, Vector
from inla_lite_base.display.notebooks import page

KINDS = ("direct", "indirect", "total")
_MOST_POINTS, _FEWEST_POINTS, _WORK, _BLOCK = 40_000, 4000, 50_000_000, 2**21


class Impacts(LazyTables):
    """The tables "direct", "indirect" and "total", each with a row for each covariate (LeSage and Pace 2009).

    The direct impact is the mean change in a region's response for a unit more of its own covariate, feedback
    included. The total one is that for a unit more in every region, and the indirect one is their difference. For a
    probit they are changes in probability, averaged over the regions.

    Examples
    --------
    >>> import inla_lite as il
    >>> boston = il.datasets.boston()
    >>> fit = il.econometrics.lag("log(CMEDV) ~ CRIM + log(LSTAT)", boston.data, graph=boston.graph, standardize=True)
    >>> fit.impacts["total"]["mean"].round(2).to_dict()
    {'CRIM': -0.01, 'log(LSTAT)': -0.66}
    >>> round(fit.impacts.marginal("indirect", "log(LSTAT)").cdf(0), 3)
    1.0
    """

    def __init__(self, mixtures: Sequence[SpatialMixture], weights: Vector, coarseness: float) -> None:
        super().__init__(KINDS, self._of_kind)
        self._mixtures, self._weights, self._coarseness = mixtures, weights, coarseness
        self._setting = setting = mixtures[0].setting
        names = setting.problem.predictor.wording.fixed.names
        places = [place for place, name in enumerate(names) if name != INTERCEPT]
        self._covariates = pd.Index([names[place] for place in places])
        from_nodes = setting.problem.predictor.coefficients.from_nodes.toarray()
        of_lags = np.zeros_like(from_nodes[: len(names)])
        of_lags[setting.lagged] = from_nodes[len(names) :]
        # From the nodes to each covariate's coefficient, and to that of its lag.
        self._reading = np.array([from_nodes[places], of_lags[places]])

    def _repr_html_(self) -> str:
        return page("Impacts", tables={kind.capitalize(): table for kind, table in self.items()})

    def __getitem__(self, kind: str) -> pd.DataFrame:
        if kind not in KINDS:
            raise KeyError(f"The impacts are 'direct', 'indirect' and 'total', not {kind!r}.")
        return super().__getitem__(kind)

    @cached_property
    def table(self) -> pd.DataFrame:
        """All three, indexed by kind and covariate."""
        posterior = self._posterior
        found = marginal_table(posterior) if isinstance(posterior, Distributions) else hyper_table(posterior)
        return found.set_axis(pd.MultiIndex.from_product([KINDS, self._covariates], names=["impact", "covariate"]))

    def marginal(self, kind: str, covariate: str) -> Marginal:
        """The whole posterior of one impact."""
        require_choice("kind", kind, KINDS)
        require_choice("covariate", covariate, list(self._covariates))
        name, place = f"{kind} impact of {covariate}", self.table.index.get_loc((kind, covariate))
        if isinstance(self._posterior, Distributions):
            return of_distribution(name, self._posterior.take(np.array([place])))
        return of_values(name, self._posterior[place])

    def _of_kind(self, kind: str) -> pd.DataFrame:
        count = len(self._covariates)
        return self.table.iloc[KINDS.index(kind) * count :][:count].set_axis(self._covariates)

    @cached_property
    def _posterior(self) -> Distributions | dict[Any, WeightedValues]:
        with single_blas_thread():
            return self._of_probit() if self._setting.is_probit else self._of_gaussian()

    def _of_gaussian(self) -> Distributions:
        """Given rho, they are linear in the coefficients."""
        parts, index = [], pd.RangeIndex(3 * len(self._covariates))
        averages = {rho: np.mean(self._multipliers(rho), axis=1) for rho in {each.rho for each in self._mixtures}}
        for mixture in self._mixtures:
            direct, total = np.tensordot(averages[mixture.rho], self._reading, 1)
            parts.append(Distributions.of_normals(mixture.of_linear(np.vstack([direct, total - direct, total])), index))
        return bridged(pool(parts, self._weights), self._coarseness)

    def _of_probit(self) -> dict[Any, WeightedValues]:
        """At evenly spread points of the coefficients' posterior."""
        regions, values, weights = len(self._setting.response), [], []
        most = np.clip(_WORK // regions, _FEWEST_POINTS, _MOST_POINTS)
        pairs = np.ceil(most / 2 * self._weights + 16).astype(int)
        points = even_normals(2 * pairs.sum(), self._reading.shape[2])
        for mixture, weight, end, count in zip(self._mixtures, self._weights, pairs.cumsum(), pairs, strict=True):
            (mean, root), half = mixture.posteriors[0], points[end - count : end]
            nodes = mean + np.vstack([half, -half]) @ root.T
            direct, total = np.einsum("dka,acd->kdc", self._slopes(mixture, nodes), self._reading @ nodes.T)
            values.append(np.hstack([direct, total - direct, total]))
            weights.append(np.full(len(nodes), weight / len(nodes)))
        shares = np.concatenate(weights)
        return {place: WeightedValues(column, shares) for place, column in enumerate(np.vstack(values).T)}

    def _slopes(self, mixture: SpatialMixture, nodes: Matrix) -> np.ndarray:
        """For each row of nodes, the multipliers averaged with the slope of each region's probability in its mean."""
        assert mixture.scales is not None
        trend = mixture.trend()
        by_region = np.hstack(self._multipliers(mixture.rho)) / mixture.scales[:, None] / math.sqrt(2 * math.pi)
        blocks = np.array_split(nodes, math.ceil(len(nodes) * len(trend) / _BLOCK))
        return np.vstack([np.exp(-((block @ trend.T) ** 2) / 2) @ by_region for block in blocks]).reshape(
            -1, 2, 2
        ) / len(trend)

    def _multipliers(self, rho: float) -> Multipliers:
        if self._setting.lag:
            return self._setting.lag.multipliers(rho)
        plain = np.tile([1.0, 0.0], (len(self._setting.response), 1))
        return Multipliers(plain, plain)

    def __repr__(self) -> str:
        return self.table.to_string(float_format="{:.5g}".format)
