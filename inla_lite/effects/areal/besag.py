"""Besag's intrinsic autoregression on a graph."""

from dataclasses import replace
from typing import Any

import numpy as np
from pandas import DataFrame

from inla_lite.components.effect import Component, Context, Effect, combine_constraints
from inla_lite.effects.areal.intrinsic_car import Areal, RegionMapper, describe, intrinsic
from inla_lite.graphs import as_graph
from inla_lite.linalg import Constraints
from inla_lite.priors.hyperparameter import Setting, Spread


class Besag(Effect):
    """The intrinsic conditional autoregression: each region is normal around the mean of its neighbours.

    Its precision is ``(D - W) / sigma ** 2``, with W the adjacency and D its row sums. An island is
    ``Normal(0, sigma)``.

    Parameters
    ----------
    graph : Graph, or anything that it takes
    sigma, precision : prior or float, optional
        Give at most one. A number fixes it.
    scale : bool, optional
        Make sigma the typical standard deviation of a region, in each connected piece of the graph. True, but for
        ``defaults="r-inla"``.
    sum_to_zero : bool, optional
        On each connected piece. True, unless the graph is connected and nothing else carries the overall level.
        With ``defaults="r-inla"`` it is always true, but for the second factor of a product.
    constraints : Constraints, optional

    Examples
    --------
    >>> import inla_lite as il
    >>> area = il.Besag([("a", "b"), ("b", "c")], sigma=0.5)
    >>> fit = il.fit("n ~ area(name)", {"name": ["c", "a"], "n": [30, 12]}, family="poisson", effects={"area": area})
    >>> list(fit.effects["area"].index)
    ['a', 'b', 'c']
    """

    def __init__(
        self,
        graph: Any,
        *,
        sigma: Setting = None,
        precision: Setting = None,
        scale: bool | None = None,
        sum_to_zero: bool | None = None,
        constraints: Constraints | None = None,
    ) -> None:
        self._graph, self._spread, self._scale = as_graph(graph), Spread(sigma, precision), scale
        self._sum_to_zero, self._constraints = sum_to_zero, constraints

    def bind(self, inputs: DataFrame, context: Context) -> Component:
        graph, is_scaled = self._graph, context.scales(self._scale)
        mapper = RegionMapper.of(graph, inputs)
        structure, _ = intrinsic(graph, scale=is_scaled, solver=context.solver)
        sigma = self._spread.hyperparameter(context.typical / structure.reference_sd)
        sum_to_zero = context.sums_to_zero(self._sum_to_zero, context.has_level or bool(graph.components.any()))
        return Areal(
            f"{'scaled' if is_scaled else 'unscaled'} intrinsic autoregression on {describe(graph)}",
            (replace(sigma, other_starts=(np.log(structure.rough_sigma(context.typical)),)),),
            structure,
            mapper,
            combine_constraints(structure.null_space.T, sum_to_zero, self._constraints),
        )
