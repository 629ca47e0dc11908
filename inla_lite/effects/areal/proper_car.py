"""Proper conditional autoregressions on a graph."""

from typing import Any

import numpy as np
from pandas import DataFrame
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect, combine_constraints
from inla_lite.effects.areal.intrinsic_car import Areal, RegionMapper, describe, laplacian
from inla_lite.effects.areal.mixing_distance import MixingDistance
from inla_lite.effects.combination import Combination, share
from inla_lite.graphs import as_graph
from inla_lite.linalg import Constraints
from inla_lite.linalg.factor import Solver
from inla_lite.priors import Beta, Gamma, Hyperparameter, Interval, LogitNormal, Positive
from inla_lite.priors.hyperparameter import Setting, Spread, check_setting

_DIAGONAL = Positive("diagonal", complexity=-0.5)


class Leroux(Effect):
    """Leroux's model, with the precision ``((1 - rho) I + rho (D - W)) / sigma ** 2``.

    Parameters
    ----------
    graph : Graph, or anything that it takes
    sigma, precision : prior or float, optional
        Give at most one. A number fixes it.
    rho : prior or float, optional
        From 0, for independent regions, towards 1, for Besag's model. By default it is uniform.
    sum_to_zero : bool
    constraints : Constraints, optional

    Examples
    --------
    >>> import inla_lite as il
    >>> area = il.Leroux([("a", "b"), ("b", "c")], sigma=0.5)
    >>> fit = il.fit("n ~ area(name)", {"name": ["c", "a"], "n": [30, 12]}, family="poisson", effects={"area": area})
    >>> list(fit.hyper.index)
    ['area.rho']
    """

    def __init__(
        self,
        graph: Any,
        *,
        sigma: Setting = None,
        precision: Setting = None,
        rho: Setting = None,
        sum_to_zero: bool = False,
        constraints: Constraints | None = None,
    ) -> None:
        check_setting(rho, Interval("rho"), reaches_low=True)
        self._graph, self._spread, self._rho = as_graph(graph), Spread(sigma, precision), rho
        self._sum_to_zero, self._constraints = sum_to_zero, constraints

    def bind(self, inputs: DataFrame, context: Context) -> Component:
        mapper, structure = RegionMapper.of(self._graph, inputs), laplacian(self._graph)
        scale = Interval("rho", measure=MixingDistance.of_precisions(structure))
        rho = Hyperparameter.of(
            self._rho,
            scale,
            default=Beta(1, 1),
            guess=0.5,
            r_inla=(LogitNormal(0, 0.45**-0.5), scale),
            reaches_low=True,
        )
        return Areal(
            f"Leroux's autoregression on {describe(self._graph)}",
            (self._spread.hyperparameter(context.typical * _roughness(structure), r_inla=Gamma(1, 5e-4)), rho),
            mixed_precision(structure, context.solver),
            mapper,
            combine_constraints(np.ones(self._graph.size), self._sum_to_zero, self._constraints),
        )


class BesagProper(Effect):
    """Besag's model made proper, with the precision ``(D - W + diagonal I) / sigma ** 2``.

    Parameters
    ----------
    graph : Graph, or anything that it takes
    sigma, precision : prior or float, optional
        Give at most one. A number fixes it.
    diagonal : prior or float, optional
        By default ``Gamma(1, 1)``.
    sum_to_zero : bool
    constraints : Constraints, optional

    Examples
    --------
    >>> import inla_lite as il
    >>> area = il.BesagProper([("a", "b"), ("b", "c")], sigma=0.5)
    >>> fit = il.fit("n ~ area(name)", {"name": ["c", "a"], "n": [30, 12]}, family="poisson", effects={"area": area})
    >>> list(fit.hyper.index)
    ['area.diagonal']
    """

    def __init__(
        self,
        graph: Any,
        *,
        sigma: Setting = None,
        precision: Setting = None,
        diagonal: Setting = None,
        sum_to_zero: bool = False,
        constraints: Constraints | None = None,
    ) -> None:
        check_setting(diagonal, _DIAGONAL)
        self._graph, self._spread, self._diagonal = as_graph(graph), Spread(sigma, precision), diagonal
        self._sum_to_zero, self._constraints = sum_to_zero, constraints

    def bind(self, inputs: DataFrame, context: Context) -> Component:
        mapper, structure = RegionMapper.of(self._graph, inputs), laplacian(self._graph)
        sigma = self._spread.hyperparameter(context.typical * _roughness(structure), r_inla=Gamma(1, 5e-4))
        return Areal(
            f"proper autoregression on {describe(self._graph)}",
            (sigma, Hyperparameter.of(self._diagonal, _DIAGONAL, default=Gamma(1, 1), guess=1.0)),
            Combination([sparse.eye_array(self._graph.size), structure], _with_diagonal, solver=context.solver),
            mapper,
            combine_constraints(np.ones(self._graph.size), self._sum_to_zero, self._constraints),
        )


def _roughness(structure: Any) -> float:
    """About how much larger sigma is than the sd of a region, when the two matrices count alike."""
    return float(np.sqrt((1 + structure.diagonal().mean()) / 2))


def mixed_precision(structure: Any, solver: str | Solver) -> Combination:
    """``((1 - rho) I + rho structure) / sigma ** 2``, with ``theta = [log sigma, logit rho]``."""
    return Combination([structure, sparse.eye_array(structure.shape[0])], _mixed, solver=solver)


def _mixed(theta: Any) -> Any:
    return np.exp(-2 * theta[0]) * np.array(share(theta[1]))


def _with_diagonal(theta: Any) -> Any:
    return np.exp(-2 * theta[0] + np.array([theta[1], 0]))
