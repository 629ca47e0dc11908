"""From a formula and a table to a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import as_table, by_row, complete
from inla_lite.effects import BY_NAME, Context, Effect
from inla_lite.errors import InputError, listing, require_choice
from inla_lite.families import Family
from inla_lite.linalg.design import Design
from inla_lite.model.coefficients import INTERCEPT, Coefficients, FixedPrior, centring, choose_priors
from inla_lite.model.collinearity import refuse_collinear, spans
from inla_lite.model.default_priors import default_sds
from inla_lite.model.formula import Call, parse_formula, require_text
from inla_lite.model.hyperparameters import FAMILY, Hyperparameters
from inla_lite.model.latent import Latent
from inla_lite.model.likelihood import as_family
from inla_lite.model.model import Model
from inla_lite.model.places import Places, place, with_moved_covers
from inla_lite.model.predictor import Predictor, Rows, Term, blaming, read_multiplier
from inla_lite.model.response import read_likelihood, typical_variation
from inla_lite.model.scope import Vocabulary
from inla_lite.model.terms import FixedTerms
from inla_lite_base.arrays import Mask, Sparse

_RESERVED = (FAMILY, "fixed", "hyper", "predictor", "draw", "row", "coefficient", "hyperparameter")
DEFAULTS = ("scaled", "r-inla")


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, with what ties it to the user's table."""

    formula: str
    model: Model
    predictor: Predictor
    rows: Rows
    observed: Mask
    sources: dict[str, Any]
    """For those of trials, exposure and offset that were given: a number, or the name of a column."""
    row_values: pd.DataFrame
    """Those columns of the data."""
    warnings: tuple[str, ...]
    table: pd.DataFrame | None = None
    """The data, at which an expression is evaluated by default."""
    places: Places = field(default_factory=Places)

    def vocabulary(self) -> Vocabulary:
        return Vocabulary.of(self.predictor, self.model.latent.size, self.sources.get("offset"))

    def source_of(self, keyword: str, table: pd.DataFrame) -> Any:
        source = self.sources.get(keyword)
        if isinstance(source, str) and source not in table.columns:
            raise InputError(
                f"The fit used {keyword}, so predicting needs it too. Add a column {source!r} to the table."
            )
        return source


def build_problem(
    formula: str,
    data: Any,
    *,
    family: str | Family = "gaussian",
    effects: Mapping[str, Effect] | None = None,
    trials: Any = None,
    exposure: Any = None,
    offset: Any = None,
    weights: Any = None,
    fixed_prior: FixedPrior = None,
    defaults: str = "scaled",
    solver: str = "auto",
    refined: Mapping[str, Effect] | None = None,
) -> Problem:
    """``refined`` holds the effects that take the place of some terms' own, by the terms' names."""
    require_choice("defaults", defaults, DEFAULTS)
    effects = checked_effects(effects)
    require_text(formula)
    table, parsed, places = place(as_table(data), parse_formula(formula, [*effects, *BY_NAME]), effects)
    effects = with_moved_covers(effects, parsed, places)
    if unused := [name for name in effects if all(call.effect != name for call in parsed.calls)]:
        raise InputError(f"The formula never calls {listing(unused)}. Add a term such as {unused[0]}(column).")
    likelihood, observed = read_likelihood(parsed.response, table, as_family(family), trials, exposure, offset, weights)

    fixed, fixed_matrix = FixedTerms.learn(parsed.fixed, table)
    from_nodes = centring(fixed_matrix[observed], fixed.names)
    seen = fixed_matrix[observed] @ from_nodes
    context = Context(typical_variation(likelihood), observed, INTERCEPT in fixed.names, solver, defaults)
    terms, designs, flat = _bind_effects(parsed.calls, effects, refined or {}, table, context, seen)
    free = [f"the level or trend that {name} leaves free" for name in flat for _ in range(flat[name].shape[1])]
    refuse_collinear(sparse.hstack([seen, *flat.values()], format="csr"), [*fixed.names, *free], from_nodes)

    default_sd, warnings = default_sds(fixed.names, fixed_matrix[observed], seen, likelihood, context.typical, defaults)
    warnings = [*places.warnings, *warnings]
    coefficients = Coefficients(choose_priors(fixed.names, fixed_prior, default_sd), from_nodes)

    predictor = Predictor(terms, fixed, coefficients)
    rows = predictor.assemble(table, designs, fixed_matrix, offset)
    design = Design(rows.design[observed])
    owners = {FAMILY: likelihood.family.hyperparameters(context.typical)}
    owners |= {term.name: term.component.hyperparameters for term in terms}
    hyper = Hyperparameters({name: tuple(each.with_defaults(defaults) for each in own) for name, own in owners.items()})
    model = Model(hyper, Latent(predictor, design, solver), design, likelihood)
    sources, row_values = remember(table, trials=trials, exposure=exposure, offset=offset)
    return Problem(
        formula, model, predictor, rows, observed, sources, row_values, tuple(warnings), table.copy(deep=False), places
    )


def remember(table: pd.DataFrame, **settings: Any) -> tuple[dict[str, Any], pd.DataFrame]:
    sources = {key: key if np.ndim(setting) else setting for key, setting in settings.items() if setting is not None}
    named = {
        source: by_row(settings[key], table, key).array for key, source in sources.items() if isinstance(source, str)
    }
    return sources, pd.DataFrame(named, index=table.index, copy=True)


def checked_effects(effects: Any) -> Mapping[str, Effect]:
    if effects is None:
        return {}
    if not (isinstance(effects, Mapping) and all(isinstance(effect, Effect) for effect in effects.values())):
        raise InputError("effects must be a dict of effects by name, such as {'field': Matern(mesh)}.")
    if taken := [name for name in effects if name in _RESERVED]:
        raise InputError(f"The name {listing(taken)} has its own meaning in a fit's results. Give the effect another.")
    return effects


def _bind_effects(
    calls: tuple[Call, ...],
    effects: Mapping[str, Effect],
    refined: Mapping[str, Effect],
    table: pd.DataFrame,
    context: Context,
    fixed: Sparse,
) -> tuple[tuple[Term, ...], list[Sparse], dict[str, Sparse]]:
    """The terms, their designs, and their flat directions at the observed rows."""
    terms: list[Term] = []
    flat: dict[str, Sparse] = {}
    designs = []
    for call in calls:
        with blaming(call.name):
            effect = effects[call.effect] if call.effect in effects else BY_NAME[call.effect]()
            effect = refined.get(call.name, effect)
            inputs = complete(table, call.columns)
            component = effect.bind(inputs, own_context(call, table, context, [fixed, *flat.values()]))
        start = terms[-1].nodes.stop if terms else 0
        nodes = slice(start, start + component.precision.pattern.size)
        terms.append(Term(call.name, call.columns, component, nodes, component.mapper.positions(inputs), call.by))
        designs.append(terms[-1].design(table))
        flat[call.name] = sparse.csr_array(designs[-1][context.observed] @ component.restriction(context.solver).flat)
    return tuple(terms), designs, flat


def own_context(call: Call, table: pd.DataFrame, context: Context, unpenalised: list[Sparse]) -> Context:
    """For an effect that a column multiplies, the level is that column's coefficient."""
    if call.by is None and context.has_level:
        return context
    multiplier = (np.ones(len(table)) if call.by is None else read_multiplier(call.by, table))[context.observed]
    if not multiplier.any():
        raise InputError(f"Column {call.by!r} is zero in every row that has a response. Remove the term.")
    has_level = spans(sparse.hstack(unpenalised, format="csr"), multiplier)
    return replace(context, typical=context.typical / float(np.sqrt(np.mean(multiplier**2))), has_level=has_level)
