"""The sum of an intrinsic autoregression and independent noise, in its two parametrisations."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy import sparse

from inla_lite.components.effect import Component, Context, Effect, Part, combine_constraints
from inla_lite.effects.areal.intrinsic_car import Areal, RegionMapper, describe, intrinsic
from inla_lite.effects.areal.mixing_distance import MixingDistance
from inla_lite.effects.combination import Combination, complex_step, share
from inla_lite.effects.structure import Structure
from inla_lite.graphs import as_graph
from inla_lite.priors import PC, Gamma, Hyperparameter, Interval
from inla_lite.priors.hyperparameter import Setting, Spread, check_setting
from inla_lite.priors.penalised import TruncatedPC
from inla_lite_base.arrays import Vector


class BYM2(Effect):
    """``sigma (sqrt(1 - phi) v + sqrt(phi) u)``, with v independent and u a scaled Besag effect (Riebler et al. 2016).

    ``fit.effects[name]`` is the whole effect, and ``fit.effects[name + ".structured"]`` is u.

    Parameters
    ----------
    graph : Graph, or anything that it takes
    sigma, precision : prior or float, optional
        Give at most one. A number fixes it.
    phi : prior or float, optional
        The structured share of the variance. By default ``PC(below=0.5, p=0.5)``.

    Examples
    --------
    >>> import inla_lite as il
    >>> area = il.BYM2([("a", "b"), ("b", "c")], phi=0.5)
    >>> fit = il.fit("n ~ area(name)", {"name": ["c", "a"], "n": [30, 12]}, family="poisson", effects={"area": area})
    >>> list(fit.effects)
    ['area', 'area.structured']
    """

    def __init__(self, graph: Any, *, sigma: Setting = None, precision: Setting = None, phi: Setting = None) -> None:
        check_setting(phi, Interval("phi"))
        self._graph, self._spread, self._phi = as_graph(graph), Spread(sigma, precision), phi

    def bind(self, inputs: DataFrame, context: Context) -> Component:
        mapper = RegionMapper.of(self._graph, inputs)
        structure, variances = intrinsic(self._graph, scale=True, solver=context.solver)
        scale = Interval("phi", measure=MixingDistance.of_covariances(structure, variances))
        phi = Hyperparameter.of(self._phi, scale, default=PC(below=0.5, p=0.5), guess=0.5)
        if isinstance(phi.prior, PC):
            phi = replace(phi, prior=TruncatedPC(phi.prior))
            phi.log_prior(phi.start)
        sigma = self._spread.hyperparameter(context.typical, r_inla=PC(below=1, p=0.01))
        description = f"BYM2 effect on {describe(self._graph)}"
        return _bound(description, (sigma, phi), structure, _shared_precisions, mapper, _standardising)


class BYM(Effect):
    """The sum of a Besag effect u and an independent one (Besag, York and Mollié 1991). ``BYM2`` is easier to use.

    ``fit.effects[name]`` is the sum, and ``fit.effects[name + ".structured"]`` is u.

    Parameters
    ----------
    graph : Graph, or anything that it takes
    sigma_iid, precision_iid, sigma_spatial, precision_spatial : prior or float, optional
        Give at most one of each pair. A number fixes it.
    scale : bool, optional
        As for ``Besag``.

    Examples
    --------
    >>> import inla_lite as il
    >>> area = il.BYM([("a", "b"), ("b", "c")], sigma_iid=0.1)
    >>> fit = il.fit("n ~ area(name)", {"name": ["c", "a"], "n": [30, 12]}, family="poisson", effects={"area": area})
    >>> list(fit.hyper.index)
    ['area.sigma_spatial']
    """

    def __init__(
        self,
        graph: Any,
        *,
        sigma_iid: Setting = None,
        precision_iid: Setting = None,
        sigma_spatial: Setting = None,
        precision_spatial: Setting = None,
        scale: bool | None = None,
    ) -> None:
        self._graph, self._scale = as_graph(graph), scale
        self._iid = Spread(sigma_iid, precision_iid, "_iid")
        self._spatial = Spread(sigma_spatial, precision_spatial, "_spatial")

    def bind(self, inputs: DataFrame, context: Context) -> Component:
        mapper, is_scaled = RegionMapper.of(self._graph, inputs), context.scales(self._scale)
        structure, _ = intrinsic(self._graph, scale=is_scaled, solver=context.solver)
        sigmas = (
            self._iid.hyperparameter(context.typical, r_inla=Gamma(1, 5e-4)),
            self._spatial.hyperparameter(context.typical / structure.reference_sd, r_inla=Gamma(1, 5e-4)),
        )
        description = f"{'scaled' if is_scaled else 'unscaled'} BYM effect on {describe(self._graph)}"
        return _bound(description, sigmas, structure, _separate_precisions, mapper, None)


def _separate_precisions(theta: Any) -> Any:
    return np.exp(-2 * theta)


def _shared_precisions(theta: Any) -> Any:
    return np.exp(-2 * theta[0]) / np.array(share(-theta[1]))


def _standardising(theta: Vector) -> float:
    return math.sqrt(_shared_precisions(theta)[1])


class _Convolution(Combination):
    """The nodes are the sum and then its structured part. ``weights`` gives the precisions of the two parts."""

    def __init__(self, structure: Structure, weights: Callable[[Any], Any]) -> None:
        size, matrix = structure.pattern.size, structure.pattern.matrix(structure.structure)
        noise = sparse.kron([[1.0, -1.0], [-1.0, 1.0]], sparse.eye_array(size), format="csr")
        super().__init__([noise, sparse.block_diag([sparse.csr_array((size, size)), matrix])], weights)
        self.null_space = sparse.vstack([structure.null_space] * 2, format="csr")
        self._ranks = np.array([size, structure.rank])
        self._constant = structure.structure_logdet + (size - structure.rank) * math.log(2)

    def log_determinant_alone(self, theta: Vector) -> float:
        return self._constant + float(self._ranks @ np.log(self._weights(theta)))

    def log_determinant(self, theta: Vector) -> tuple[float, Vector]:
        slopes = complex_step(self._weights, theta) @ (self._ranks / np.asarray(self._weights(theta)))
        return self.log_determinant_alone(theta), slopes


@dataclass(frozen=True, eq=False)
class _BoundSum(Areal):
    unit: Callable[[Vector], float] | None = None

    def parts(self) -> tuple[Part, ...]:
        labels = self.mapper.nodes
        return (Part("structured", slice(len(labels), 2 * len(labels)), labels, self.unit),)


def _bound(
    description: str,
    hyperparameters: tuple[Hyperparameter, ...],
    structure: Structure,
    weights: Callable[[Any], Any],
    mapper: RegionMapper,
    unit: Callable[[Vector], float] | None,
) -> Component:
    pieces = structure.null_space.T
    sums = combine_constraints(sparse.hstack([sparse.csr_array(pieces.shape), pieces], format="csr"), True, None)
    return _BoundSum(description, hyperparameters, _Convolution(structure, weights), mapper, sums, unit)
