"""A whole model as it was built: its likelihoods, their predictors, and the priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from inla_lite.effects.scalar import Scalar
from inla_lite.errors import InputError, listing
from inla_lite.formula.coordinates import Places
from inla_lite.model.binding import Refined
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite.model.latent import Latent
from inla_lite.model.linearisation import PredictorModel
from inla_lite.model.observations.protocol import Reading
from inla_lite.model.predictor import Predictor
from inla_lite.model.specification import Specification
from inla_lite.model.statements import Statement


class Member(NamedTuple):
    """One likelihood, its number, and its rows among the observed rows of all."""

    statement: Statement
    reading: Reading
    number: int
    rows: slice
    submodels: tuple["Member", ...] = ()
    """Their numbers and their rows follow those of all the likelihoods."""


@dataclass(frozen=True, eq=False)
class JointModel:
    """Of one likelihood or of several.

    Attributes
    ----------
    choices : dict
        All that was left to rules. With the specification, it builds the same model in any release.
    refined : dict
        The effects with more nodes that have taken the place of some terms' own.
    unscaled : list of str
        The scalars that have the default prior.
    """

    specification: Specification
    choices: dict[str, list[Any]]
    refined: Mapping[str, Refined]
    members: dict[str, Member]
    predictor: Predictor
    hyper: Hyperparameters
    model: PredictorModel
    scalars: dict[str, Scalar]
    unscaled: list[str]
    warnings: list[str]

    @property
    def places(self) -> Places:
        """The coordinate systems of all the likelihoods."""
        first, *others = every = [member.statement.model.places for member in self.members.values()]
        return Places(tuple(plane for places in every for plane in places.planes)) if others else first

    @property
    def formulas(self) -> list[Member]:
        """The likelihoods and then their submodels, in the order of their numbers."""
        return [*self.members.values(), *(own for member in self.members.values() for own in member.submodels)]

    @property
    def has_submodels(self) -> bool:
        return any(member.submodels for member in self.members.values())

    def require_used(self) -> None:
        """Once the predictors have been evaluated, their scopes know what they read."""
        used = [set().union(*(scope.used for scope in block.predictor.scopes)) for block in self.model.blocks]
        for member, names, block in zip(self.formulas, used, self.model.blocks, strict=True):
            terms = [
                *(call.name for call in member.statement.parsed.calls),
                *block.predictor.scope.vocabulary.fixed_terms,
            ]
            if unused := [name for name in terms if name not in names]:
                with member.statement.blame():
                    raise InputError(
                        f"The predictor never reads the formula's term {listing(unused)}. Use it, or take it out of "
                        "the formula, which may be as short as 'y ~ 0'. A column that it reads needs no term."
                    )
        if unused := [name for name in self.scalars if all(name not in names for names in used)]:
            raise InputError(f"No predictor or formula reads the scalar {listing(unused)}. Use it, or leave it out.")

    @cached_property
    def prior(self) -> Latent:
        """That of the latent vector, on a pattern that has no room for the data."""
        none = np.zeros(0, dtype=np.int64)
        return Latent(self.predictor, (none, none), self.specification.solver)
