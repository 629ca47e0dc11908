"""Each likelihood's formula within a model: its name, and the terms that it shares."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from inla_lite.choices import Choices
from inla_lite.effects import BY_NAME, Effect
from inla_lite.effects.scalar import Scalar
from inla_lite.errors import InputError, listing
from inla_lite.formula.parser import Call, ParsedFormula, columns_in
from inla_lite.mappers.covariates import Covariates, DerivedColumns
from inla_lite.model.coefficients import INTERCEPT
from inla_lite.model.observations.protocol import ObservationModel, Reading, Request
from inla_lite.model.scope import LATENT, SPECIAL
from mesh import MeshError


@dataclass(frozen=True, eq=False)
class Statement:
    """One likelihood's formula, with the calls of scalars set apart as ``products``."""

    name: str
    model: ObservationModel
    parsed: ParsedFormula
    products: tuple[tuple[str, tuple[str, ...]], ...]
    is_alone: bool
    choices: Choices
    main: int | None = None
    """For a submodel, the number of its likelihood. Its name is then the first part of its coefficients' names."""
    derived: tuple[DerivedColumns, ...] = field(default=(), kw_only=True)
    """Columns that its calls read, and that no table of the user's has."""

    @property
    def owner(self) -> str:
        return self.model.owner(self.name, self.is_alone)

    @property
    def title(self) -> str:
        return f"{'Likelihood' if self.main is None else 'Submodel'} {self.name!r}"

    def qualified(self, coefficient: str) -> str:
        return coefficient if self.is_alone else f"{self.name}.{coefficient}"

    def coefficient(self, name: str) -> str:
        """Its name in the tables."""
        return self.qualified(f"{prefix}.{name}" if (prefix := self.model.coefficient_prefix) else name)

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Say which likelihood an error is about."""
        try:
            yield
        except MeshError:
            raise
        except InputError as error:
            if self.is_alone:
                raise
            raise type(error)(f"{self.title}: {error}") from error.__cause__

    def request(self, effects: Mapping[str, Effect], covariates: Covariates) -> Request:
        parsed, expressions = self.parsed, self.model.form.expressions
        covariates = Covariates(covariates.sources | self.model.covariates.sources)
        columns = columns_in(parsed.fixed, [*covariates.sources, *self.model.columns])
        columns += [name for call in parsed.calls for name in (*call.columns, call.by) if name]
        columns += [name for _, names in self.products for name in names]
        terms = _term_names(parsed, effects)
        columns += [name for each in expressions for name in each.names if name not in terms]
        known = {*terms, *covariates.sources, *self.model.columns}
        reads_all = any(each.may_read_all(known) for each in expressions)
        columns = [name for name in columns if all(name not in own.names for own in self.derived)]
        return Request(parsed, list(dict.fromkeys(columns)), reads_all, covariates, None, self.choices)

    def with_derived(self, reading: Reading) -> Reading:
        """With those columns in its table, and with the way to make them for a new one."""
        if not self.derived:
            return reading
        covariates = replace(reading.covariates, derived=self.derived)
        table = covariates.with_derived(reading.table, [own.names[0] for own in self.derived])
        return replace(reading, table=table, covariates=covariates)


def _term_names(parsed: ParsedFormula, effects: Mapping[str, Effect]) -> set[str]:
    names = {*effects, *(call.name for call in parsed.calls), *map(str, parsed.fixed), INTERCEPT}
    return {*names, *(name + LATENT for name in names), *SPECIAL, "aggregated"}


def state(models: Sequence[ObservationModel], effects: Mapping[str, Effect], choices: Choices) -> list[Statement]:
    records = [choices.within(f"likelihood {number}") for number in range(len(models))]
    formulas = [model.parse([*effects, *BY_NAME], own).settled(own) for model, own in zip(models, records, strict=True)]
    pairs = zip(_names(models, formulas), models, _share(formulas, effects), records, strict=True)
    statements = [
        _with_products(Statement(name, model, parsed, (), len(models) == 1, record), effects)
        for name, model, parsed, record in pairs
    ]
    submodels = [own for number, main in enumerate(statements) for own in _submodels(main, number, effects)]
    if len(statements) == 1 and any(own.name == statements[0].name for own in submodels):
        statements[0] = replace(statements[0], name="response")
    statements += submodels
    taken = {*effects, *(call.name for each in statements for call in each.parsed.calls)}
    if clash := [each.owner for each in statements if each.owner in taken and each.main is None]:
        raise InputError(f"{listing(clash)} names both a likelihood and an effect. Give the likelihood a name=.")
    return statements


def _with_products(statement: Statement, effects: Mapping[str, Effect]) -> Statement:
    parsed, scalars = statement.parsed, {key for key, effect in effects.items() if isinstance(effect, Scalar)}
    products = [(str(term), ()) for term in parsed.fixed if str(term) in scalars]
    calls = [call for call in parsed.calls if call.effect in scalars]
    fixed = [term for term in parsed.fixed if str(term) not in scalars]
    if not _needs_intercept(statement.model, parsed, effects):
        fixed = [term for term in fixed if str(term) != "1"]
    parsed = replace(parsed, fixed=tuple(fixed), calls=tuple(call for call in parsed.calls if call not in calls))
    own = (*products, *((call.effect, (*call.columns, *filter(None, [call.by]))) for call in calls))
    return replace(statement, parsed=parsed, products=own)


def _submodels(main: Statement, number: int, effects: Mapping[str, Effect]) -> Iterator[Statement]:
    """Each has its own copy of an effect, named after it. A key of ``effects`` that is new keeps its name."""
    called = {call.effect for call in main.parsed.calls}
    for parameter, model in main.model.submodels().items():
        name, record = main.qualified(parameter), main.choices.within(f"submodel {parameter}")
        own = Statement(name, model, main.parsed, (), False, record, number)
        with own.blame():
            own = _with_products(
                replace(own, parsed=model.parse([*effects, *BY_NAME], record).settled(record)), effects
            )
        calls = [
            call if call.effect in effects and call.effect not in called else replace(call, name=f"{name}.{call.name}")
            for call in own.parsed.calls
        ]
        called |= {call.effect for call in calls}
        yield replace(own, parsed=replace(own.parsed, calls=tuple(calls)))


def _needs_intercept(model: ObservationModel, parsed: ParsedFormula, effects: Mapping[str, Effect]) -> bool:
    """A formula has an intercept unless it says otherwise, but a predictor has only what it names."""
    if model.form.predictor is None or model.states_intercept:
        return True
    known, ways = {*_term_names(parsed, effects), *model.columns}, {INTERCEPT, INTERCEPT + LATENT, "linear", "fixed"}
    return any(ways & {*each.names} or each.takes_namespace(known) for each in model.form.expressions)


def _names(models: Sequence[ObservationModel], formulas: Sequence[ParsedFormula]) -> list[str]:
    """Default names that repeat are numbered."""
    given = Counter(model.name for model in models if model.name)
    if repeated := [name for name, count in given.items() if count > 1]:
        raise InputError(f"Several likelihoods have the name {listing(repeated)}. Give each its own.")
    usual = [model.name or model.default_name(parsed) for model, parsed in zip(models, formulas, strict=True)]
    counts = Counter(usual)
    names: list[str] = []
    for model, name in zip(models, usual, strict=True):
        numbered = (f"{name}_{number}" for number in range(1, 2 * len(models) + 1))
        is_own = model.name or counts[name] == 1
        names.append(name if is_own else next(each for each in numbered if each not in (*names, *usual)))
    return names


def _share(formulas: Sequence[ParsedFormula], effects: Mapping[str, Effect]) -> list[ParsedFormula]:
    """A key of ``effects`` is the same effect everywhere. One such as ``iid`` is, only at the same columns."""
    uses = {(call.effect, call.columns, call.by) for parsed in formulas for call in parsed.calls}
    ways = Counter(effect for effect, _, _ in uses)

    def named(call: Call) -> Call:
        if call.effect in effects or ways[call.effect] == 1:
            return call
        return replace(call, name=f"{call.effect}({', '.join([*call.columns, *[f'by={call.by}'] * bool(call.by)])})")

    return [replace(parsed, calls=tuple(map(named, parsed.calls))) for parsed in formulas]
