"""The protocol of a latent effect.

An ``Effect`` is what a user writes. Bound to the data it gives a ``Component``, which is what inference sees: a
precision and a mapper. The two know nothing of each other, so that they can be combined freely.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.choices import Choices
from inla_lite.components.kriging import NewPlaces
from inla_lite.components.precision import Precision
from inla_lite.components.restriction import Restriction
from inla_lite.components.subgrid import Subgrid
from inla_lite.errors import InputError, listing
from inla_lite.linalg import Constraints
from inla_lite.linalg.factor import Solver
from inla_lite.priors import PC, Hyperparameter
from inla_lite.priors.hyperparameter import settle_priors
from inla_lite.recording import Recorded, by_keyword
from inla_lite_base.arrays import Indices, Mask, Matrix, Sparse, Vector


class Mapper(Protocol):
    """The linear map from an effect's nodes to rows of data."""

    @property
    def nodes(self) -> pd.Index:
        """A label for each node that rows can refer to. The precision may have further nodes, after these."""

    def design(self, inputs: pd.DataFrame) -> Sparse:
        """The matrix with a row for each row of ``inputs``, which has no missing values, and a column a node."""

    def positions(self, inputs: pd.DataFrame) -> Matrix | None:
        """The inputs as coordinates along a line or in the plane, or None if they are mere labels."""


@dataclass(frozen=True, eq=False)
class Context:
    """What an effect may know of the model around it.

    Attributes
    ----------
    typical : float
        How much the predictor varies. Default priors scale with it.
    observed : array of bool
        The rows that have a response.
    has_level : bool
        Whether an intercept, or an earlier effect, already carries the predictor's overall level.
    solver : str or Solver
    defaults : {"scaled", "r-inla"}
    choices : Choices
        ``choices.settle(name, rule, *inputs)`` applies a rule, such as one that places knots. A saved fit keeps the
        result, and so keeps its meaning if the rule changes.
    role : {"term", "main", "group"}
        Whether it is a term of the formula, or the first or the second factor of a product.
    is_integrated : bool
        Whether some rows are points at which the predictor is integrated over a window or a region.
    layers : int
        How many times the products that it is a factor of repeat its nodes.
    crs : dict
        The coordinate system of each pair of the columns that is known to have one, by their two names.
    shares : array, optional
        For each row, how much the predictor of its likelihood varies, as a share of ``typical``.
    is_mapped : bool
        Whether its columns are covariates that are read from maps, such as rasters, at those integration points.
    """

    typical: float
    observed: Mask
    has_level: bool
    solver: str | Solver
    defaults: str = "scaled"
    choices: Choices = field(default_factory=Choices)
    role: str = "term"
    is_integrated: bool = False
    layers: int = 1
    crs: Mapping[tuple[str, ...], str] = field(default_factory=dict)
    shares: Vector | None = None
    is_mapped: bool = False

    def follows_r_inla(self) -> bool:
        """Whether R-INLA's conventions hold for the structure of an effect, and not only for its priors."""
        return self.defaults == "r-inla" and self.choices.settle("R-INLA's structure", lambda: True)

    def scales(self, stated: bool | None) -> bool:
        """Whether an intrinsic effect is scaled, given its keyword ``scale``. R-INLA scales only a group model."""
        if stated is not None:
            return stated
        return self.defaults != "r-inla" or (self.role == "group" and self.follows_r_inla())

    def sums_to_zero(self, stated: bool | None, usual: bool) -> bool:
        """Whether an intrinsic effect sums to zero, given its keyword and what our own defaults would make of it.

        R-INLA constrains it whatever the other terms are, but never over the groups.
        """
        if stated is not None:
            return stated
        return self.role != "group" if self.follows_r_inla() else usual


class Part(NamedTuple):
    """Nodes that get a table of their own, after they are multiplied by ``unit(theta)`` and ``shift`` is added."""

    name: str
    nodes: slice
    labels: pd.Index
    unit: Callable[[Vector], float] | None = None
    shift: float = 0.0


@dataclass(frozen=True, eq=False)
class Component:
    """An effect that is bound to its data."""

    description: str
    hyperparameters: tuple[Hyperparameter, ...]
    precision: Precision
    mapper: Mapper
    constraints: Constraints | None = None

    def parts(self) -> tuple[Part, ...]:
        """What to report of the nodes that follow the mapper's."""
        return ()

    def restriction(self, solver: str | Solver) -> Restriction:
        """The prior under the constraints. It is made once."""
        if "_restriction" not in vars(self):
            vars(self)["_restriction"] = self._restrict(solver)
        return vars(self)["_restriction"]

    def _restrict(self, solver: str | Solver) -> Restriction:
        return Restriction(self.precision, self.constraints, solver)

    def extended(self, inputs: pd.DataFrame) -> tuple["Component", Indices] | None:
        """A component with the further nodes that these rows need, if any, and the places of the old nodes in it.

        The old nodes must have the same prior in both.
        """
        return None

    def is_between(self, inputs: pd.DataFrame) -> Mask:
        """The rows that lie between the nodes, where the effect is not a function of them, but normal given them."""
        return np.zeros(len(inputs), dtype=bool)

    def new_places(self, inputs: pd.DataFrame) -> NewPlaces:
        """For distinct rows that all lie between the nodes."""
        raise NotImplementedError

    def refined(self, theta: Vector) -> "Effect | None":
        """An effect to fit in its place, if the posterior medians show that its nodes are too few.

        The fit is repeated until no component offers one, so the offers must end.
        """
        return None

    def subgrids(self, theta: Vector) -> list[Subgrid]:
        """What the mesh of each field in it leaves out. Joint statements estimate what they lose to that."""
        return []

    def review(self, theta: Vector) -> list[str]:
        """What to warn of, given the posterior medians of the hyperparameters."""
        return []

    def review_rows(self, theta: Vector, inputs: pd.DataFrame) -> list[str]:
        """What to warn of in predicting at these rows."""
        return []


class Effect(Recorded, ABC):
    """A latent Gaussian term of the predictor. One object may serve any number of fits."""

    column_count: int | None = 1
    """How many columns it takes, or None if that can vary. A product of effects shares out its columns by it."""

    takes_coordinates: bool = False
    """Whether its first two columns are a place on a map. Geometry in degrees may then be projected for it, its sites
    are checked, and its posterior is a map."""

    def stated_lengths(self) -> tuple[float, ...]:
        """What the user has stated in the units of the coordinates, with NaN for anything that is no single length.

        Degrees are projected only if nothing is stated in them. By default this reads the keyword ``range``.
        """
        given = by_keyword(self) if self.takes_coordinates else None
        return (math.nan,) if given is None else lengths_in(given.get("range"))

    def _plane(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        """The two of a call's columns that are a place on a map, if there are such."""
        return columns[:2] if self.takes_coordinates and len(columns) >= 2 else ()

    def _is_spherical(self, columns: tuple[str, ...]) -> bool:
        """Whether it works on the sphere if its place is in degrees, and so needs no projection."""
        return False

    @abstractmethod
    def bind(self, inputs: pd.DataFrame, context: Context) -> Component:
        """Fix the nodes and the default priors, given the columns at which the formula calls the effect."""


def lengths_in(setting: object) -> tuple[float, ...]:
    """The length that a number or a prior states, for ``Effect.stated_lengths``."""
    length = setting.limit if isinstance(setting, PC) else setting
    return () if setting is None else (float(length) if isinstance(length, Real) else math.nan,)


def bind_settled(effect: Effect, inputs: pd.DataFrame, context: Context, part: str) -> Component:
    """The component with its default priors settled. ``part`` names the effect in the record of choices."""
    context = replace(context, choices=context.choices.within(part))
    component = copy(effect.bind(inputs, context))
    about = effect, component, inputs, context
    vars(component)["hyperparameters"] = settle_priors(
        component.hyperparameters, context.defaults, context.choices, *about
    )
    return component


def require_columns(inputs: pd.DataFrame, *counts: int) -> None:
    if inputs.shape[1] not in counts:
        raise InputError(
            f"It takes {' or '.join(map(str, counts))} column{'s' * (counts != (1,))}, "
            f"and was given {listing(inputs.columns) or 'none'}."
        )


def combine_constraints(weights: Vector | Sparse, sum_to_zero: bool, extra: Constraints | None) -> Constraints | None:
    """The constraints of the keywords ``sum_to_zero``, with these weights on the nodes, and ``constraints``.

    Sparse weights have a row for each sum.
    """
    sums = weights if sparse.issparse(weights) else weights[None] / np.mean(weights)
    if extra is not None and not isinstance(extra, Constraints):
        raise InputError("constraints must be an inla_lite.Constraints(matrix, values).")
    if extra is not None and extra.matrix.shape[1] != sums.shape[1]:
        raise InputError(f"The constraints have {extra.matrix.shape[1]} columns. Give one a node: {sums.shape[1]}.")
    return Constraints.join([Constraints(sums) if sum_to_zero and sums.shape[0] else None, extra])
