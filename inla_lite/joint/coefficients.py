"""The fixed terms of each likelihood and the scalars of the model, as one vector of coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from inla_lite.errors import InputError, listing
from inla_lite.families.separation import separation_warnings
from inla_lite.joint.naming import Statement
from inla_lite.joint.protocol import Reading
from inla_lite.joint.scalar import Scalar
from inla_lite.model.coefficients import INTERCEPT, Coefficients, FixedPrior, centring, choose_priors
from inla_lite.model.collinearity import own_spread, refuse_collinear
from inla_lite.model.default_priors import PRIOR_WIDTH, R_INLA_SD, unbounded_level
from inla_lite.model.predictor import read_multiplier
from inla_lite.model.scope import LATENT
from inla_lite.model.terms import FixedTerms
from inla_lite.priors import Normal
from inla_lite_base.arrays import Sparse


@dataclass(frozen=True, eq=False)
class OwnTerms:
    """One likelihood's fixed terms. ``seen`` is their centred matrix at its seen points."""

    fixed: FixedTerms
    from_nodes: Sparse
    seen: Sparse
    defaults: dict[str, Normal]
    warnings: list[str]

    @classmethod
    def learn(cls, statement: Statement, reading: Reading, defaults: str) -> "OwnTerms":
        fixed, matrix = FixedTerms.learn(statement.parsed.fixed, reading.table)
        matrix, likelihood, warnings = matrix[reading.seen], reading.likelihood, list(reading.warnings)
        from_nodes = centring(matrix, fixed.names)
        seen = sparse.csr_array(matrix @ from_nodes)
        refuse_collinear(seen, fixed.names, from_nodes)
        sds = PRIOR_WIDTH * _reach(reading, INTERCEPT in fixed.names) / own_spread(seen)
        priors = {
            name: Normal(0, R_INLA_SD if defaults == "r-inla" else sd)
            for name, sd in zip(fixed.names, sds.tolist(), strict=True)
        }
        if reading.events is None and likelihood.has_no_best_level():
            warnings.append(unbounded_level(likelihood))
        elif INTERCEPT in priors:
            priors[INTERCEPT] = reading.level or Normal(0, np.inf)
        if not (warnings or reading.form.expressions or reading.regions or reading.events is not None):
            warnings += separation_warnings(likelihood.family, likelihood.data, matrix, fixed.names)
        return cls(fixed, from_nodes, seen, priors, warnings)


def _reach(reading: Reading, has_intercept: bool) -> float:
    """How large the predictor may be, beyond any intercept."""
    crude = reading.likelihood.crude_predictor() * reading.scale / reading.typical
    return max(reading.scale, 0.0 if has_intercept else float(np.sqrt(np.mean(crude**2))))


def latent_name(name: str, scalar: Scalar) -> str:
    return name if scalar.distribution is None else name + LATENT


def join_coefficients(
    statements: Sequence[Statement],
    readings: Sequence[Reading],
    terms: Sequence[OwnTerms],
    scalars: Mapping[str, Scalar],
    stated: FixedPrior,
    defaults: str,
) -> tuple[Coefficients, list[str]]:
    """Also the scalars that are left with a default prior, which may not suit their units."""
    usual = {
        each.qualified(name): prior
        for each, own in zip(statements, terms, strict=True)
        for name, prior in own.defaults.items()
    }
    if clash := [name for name in scalars if any(name in own.defaults for own in terms)]:
        raise InputError(f"{listing(clash)} names both a Scalar and a fixed term. Give the Scalar another name.")
    open_ = [name for name, scalar in scalars.items() if scalar.normal is None]
    for name in open_:
        usual[name] = Normal(0, R_INLA_SD if defaults == "r-inla" else _scalar_sd(name, statements, readings))
    stated = _spelt_out(stated, statements, terms, scalars)
    chosen = choose_priors(list(usual), stated, np.ones(len(usual)))
    given = list(usual) if isinstance(stated, Normal) else list(stated or ())
    priors = {name: chosen[name] if name in given else prior for name, prior in usual.items()}
    own = {latent_name(name, each): each.normal or priors.pop(name) for name, each in scalars.items()}
    from_nodes = sparse.block_diag([*(each.from_nodes for each in terms), sparse.eye_array(len(scalars))], "csr")
    return Coefficients(priors | own, sparse.csr_array(from_nodes)), [name for name in open_ if name not in given]


def _spelt_out(
    stated: Any, statements: Sequence[Statement], terms: Sequence[OwnTerms], scalars: Mapping[str, Scalar]
) -> Any:
    """The bare name of a coefficient stands for that of each likelihood."""
    if not isinstance(stated, Mapping):
        return stated
    if twice := [name for name in stated if name in scalars and scalars[name].normal]:
        raise InputError(f"{listing(twice)} has a prior both in effects and in fixed_prior. Give it one.")
    pairs = [(each.qualified(name), name) for each, own in zip(statements, terms, strict=True) for name in own.defaults]
    bare = {name for _, name in pairs}
    return {full: stated[name] for full, name in pairs if name in stated} | {
        name: prior for name, prior in stated.items() if name not in bare
    }


def _scalar_sd(name: str, statements: Sequence[Statement], readings: Sequence[Reading]) -> float:
    """As wide as a coefficient's, where a formula says what it multiplies."""
    sds = []
    for statement, reading in zip(statements, readings, strict=True):
        for columns in (columns for own, columns in statement.products if own == name and columns):
            factor = np.prod([read_multiplier(column, reading.table) for column in columns], axis=0)[reading.seen]
            sds.append(PRIOR_WIDTH * _reach(reading, False) / (float(factor.std()) or float(abs(factor[0])) or 1.0))
    return max(sds or [R_INLA_SD, *(PRIOR_WIDTH * _reach(each, False) for each in readings if each.events is None)])
