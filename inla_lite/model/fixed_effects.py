"""The fixed terms of each likelihood and the scalars of the model, as one vector of coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from inla_lite.choices import Choices
from inla_lite.effects.scalar import Scalar
from inla_lite.errors import InputError, listing
from inla_lite.families.separation import separation_warnings
from inla_lite.families.submodels import SUBMODEL
from inla_lite.model.coefficients import INTERCEPT, Coefficients, FixedPrior, centring
from inla_lite.model.collinearity import refuse_collinear
from inla_lite.model.default_priors import coefficient_priors, level_at_centre, scalar_prior
from inla_lite.model.observations.protocol import Reading
from inla_lite.model.scope import LATENT
from inla_lite.model.specification import Specification
from inla_lite.model.statements import Statement
from inla_lite.model.terms import read_multiplier
from inla_lite.priors import Normal
from inla_lite_base.arrays import Sparse, Vector

OTHERS = "default"
"""The key of ``fixed_prior`` for the coefficients that it doesn't name, but for intercepts, as in R-INLA."""


@dataclass(frozen=True, eq=False)
class FixedEffects:
    """Those of one likelihood. ``seen`` is their centred ``matrix``, at the points on which a response depends."""

    names: list[str]
    matrix: Sparse
    from_nodes: Sparse
    seen: Sparse
    defaults: dict[str, Normal]
    warnings: list[str]

    @classmethod
    def of(cls, names: list[str], matrix: Sparse, reading: Reading, defaults: str, choices: Choices) -> "FixedEffects":
        used, likelihood = matrix if reading.seen.all() else matrix[reading.seen], reading.likelihood
        from_nodes = choices.settle("centring", centring, used, names)
        seen, warnings = sparse.csr_array(used @ from_nodes), list(reading.warnings)
        refuse_collinear(seen, names, from_nodes)
        priors = choices.settle("coefficients' priors", coefficient_priors, names, seen, reading, defaults)
        if reading.level and (likelihood.family.name == SUBMODEL or likelihood.data.visits is not None):
            priors = choices.settle("submodel's level", level_at_centre, priors, from_nodes)
        if reading.is_unbounded:
            warnings.append(
                f"The response {likelihood.data.name!r} is at its limit in every row, so only the prior bounds its "
                "level. Check the data, and state that prior with fixed_prior."
            )
        elif reading.has_only_extremes:
            warnings.append(
                f"The response {likelihood.data.name!r} is zero or all of its trials in every row, so extra zeros "
                "can hardly be told from failures, and only the prior bounds its level. For binary data, use "
                "family='binomial'."
            )
        if not (reading.is_unbounded or reading.form.expressions or reading.regions or reading.events is not None):
            warnings += separation_warnings(likelihood.family, likelihood.data, used, names)
        return cls(names, matrix, from_nodes, seen, priors, warnings)


def with_stated(usual: Mapping[str, Normal], stated: FixedPrior) -> dict[str, Normal]:
    given = dict.fromkeys(usual, stated) if isinstance(stated, Normal) else stated or {}
    if not (isinstance(given, Mapping) and all(isinstance(prior, Normal) for prior in given.values())):
        raise InputError("fixed_prior must be a priors.Normal, or a dict of them by coefficient.")
    if OTHERS in given and OTHERS not in usual:
        others = {name: given[OTHERS] for name in usual if name.rpartition(".")[2] != INTERCEPT}
        given = others | {name: prior for name, prior in given.items() if name != OTHERS}
    if unknown := [name for name in given if name not in usual]:
        raise InputError(f"fixed_prior names {listing(unknown)}. The coefficients are {listing(usual, most=30)}.")
    return {**usual, **given}


def join_coefficients(
    statements: Sequence[Statement],
    readings: Sequence[Reading],
    fixed: Sequence[FixedEffects],
    scalars: Mapping[str, Scalar],
    specification: Specification,
    choices: Choices,
) -> tuple[Coefficients, list[str]]:
    """Also the scalars that are left with a default prior, which may not suit their units."""
    usual = {
        each.coefficient(name): prior
        for each, own in zip(statements, fixed, strict=True)
        for name, prior in own.defaults.items()
    }
    if clash := [name for name in scalars if any(name in own.defaults for own in fixed)]:
        raise InputError(f"{listing(clash)} names both a Scalar and a fixed term. Give the Scalar another name.")
    open_ = [name for name, scalar in scalars.items() if scalar.normal is None]
    for name in open_:
        about = _factors(name, statements, readings), readings, specification.defaults
        usual[name] = choices.within(name).settle("scalar's prior", scalar_prior, *about)
    stated = _spelt_out(specification.fixed_prior, statements, fixed, scalars)
    priors = with_stated(usual, stated)
    own = {
        name + LATENT * (each.distribution is not None): each.normal or priors.pop(name)
        for name, each in scalars.items()
    }
    from_nodes = diagonal_blocks([each.from_nodes for each in fixed] + [sparse.eye_array(len(scalars))] * bool(scalars))
    unscaled = [name for name in open_ if own[name] is usual[name]]
    return Coefficients(priors | own, from_nodes), unscaled


def diagonal_blocks(blocks: Sequence[Sparse]) -> Sparse:
    return sparse.csr_array(blocks[0] if len(blocks) == 1 else sparse.block_diag(blocks, "csr"))


def _spelt_out(
    stated: Any, statements: Sequence[Statement], terms: Sequence[FixedEffects], scalars: Mapping[str, Scalar]
) -> Any:
    """The bare name of a coefficient stands for that of each likelihood."""
    if not isinstance(stated, Mapping):
        return stated
    if twice := [name for name in stated if name in scalars and scalars[name].normal]:
        raise InputError(f"{listing(twice)} has a prior both in effects and in fixed_prior. Give it one.")
    pairs = [
        (each.coefficient(name), name)
        for each, own in zip(statements, terms, strict=True)
        for name in own.defaults
        if each.main is None
    ]
    bare = {name for _, name in pairs}
    return {full: stated[name] for full, name in pairs if name in stated} | {
        name: prior for name, prior in stated.items() if name not in bare
    }


def _factors(name: str, statements: Sequence[Statement], readings: Sequence[Reading]) -> list[tuple[Reading, Vector]]:
    """What the formulas multiply a scalar by."""
    return [
        (reading, np.prod([read_multiplier(column, reading.table) for column in columns], axis=0)[reading.seen])
        for statement, reading in zip(statements, readings, strict=True)
        for own, columns in statement.products
        if own == name and columns
    ]
