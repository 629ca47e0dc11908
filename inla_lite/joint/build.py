"""From a list of likelihoods to one model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from inla_lite.effects import Effect
from inla_lite.errors import InputError, listing, require_choice
from inla_lite.joint.binding import Binder
from inla_lite.joint.coefficients import OwnTerms, join_coefficients, latent_name
from inla_lite.joint.geography import in_one_system
from inla_lite.joint.naming import Statement, state
from inla_lite.joint.predictor import JointPredictor, Wording
from inla_lite.joint.protocol import ObservationModel, Reading
from inla_lite.joint.scalar import Scalar, with_scalars
from inla_lite.joint.stacking import JointHyperparameters, stack
from inla_lite.mappers.covariates import Covariates
from inla_lite.model.build import DEFAULTS, checked_effects
from inla_lite.model.coefficients import FixedPrior
from inla_lite.model.collinearity import refuse_collinear
from inla_lite.model.places import with_moved_covers
from inla_lite.nonlinear.model import Block, NonlinearModel
from inla_lite.nonlinear.rows import RowPredictor
from inla_lite_base.arrays import Sparse


class Member(NamedTuple):
    """One likelihood, its number, and its rows among the observed rows of all."""

    statement: Statement
    reading: Reading
    number: int
    rows: slice


@dataclass(frozen=True, eq=False)
class Joint:
    """``unscaled`` names the scalars that have the default prior."""

    members: dict[str, Member]
    predictor: JointPredictor
    hyper: JointHyperparameters
    model: NonlinearModel
    scalars: dict[str, Scalar]
    unscaled: list[str]
    warnings: list[str]

    @property
    def transforms(self) -> dict[str, tuple[str, Any]]:
        """By the coefficient that stands for it: the name and the distribution of each transformed scalar."""
        bent = {name: each for name, each in self.scalars.items() if each.distribution is not None}
        return {latent_name(name, each): (name, each.distribution) for name, each in bent.items()}

    def require_used(self) -> None:
        """Once the predictors have been evaluated, their scopes know what they read."""
        used = [set().union(*(scope.used for scope in block.predictor.scopes)) for block in self.model.blocks]
        for member, names, block in zip(self.members.values(), used, self.model.blocks, strict=True):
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


def build_joint(
    models: Sequence[ObservationModel],
    *,
    effects: Any,
    covariates: Any,
    fixed_prior: FixedPrior,
    defaults: str,
    solver: str,
    refined: Mapping[str, Effect],
) -> Joint:
    require_choice("defaults", defaults, DEFAULTS)
    effects = _with_own_scalars(checked_effects(with_scalars(effects)), models, fixed_prior)
    scalars = {name: effect for name, effect in effects.items() if isinstance(effect, Scalar)}
    statements, shared = in_one_system(state(models, effects), effects), Covariates.of(covariates)
    for each in statements:
        effects = with_moved_covers(effects, each.parsed, each.model.places)
    called = {call.effect for each in statements for call in each.parsed.calls}
    if unused := [name for name in effects if name not in called and name not in scalars]:
        raise InputError(f"No formula calls {listing(unused)}. Add a term such as {unused[0]}(column).")

    binder = Binder(statements, effects, refined, solver, defaults)
    readings, own_terms = _read(statements, effects, shared, binder), []
    for statement, reading in zip(statements, readings, strict=True):
        with statement.blame():
            own_terms.append(OwnTerms.learn(statement, reading, defaults))
    terms, flat = binder.terms(readings, [own.seen for own in own_terms])
    coefficients, unscaled = join_coefficients(statements, readings, own_terms, scalars, fixed_prior, defaults)
    if not (terms or len(coefficients)):
        raise InputError("The model has nothing to estimate. Declare its unknowns in effects, as in {'a': Scalar()}.")
    if flat and not any(each.form.expressions for each in readings):
        _refuse_collinear(own_terms, flat, list(coefficients.priors))

    wordings, members, first, row = {}, {}, 0, 0
    for number, (statement, reading, own) in enumerate(zip(statements, readings, own_terms, strict=True)):
        form, offset, calls = reading.form, reading.sources.get("offset"), statement.parsed.calls
        wordings[statement.name] = Wording(
            calls, statement.products, own.fixed, first, form, reading.covariates, offset
        )
        members[statement.name] = Member(statement, reading, number, slice(row, row := row + reading.observed.sum()))
        first += len(own.fixed.names)
    predictor = JointPredictor(
        terms,
        own_terms[0].fixed,
        coefficients,
        wordings=wordings,
        scalars={name: scalar.distribution for name, scalar in scalars.items()},
        covariates=replace(shared, plane=readings[0].covariates.plane),
    )
    owners = {
        own.statement.owner: own.reading.likelihood.family.hyperparameters(own.reading.typical)
        for own in members.values()
    }
    families = list(owners)
    owners |= {term.name: term.component.hyperparameters for term in terms}
    hyper = JointHyperparameters(
        {name: tuple(each.with_defaults(defaults) for each in own) for name, own in owners.items()}, families
    )
    likelihood = stack({name: member.reading.likelihood for name, member in members.items()})
    model = NonlinearModel(hyper, predictor, likelihood, [_block(predictor, own) for own in members.values()], solver)
    warnings = [x for own in own_terms for x in own.warnings]
    warnings += dict.fromkeys(x for each in statements for x in each.model.places.warnings)
    return Joint(members, predictor, hyper, model, scalars, unscaled, warnings)


def _with_own_scalars(
    effects: Mapping[str, Effect], models: Sequence[ObservationModel], stated: Any
) -> dict[str, Effect]:
    """A scalar that a likelihood brings along lends its start to one that the user gave a prior but no start."""
    found = dict(effects)
    for name, own in (pair for model in models for pair in model.own_scalars().items()):
        given = found.setdefault(name, Scalar() if isinstance(stated, Mapping) and name in stated else own)
        if isinstance(given, Scalar) and given.start is None and given.distribution is None:
            found[name] = Scalar(given.normal, start=own.start)
    return found


def _read(
    statements: Sequence[Statement], effects: Mapping[str, Effect], covariates: Covariates, binder: Binder
) -> list[Reading]:
    """A likelihood that integrates must wait for the meshes of its effects, and they for a sketch of its domain."""
    requests = [statement.request(effects, covariates) for statement in statements]

    def read(number: int, meshes: Any) -> Reading:
        with statements[number].blame():
            return statements[number].model.read(requests[number]._replace(meshes=meshes))

    planes = [
        [
            plane
            for plane in each.model.planes(each.parsed)
            if any({*plane} <= {*own.columns} for own in each.parsed.calls)
        ]
        for each in statements
    ]
    sketches = [read(number, None) for number in range(len(statements))] if any(planes) else []
    return [read(k, {plane: binder.mesh_at(k, plane, sketches) for plane in own}) for k, own in enumerate(planes)]


def _refuse_collinear(own_terms: Sequence[OwnTerms], flat: Mapping[str, Sparse], names: list[str]) -> None:
    fixed = sparse.block_diag([own.seen for own in own_terms], "csr")
    from_nodes = sparse.csr_array(sparse.block_diag([own.from_nodes for own in own_terms]))
    free = [f"the level or trend that {name} leaves free" for name in flat for _ in range(flat[name].shape[1])]
    columns = sparse.csr_array(sparse.hstack([fixed, *flat.values()]))
    refuse_collinear(columns, [*names[: fixed.shape[1]], *free], from_nodes)


def _block(predictor: JointPredictor, member: Member) -> Block:
    reading, vocabulary = member.reading, predictor.on(member.statement.name).vocabulary()
    may_vanish = None if reading.events is None else np.arange(len(reading.table)) >= reading.events
    rows = RowPredictor(
        replace(vocabulary, predictor=_no_predictor), reading.table, reading.form, reading.regions, may_vanish
    )
    return Block(rows, reading.observed, member.statement.blame)


def _no_predictor(scope: Any, state: Any) -> Any:
    raise InputError("It can't read 'predictor', which it defines. The sum of the formula's terms is 'linear'.")
