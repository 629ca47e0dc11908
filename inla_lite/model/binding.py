"""Binding each effect once, to the rows of all the likelihoods that call it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.choices import Choices
from inla_lite.columns import complete
from inla_lite.components.effect import bind_settled
from inla_lite.effects import BY_NAME, Component, Context, Effect
from inla_lite.effects.copies import Copy
from inla_lite.errors import InputError, listing
from inla_lite.formula.parser import Call
from inla_lite.formula.planes import plane_within
from inla_lite.model.collinearity import spans
from inla_lite.model.linearisation import stacked
from inla_lite.model.observations.protocol import Reading, chained
from inla_lite.model.specification import Specification
from inla_lite.model.statements import Statement
from inla_lite.model.terms import Term, blaming, read_multiplier
from inla_lite.priors.hyperparameter import settle_priors
from inla_lite_base.arrays import Sparse, Vector


class Use(NamedTuple):
    likelihood: int
    call: Call


class Refined(NamedTuple):
    """An effect with more nodes, and the medians of the hyperparameters in each fit that asked for more."""

    effect: Effect
    medians: list[Vector]


class Binder:
    """A copy counts as a use of its source, which must have nodes for the copy's rows too."""

    def __init__(
        self,
        statements: Sequence[Statement],
        effects: Mapping[str, Effect],
        refined: Mapping[str, Refined],
        specification: Specification,
        choices: Choices,
    ) -> None:
        self._statements, self._choices = statements, choices.within("effects")
        self._solver, self._defaults = specification.solver, specification.defaults
        self.designs: list[dict[str, Sparse]] = [{} for _ in statements]
        """For each likelihood, those of its effects at its points."""
        self._uses: dict[str, list[Use]] = {}
        for number, statement in enumerate(statements):
            for call in statement.parsed.calls:
                self._uses.setdefault(call.name, []).append(Use(number, call))
        called = {name: uses[0].call.effect for name, uses in self._uses.items()}
        own = {name: effects[key] if key in effects else BY_NAME[key]() for name, key in called.items()}
        self._copies = {name: effect for name, effect in own.items() if isinstance(effect, Copy)}
        self._effects = {name: effect for name, effect in own.items() if name not in self._copies}
        self._refined = refined
        for name, copy in self._copies.items():
            if copy.source not in self._effects:
                raise InputError(
                    f"Effect {name!r} is a copy of {copy.source!r}, but the effects that a formula calls and that can "
                    f"be copied are {listing(self._effects) or 'none'}."
                )
        self._bound: dict[str, Component] = {}

    def restate(self, statements: Sequence[Statement], effects: Mapping[str, Effect]) -> None:
        """Take these effects for the terms of their names, at the columns that these statements call them."""
        self._statements, self._effects = statements, self._effects | dict(effects)
        for number, statement in enumerate(statements):
            self._uses |= {call.name: [Use(number, call)] for call in statement.parsed.calls if call.name in effects}

    def _owner(self, name: str) -> str:
        return self._copies[name].source if name in self._copies else name

    def _all_uses(self, name: str) -> list[Use]:
        copies = [key for key, copy in self._copies.items() if copy.source == name]
        return [use for key in (name, *copies) for use in self._uses[key]]

    def mesh_at(self, likelihood: int, plane: tuple[str, ...], sketches: Sequence[Reading]) -> Any:
        """That of an effect at these columns, if any. The effect is then bound for good, as its mesh may be made
        from the data."""
        for call in self._statements[likelihood].parsed.calls:
            name = self._owner(call.name)
            uses = self._all_uses(name)
            has_columns = all({*own.columns, *filter(None, [own.by])} <= {*sketches[k].table} for k, own in uses)
            if set(plane) <= set(call.columns) and has_columns:
                levels = [
                    _level(statement, sketch) for statement, sketch in zip(self._statements, sketches, strict=True)
                ]
                component = self._bound.get(name) or self._bind(name, sketches, levels)
                if (mesh := _mesh_of(component.mapper, call.columns, plane)) is not None:
                    self._bound[name] = component
                    return mesh
        return None

    def terms(self, readings: Sequence[Reading], fixed: Sequence[Sparse]) -> tuple[tuple[Term, ...], dict[str, Sparse]]:
        """``fixed`` holds each likelihood's fixed terms at its seen points. Also returns each effect's flat
        directions at the seen points of all the likelihoods."""
        unpenalised, flat, start = [[own] for own in fixed], {}, 0
        terms: dict[str, Term] = {}
        for name in [*self._effects, *self._copies]:
            (number, call), *_ = uses = self._uses[name]
            if name in self._copies:
                source = self._copies[name].source
                scales = [max(readings[k].scale for k, _ in self._uses[key]) for key in (name, source)]
                component: Component = self._copies[name].of(terms[source].component, *scales)
                priors = settle_priors(
                    component.hyperparameters, self._defaults, self._choices.within(name), self._copies[name]
                )
                component = replace(component, hyperparameters=priors)
            else:
                component = self._bound.get(name) or self._bind(name, readings, unpenalised)
            nodes = slice(start, start := start + component.precision.pattern.size)
            with self._statements[number].blame(), blaming(name):
                positions = component.mapper.positions(complete(readings[number].table, call.columns))
            plane = tuple(map(call.columns.index, plane_within(self._effects[self._owner(name)], call.columns)))
            positions, span = _seen(positions, readings[number])
            terms[name] = term = Term(name, call.columns, component, nodes, positions, call.by, plane, span)
            for k, call in uses:
                with self._statements[k].blame():
                    self.designs[k][name] = replace(term, columns=call.columns, by=call.by).design(readings[k].table)
            if (free := component.restriction(self._solver).flat).shape[1]:
                blocks = [sparse.csr_array((own.shape[0], free.shape[1])) for own in fixed]
                for k, _ in uses:
                    blocks[k] = sparse.csr_array(self.designs[k][name][readings[k].seen] @ free)
                    unpenalised[k].append(blocks[k])
                flat[name] = stacked(blocks)
        return tuple(terms.values()), flat

    def _bind(self, name: str, readings: Sequence[Reading], unpenalised: Sequence[list[Sparse]]) -> Component:
        uses, tables, contexts = self._all_uses(name), [], []
        columns = list(uses[0].call.columns)
        for k, call in uses:
            with self._statements[k].blame(), blaming(call.name):
                if len(call.columns) != len(columns):
                    raise InputError(f"It is called at {listing(columns)} elsewhere. Give it as many columns here.")
                table = complete(readings[k].table, call.columns)
                tables.append(table if list(call.columns) == columns else table.set_axis(columns, axis=1))
                has_intercept = any(str(term) == "1" for term in self._statements[k].parsed.fixed)
                context = Context(readings[k].scale, readings[k].seen, has_intercept, self._solver, self._defaults)
                contexts.append(_own_context(call, readings[k].table, context, unpenalised[k]))
        direct = contexts[: len(self._uses[name])]
        has_level = self._choices.within(name).settle("has level", all, [own.has_level for own in direct])
        typical, observed = max(own.typical for own in direct), np.concatenate([own.observed for own in contexts])
        integrated = [(k, call) for k, call in uses if not (readings[k].events is None and readings[k].regions is None)]
        is_mapped = any({*call.columns} <= {*readings[k].covariates.sources} for k, call in integrated)
        crs: dict[tuple[str, ...], str] = {
            names: found
            for k, call in uses
            for names, own in zip(pairwise(columns), pairwise(call.columns), strict=True)
            if (found := self._statements[k].model.places.crs_at(own))
        }
        context = Context(typical, observed, has_level, self._solver, self._defaults, self._choices)
        shares = np.concatenate([np.full(len(own.observed), own.typical / typical) for own in contexts])
        context = replace(context, is_integrated=bool(integrated), crs=crs, shares=shares, is_mapped=is_mapped)
        with blaming(name):
            inputs = _joined(tables, [self._statements[k].name for k, _ in uses])
            return bind_settled(self._effect(name, inputs, context), inputs, context, name)

    def _effect(self, name: str, inputs: pd.DataFrame, context: Context) -> Effect:
        """Our own effects put their refined meshes on record. A user's is led through its refinements again."""
        effect, (finer, medians) = self._effects[name], self._refined.get(name, (None, []))
        if type(effect).__module__.startswith("inla_lite."):
            return finer or effect
        for theta in self._choices.within(name).settle("refined at", lambda: medians):
            effect = finer or effect.bind(inputs, replace(context, choices=Choices())).refined(theta) or effect
        return effect


def _own_context(call: Call, table: pd.DataFrame, context: Context, unpenalised: list[Sparse]) -> Context:
    """For an effect that a column multiplies, the level is that column's coefficient."""
    if call.by is None and context.has_level:
        return context
    multiplier = (np.ones(len(table)) if call.by is None else read_multiplier(call.by, table))[context.observed]
    if not multiplier.any():
        raise InputError(f"Column {call.by!r} is zero in every row that has a response. Remove the term.")
    has_level = spans(sparse.hstack(unpenalised, format="csr"), multiplier)
    return replace(context, typical=context.typical / float(np.sqrt(np.mean(multiplier**2))), has_level=has_level)


def _level(statement: Statement, sketch: Reading) -> list[Sparse]:
    """A sketch has no covariates, so any fixed term is taken to carry the level."""
    return [sparse.csr_array(np.ones((sketch.seen.sum(), int(bool(statement.parsed.fixed)))))]


def _seen(positions: Any, reading: Reading) -> tuple[Any, Any]:
    """A map marks a pattern's events and no integration point, but it spans them all."""
    if positions is None or positions.shape[1] == 1 or (reading.events is None and reading.regions is None):
        return positions, None
    return positions[: reading.events or 0], np.array([positions.min(axis=0), positions.max(axis=0)])


def _joined(tables: list[pd.DataFrame], names: list[str]) -> pd.DataFrame:
    if len(tables) == 1:
        return tables[0]
    joined = pd.concat(tables, ignore_index=True)
    for name in joined.columns:
        columns = [table[name] for table in tables]
        if len({_kind(column) for column in columns}) > 1:
            kinds = ", ".join(f"{_kind(column)} in {own!r}" for column, own in zip(columns, names, strict=True))
            raise InputError(f"Its column {name!r} holds {kinds}. Give it the same type in each likelihood.")
        if ordered := [column.cat.categories for column in columns if isinstance(column.dtype, pd.CategoricalDtype)]:
            levels = ordered[0].append([*ordered[1:], pd.Categorical(joined[name]).categories]).unique()
            joined[name] = pd.Categorical(joined[name], levels)
    owners = np.repeat(names, [len(table) for table in tables]).tolist()
    labels = zip(owners, chained([table.index for table in tables]), strict=True)
    return joined.set_axis(pd.Index(list(labels), tupleize_cols=False))


def _kind(column: pd.Series) -> str:
    dtype = column.cat.categories.dtype if isinstance(column.dtype, pd.CategoricalDtype) else column.dtype
    return "numbers" if pd.api.types.is_numeric_dtype(dtype) else "times" if dtype.kind in "mM" else "labels"


def _mesh_of(mapper: Any, columns: tuple[str, ...], plane: tuple[str, ...]) -> Any:
    if hasattr(mapper, "factors"):
        first = _mesh_of(mapper.factors[0], columns[: mapper.split], plane)
        return first or _mesh_of(mapper.factors[1], columns[mapper.split :], plane)
    return getattr(mapper, "mesh", None) if columns == plane else None
