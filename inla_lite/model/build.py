"""The one builder: from a specification to a model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from inla_lite.choices import Choices
from inla_lite.components.effect import Effect
from inla_lite.effects.scalar import Scalar
from inla_lite.errors import InputError, listing
from inla_lite.formula.fixed_terms import FixedTerms
from inla_lite.model.binding import Binder, Refined
from inla_lite.model.collinearity import refuse_collinear
from inla_lite.model.fixed_effects import FixedEffects, diagonal_blocks, join_coefficients
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite.model.joint import JointModel, Member
from inla_lite.model.linearisation import Block, PredictorModel
from inla_lite.model.measurements import UnitColumns
from inla_lite.model.observations.protocol import Reading
from inla_lite.model.observations.submodels import without_offset
from inla_lite.model.one_system import in_one_system, review_sites
from inla_lite.model.predictor import Predictor, Wording
from inla_lite.model.propriety import COEFFICIENT, anchor_unbounded
from inla_lite.model.row_predictor import RowPredictor
from inla_lite.model.scope import FIXED
from inla_lite.model.specification import Specification
from inla_lite.model.stacking import stack
from inla_lite.model.statements import Statement, state
from inla_lite.model.submodel_layout import check_sites, submodels_of, with_submodels
from inla_lite.model.true_covariates import with_true_covariates
from inla_lite.model.variables import with_variables
from inla_lite.model.whole_mean import WholeMean
from inla_lite.model.wording_checks import review_wording
from inla_lite.priors import Hyperparameter, Normal
from inla_lite.priors.hyperparameter import settle_priors
from inla_lite_base.arrays import Sparse


def build(specification: Specification, choices: Choices, refined: Mapping[str, Refined] | None = None) -> JointModel:
    """``refined`` holds the effects that take the place of some terms' own, by the terms' names."""
    defaults, effects = specification.defaults, _with_own_scalars(specification, choices)
    scalars = {name: effect for name, effect in effects.items() if isinstance(effect, Scalar)}

    # Split the formulas into terms, and bring all geometry into one coordinate system.
    statements = with_variables(state(specification.likelihoods, effects, choices), effects)
    statements, effects = in_one_system(
        statements,
        effects,
        choices,
        is_joint=specification.is_joint,
        has_covariates=bool(specification.covariates.sources),
    )
    called = {call.effect for each in statements for call in each.parsed.calls}
    if unused := [name for name in effects if name not in called and name not in scalars]:
        subject = "No formula" if specification.is_joint else "The formula never"
        raise InputError(f"{subject} calls {listing(unused)}. Add a term such as {unused[0]}(column).")

    # Read each likelihood's data, and code its fixed terms.
    binder = Binder(statements, effects, refined or {}, specification, choices)
    readings, codings, fixed = _read(statements, effects, specification, binder), [], []
    for statement, reading in zip(statements, readings, strict=True):
        with statement.blame():
            coding, matrix = FixedTerms.learn(statement.parsed.fixed, reading.table, statement.choices, reading.seen)
            codings.append(coding)
            fixed.append(FixedEffects.of(coding.names, matrix, reading, defaults, statement.choices))

    # Read the measurements of any covariate whose true values are unknown.
    statements, readings, true, doubts = with_true_covariates(statements, readings, codings, effects)
    binder.restate(statements, true)

    # Lay out the latent vector: the nodes of each effect, and then the coefficients.
    terms, flat = binder.terms(readings, [own.seen for own in fixed])
    coefficients, unscaled = join_coefficients(statements, readings, fixed, scalars, specification, choices)
    if not (terms or len(coefficients)):
        raise InputError("The model has nothing to estimate. Declare its unknowns in effects, as in {'a': Scalar()}.")
    unbounded: list[str] = []
    if flat and not any(each.form.expressions for each in readings):
        _refuse_collinear(fixed, flat, list(coefficients.priors))
        flat = _flat_coefficients(fixed, readings, coefficients.priors) | flat
        terms, unbounded = anchor_unbounded(terms, flat, readings, binder.designs, specification.solver, choices)

    # Say how each likelihood reads that vector.
    wordings, members, first, row = {}, {}, 0, 0
    for number, (statement, reading, coding) in enumerate(zip(statements, readings, codings, strict=True)):
        form, offset, calls = reading.form, reading.sources.get("offset"), statement.parsed.calls
        main = None if statement.main is None else statements[statement.main].name
        wordings[statement.name] = Wording(
            calls, statement.products, coding, first, form, reading.covariates, offset, main
        )
        members[statement.name] = Member(statement, reading, number, slice(row, row := row + reading.observed.sum()))
        first += len(coding.names)
    laws = {name: scalar.distribution for name, scalar in scalars.items()}
    derived = tuple(own for each in statements for own in each.derived if isinstance(own, UnitColumns))
    covariates = replace(readings[0].covariates, sources=specification.covariates.sources, derived=derived)
    predictor = Predictor(terms, coefficients, wordings, laws, covariates)
    blocks = [
        _block(predictor, member, designs | {FIXED: own.matrix})
        for member, designs, own in zip(members.values(), binder.designs, fixed, strict=True)
    ]

    members = _with_submodels(list(members.values()))
    for member in (member for member in members.values() if member.reading.likelihood.data.visits is not None):
        columns = [{name: own.matrix[:, [k]] for k, name in enumerate(own.names)} for own in fixed]
        check_sites(member, [own | designs for own, designs in zip(columns, binder.designs, strict=True)])

    families = {member.statement.owner: _family_priors(member, defaults) for member in members.values()}
    hyper = Hyperparameters(families | {term.name: term.component.hyperparameters for term in terms}, list(families))
    families_of = {name: submodels_of(member.reading.likelihood) for name, member in members.items()}
    wholes = {
        name: WholeMean(own, hyper, members[name].statement.owner) for name, own in families_of.items() if own.has_parts
    }
    predictor = replace(predictor, wholes=wholes)
    likelihood = stack({name: member.reading.likelihood for name, member in members.items()})
    likelihood = with_submodels(likelihood, list(members.values()))
    model = PredictorModel(hyper, predictor, likelihood, blocks, specification.solver)
    if len(blocks) > len(members) and not model.is_linear:
        raise InputError(
            "A family with several predictors needs every predictor of the model to be a sum of terms. Leave out "
            "predictor=, any detection function and any transformed Scalar, or leave out the submodels."
        )
    warnings = [
        *dict.fromkeys(x for pair in zip(statements, readings, strict=True) for x in review_sites(*pair, effects))
    ]
    warnings += [x for each in zip(statements, readings, codings, strict=True) for x in review_wording(*each, effects)]
    warnings += [x for own in fixed for x in own.warnings] + unbounded + doubts
    return JointModel(
        specification, choices.made, refined or {}, members, predictor, hyper, model, scalars, unscaled, warnings
    )


def _with_submodels(formulas: Sequence[Member]) -> dict[str, Member]:
    """The likelihoods by name, each with its submodels."""
    return {
        each.statement.name: each._replace(
            submodels=tuple(own for own in formulas if own.statement.main == each.number)
        )
        for each in formulas
        if each.statement.main is None
    }


def _with_own_scalars(specification: Specification, choices: Choices) -> dict[str, Effect]:
    """A scalar that a likelihood brings along lends its start to one that the user gave a prior but no start."""
    found, stated = dict(specification.effects), specification.fixed_prior
    for name, own in (pair for model in specification.likelihoods for pair in model.own_scalars(choices).items()):
        given = found.setdefault(name, Scalar() if isinstance(stated, Mapping) and name in stated else own)
        if isinstance(given, Scalar) and given.start is None and given.distribution is None:
            found[name] = Scalar(given.normal, start=own.start)
    return found


def _read(
    statements: Sequence[Statement], effects: Mapping[str, Effect], specification: Specification, binder: Binder
) -> list[Reading]:
    """A likelihood that integrates must wait for the meshes of its effects, and they for a sketch of its domain."""
    covariates, defaults = specification.covariates, specification.defaults
    requests = [statement.request(effects, covariates)._replace(defaults=defaults) for statement in statements]

    def read(meshes: Sequence[Any]) -> list[Reading]:
        found: list[Reading] = []
        for statement, request, own in zip(statements, requests, meshes, strict=True):
            main = None if statement.main is None else found[statement.main]
            with statement.blame():
                found.append(statement.with_derived(statement.model.read(request._replace(meshes=own, main=main))))
        is_moved = [
            each.main is None and submodels_of(own.likelihood).shifted
            for each, own in zip(statements, found, strict=True)
        ]
        return [without_offset(own) if moved else own for own, moved in zip(found, is_moved, strict=True)]

    planes = [
        [
            plane
            for plane in each.model.planes(each.parsed)
            if any({*plane} <= {*own.columns} for own in each.parsed.calls)
        ]
        for each in statements
    ]
    sketches = read([None] * len(statements)) if any(planes) else []
    return read([{plane: binder.mesh_at(k, plane, sketches) for plane in own} for k, own in enumerate(planes)])


def _family_priors(member: Member, defaults: str) -> tuple[Hyperparameter, ...]:
    family, typical = member.reading.likelihood.family, member.reading.typical
    about = family, typical, member.statement.model
    return settle_priors(family.hyperparameters(typical), defaults, member.statement.choices, *about)


def _refuse_collinear(fixed: Sequence[FixedEffects], flat: Mapping[str, Sparse], names: list[str]) -> None:
    seen, from_nodes = diagonal_blocks([own.seen for own in fixed]), diagonal_blocks([own.from_nodes for own in fixed])
    free = [f"the level or trend that {name} leaves free" for name in flat for _ in range(flat[name].shape[1])]
    refuse_collinear(sparse.hstack([seen, *flat.values()], format="csr"), [*names[: seen.shape[1]], *free], from_nodes)


def _flat_coefficients(
    fixed: Sequence[FixedEffects], readings: Sequence[Reading], priors: Mapping[str, Normal]
) -> dict[str, Sparse]:
    columns = diagonal_blocks([own.matrix[each.seen] for own, each in zip(fixed, readings, strict=True)])
    return {
        COEFFICIENT + name: columns[:, [k]]
        for k, name in zip(range(columns.shape[1]), priors, strict=False)
        if priors[name].sd == np.inf
    }


def _block(predictor: Predictor, member: Member, designs: Mapping[str, Sparse]) -> Block:
    reading, vocabulary = member.reading, predictor.on(member.statement.name).vocabulary()
    may_vanish = None if reading.events is None else np.arange(len(reading.table)) >= reading.events
    rows = RowPredictor(
        replace(vocabulary, predictor=_no_predictor), reading.table, reading.form, reading.regions, may_vanish, designs
    )
    return Block(rows, reading.observed, member.statement.blame)


def _no_predictor(scope: Any, state: Any) -> Any:
    raise InputError("It can't read 'predictor', which it defines. The sum of the formula's terms is 'linear'.")
