"""Where the iteration sets out, and how it leaves a point at which the predictor gives it no direction."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from inla_lite.errors import InputError, listing
from inla_lite.linalg import Constraints
from inla_lite.mappers.quantiles import normal_score
from inla_lite.model.predictor import Predictor
from inla_lite_base.arrays import Indices, Vector


class Start:
    """The prior mean, except where ``given`` says otherwise."""

    def __init__(self, predictor: Predictor, given: Any) -> None:
        if not isinstance(given, Mapping):
            raise InputError("start must be a dict of values by the names of scalars, coefficients and effects.")
        self._coefficients, self._terms = predictor.coefficients, predictor.terms
        priors, transforms = self._coefficients.priors, predictor.transforms
        self._first = predictor.terms[-1].nodes.stop if predictor.terms else 0
        self.names = predictor.coefficient_names
        terms = {term.name: term for term in predictor.terms}
        if unknown := [name for name in given if name not in terms and name not in self.names]:
            raise InputError(
                f"start names {listing(unknown)}. The model has {listing([*self.names, *terms], most=30)}."
            )
        point, values = np.zeros(self._first), np.array([prior.mean for prior in priors.values()], dtype=float)
        for place, (name, own) in enumerate(zip(self.names, priors, strict=True)):
            if name in given:
                values[place] = _number(name, given[name], transforms[own][1] if own in transforms else None)
        for name in set(given) & set(terms):
            nodes = terms[name].parts()[0].nodes
            point[nodes] = _nodes(name, given[name], nodes.stop - nodes.start)
        self._is_stated = np.array([name in given for name in self.names], dtype=bool)
        self.point = self._feasible(np.concatenate([point, self._to_nodes(values)]))

    def _to_nodes(self, coefficients: Vector) -> Vector:
        return 2 * coefficients - self._coefficients.from_nodes @ coefficients

    def _feasible(self, point: Vector) -> Vector:
        nodes = np.arange(len(point))
        own = [(term.component.constraints, nodes[term.nodes]) for term in self._terms]
        constraints = Constraints.join([each.placed(places, len(point)) for each, places in own if each])
        return point if constraints is None else constraints.project(point)

    def unstated(self) -> Indices:
        """The nodes of the coefficients and scalars that were given no start."""
        return self._first + np.flatnonzero(~self._is_stated)

    def numbers_among(self, nodes: Indices) -> Indices:
        return nodes[nodes >= self._first]

    def moved(self, point: Vector, nodes: Indices, size: float) -> Vector:
        """Each node goes its own distance, so that no symmetry between them survives."""
        sds = np.array([min(prior.sd / 2, 1.0) for prior in self._coefficients.priors.values()])
        scales = np.concatenate([np.full(self._first, 0.1), sds])
        moved = point.copy()
        moved[nodes] += size * scales[nodes] * (1 + np.sqrt(2) * np.arange(len(nodes)) % 1 / 2)
        return self._feasible(moved)

    def owners(self, nodes: Collection[int] | Indices) -> list[str]:
        nodes = np.asarray(nodes)
        effects = [term.name for term in self._terms if np.any((term.nodes.start <= nodes) & (nodes < term.nodes.stop))]
        return effects + [self.names[node - self._first] for node in self.numbers_among(nodes)]


def _number(name: str, value: Any, distribution: Any) -> float:
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"The start of {name!r} must be a finite number, not {value!r}.")
    score = float(value) if distribution is None else normal_score(float(value), distribution)
    if not math.isfinite(score):
        raise InputError(f"The start of {name!r}, {value}, is not within the range of its prior.")
    return score


def _nodes(name: str, value: Any, count: int) -> Vector:
    try:
        values = np.broadcast_to(np.asarray(value, dtype=float), count)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.all(np.isfinite(values)):
        raise InputError(f"The start of {name!r} must be one finite number, or one for each of its {count:,} nodes.")
    return values
