"""From the terms ``me`` and ``mi`` of the formulas to effects that have read their data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from inla_lite.choices import Choices
from inla_lite.columns import complete_one
from inla_lite.effects import BY_NAME, Effect, Mismeasured
from inla_lite.effects.copies import Copy
from inla_lite.effects.mismeasured.prior import MISSING, Units
from inla_lite.effects.mismeasured.true_covariate import Covariate, TrueCovariate
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.formula.fixed_terms import FixedTerms
from inla_lite.formula.parser import Call, columns_in, parse_formula
from inla_lite.formula.planes import effect_of
from inla_lite.mappers.nodes import LevelMapper
from inla_lite.model.measurements import Instrument, Measured, Regressors, UnitColumns
from inla_lite.model.observations.protocol import Reading
from inla_lite.model.statements import Statement
from inla_lite.model.terms import blaming
from inla_lite_base.arrays import Indices, Sparse

_FEWEST, _MOST_REGRESSORS, _PRIOR_WIDTH = 3, 100, 10.0
_CORRELATED, _SURE = 0.2, 3.0
_BY_HAND = "write the joint model by hand, with a likelihood for the measurements and a Copy"


class _Read(NamedTuple):
    columns: UnitColumns
    effect: TrueCovariate
    table: pd.DataFrame


def with_true_covariates(
    statements: Sequence[Statement],
    readings: Sequence[Reading],
    codings: Sequence[FixedTerms],
    effects: Mapping[str, Effect],
) -> tuple[list[Statement], list[Reading], dict[str, Effect], list[str]]:
    """Each such call now reads derived columns. Also returns the effects that read those, and what to warn of."""
    statements, readings, found, warnings = list(statements), list(readings), dict[str, _Read](), list[str]()
    for k, (statement, reading, coding) in enumerate(zip(statements, readings, codings, strict=True)):
        own: dict[str, _Read] = {}
        for call in statement.parsed.calls:
            if isinstance(stated := effect_of(call, effects), Mismeasured):
                with statement.blame(), blaming(call.name):
                    _require_plain(call, reading, coding, effects)
                    read = _read(call, stated, reading, coding, statement.choices.within(call.name))
                    _require_once(call.name, read, found)
                found[call.name] = own[call.name] = read
                reading = replace(reading, table=read.table)
        if own:
            calls = [
                replace(x, columns=own[x.name].columns.names) if x.name in own else x for x in statement.parsed.calls
            ]
            derived = (*statement.derived, *(each.columns for each in own.values()))
            statements[k] = replace(statement, parsed=replace(statement.parsed, calls=tuple(calls)), derived=derived)
            readings[k] = statements[k].with_derived(reading)
            warnings += _review([each.columns for each in own.values()], readings[k].table)
    return statements, readings, {name: each.effect for name, each in found.items()}, warnings


def _require_plain(call: Call, reading: Reading, coding: FixedTerms, effects: Mapping[str, Effect]) -> None:
    if reading.events is not None or reading.regions is not None:
        raise InputError(f"It needs a row for each response. For a point process or data over regions, {_BY_HAND}.")
    if call.by or isinstance(effects.get(call.effect), Copy):
        raise InputError(f"It has one slope, and can't be multiplied or copied. For several slopes, {_BY_HAND}.")
    if call.columns and call.columns[0] in coding.columns:
        raise InputError(f"A fixed term reads {call.columns[0]!r} too, as if it were exact. Remove that term.")


def _require_once(name: str, read: _Read, earlier: Mapping[str, _Read]) -> None:
    for other, own in earlier.items():
        is_same_column = own.columns.instrument.columns[0] == read.columns.instrument.columns[0]
        if is_same_column and np.array_equal(own.columns.known[:, 0], read.columns.known[:, 0]):
            raise InputError(
                f"Its measurements are already those of a term {other!r}, and would count twice. Keep it to one "
                f"term of one formula, and give any other part of the family a submodel without it. Or {_BY_HAND}."
            )
    if name in earlier:
        raise InputError("Another formula calls it too. Give each its own name in effects=.")


def _read(call: Call, stated: Mismeasured, reading: Reading, coding: FixedTerms, choices: Choices) -> _Read:
    instrument, table = _instrument(call, stated), reading.table
    if instrument.truth in table.columns:
        raise InputError(f"A column {instrument.truth!r} is for predicting at true values. Rename it in the data.")
    if (key := stated._unit) is None:
        table = table.assign(**{(key := f"{call.name}: row"): np.arange(len(table))})
    levels = LevelMapper(pd.Categorical(complete_one(table, key)).remove_unused_categories().categories.rename(key))
    unit = levels.nodes.get_indexer(table[key])
    first, rows = np.unique(unit, return_index=True)[1], instrument.read(table)
    refuse_rows(
        np.any([own != own[first][unit] for own in rows], axis=0),
        table.index,
        f"The measurements {listing(instrument.columns)} differ between the rows of one {key!r}",
        "Give all its rows the same, with any repeated measurements in columns of their own.",
    )
    own = Measured._make(each[first] for each in rows)
    _require_enough(own, instrument, stated)
    terms, table = (
        (coding, table) if stated._regression is None else _given(stated._regression, table, reading, choices)
    )
    if used := [name for name in terms.columns if name in instrument.columns[:1]]:
        raise InputError(f"given reads {listing(used)}, which is the covariate itself. Name only other columns.")
    matrix = terms.matrix(table) if terms.names else None
    made = choices.settle("true covariate", _scaling, own, matrix, first, unit, stated._regression is not None)
    regressors = Regressors(terms if len(made["kept"]) else None, made["kept"], made["means"])
    centred = np.where(own.times > 0, own.value - made["centre"], 0.0)
    repeats = int(np.maximum(own.times - 1, 0).sum())
    units = Units(
        centred, own.variance, regressors.read(table)[first], float(own.scatter.sum()), repeats, made["widths"]
    )
    labels = levels.nodes if stated._unit or not table.index.is_unique else table.index
    given = pd.Index([terms.names[place] for place in made["kept"]])
    covariate = Covariate(instrument.columns[0], labels, given, made["centre"], made["sd"])
    columns = UnitColumns(call.name, instrument, regressors, made["centre"], key, levels, np.column_stack(own[:2]))
    return _Read(columns, TrueCovariate(stated, covariate, units), table)


def _instrument(call: Call, stated: Mismeasured) -> Instrument:
    if not call.columns or len(call.columns) != (2 if stated._has_se else 1 if stated._is_exact else len(call.columns)):
        raise InputError(
            f"It was given {listing(call.columns) or 'no column'}. Write me(w, w_se) for a measurement and its "
            "standard error, and mi(w) for a covariate that is only missing. For one sd of all the errors, or for "
            "repeated measurements, use Mismeasured(error=0.3) or Mismeasured(error='estimate')."
        )
    return Instrument(call.columns, stated._has_se, stated._is_exact)


def _require_enough(own: Measured, instrument: Instrument, stated: Mismeasured) -> None:
    name = instrument.columns[0]
    if len(np.unique(own.value[own.times > 0])) < _FEWEST:
        raise InputError(
            f"Column {name!r} has fewer than {_FEWEST} different values, and its true values are taken as normal. For "
            "a factor with gaps, make 'missing' a level of its own, or drop those rows."
        )
    if not (stated._has_se or stated._is_exact or stated._error is not None or own.scatter.any()):
        raise InputError(
            f"No row has two different measurements of {name!r}, so the data can't tell its error from its true "
            "variation. Give repeated measurements as further columns, or state error= as a number or a prior."
        )


def _given(text: str, table: pd.DataFrame, reading: Reading, choices: Choices) -> tuple[FixedTerms, pd.DataFrame]:
    kinds = {name: dtype.kind for name, dtype in table.dtypes.items()}
    parsed = parse_formula(f"true ~ {text.strip().removeprefix('~')}", list(BY_NAME), kinds).settled(choices)
    if parsed.calls:
        raise InputError(f"given takes only fixed terms. For true values that follow a field or groups, {_BY_HAND}.")
    table = reading.covariates.add_to(table, columns_in(parsed.fixed, [*table.columns, *reading.covariates.sources]))
    return FixedTerms.learn(parsed.fixed, table, choices)[0], table


def _scaling(own: Measured, matrix: Sparse | None, first: Indices, unit: Indices, is_stated: bool) -> dict[str, Any]:
    """The regression has the columns that differ between units and not within them."""
    values, kept, columns = own.value[own.times > 0], np.zeros(0, dtype=np.int64), np.zeros((len(first), 0))
    if matrix is not None:
        low, high = (extreme(axis=0).toarray().ravel() for extreme in (matrix.min, matrix.max))
        within = abs(matrix - matrix[first[unit]]).max(axis=0).toarray().ravel() > 1e-10 * (high - low)
        if is_stated and within.any():
            raise InputError("A term of given differs between the rows of one unit. Use only what is constant there.")
        if len(kept := np.flatnonzero((high > low) & ~within)) > _MOST_REGRESSORS:
            raise InputError(
                f"Its true values would be regressed on {len(kept):,} columns, and the limit is {_MOST_REGRESSORS}. "
                "Name those that matter, as in Mismeasured(given='age + sex') or Imputed(given='age + sex')."
            )
        columns = matrix[first][:, kept].toarray()
    sd = float(values.std())
    widths = _PRIOR_WIDTH * sd / np.append(1.0, columns.std(axis=0))
    return {"centre": float(values.mean()), "sd": sd, "kept": kept, "means": columns.mean(axis=0), "widths": widths}


def _review(terms: Sequence[UnitColumns], table: pd.DataFrame) -> Iterator[str]:
    """Each term's true values are taken as independent of the others', given its regression."""
    for one, other in combinations(terms, 2):
        own = [table[list(each.names[1:])].to_numpy() for each in (one, other)]
        both = (own[0][:, 1] != MISSING) & (own[1][:, 1] != MISSING)
        rows = np.unique(np.hstack([each[both] for each in own]), axis=0)
        if (freedom := len(rows) - max(each.shape[1] for each in own)) < 2:
            continue
        parts = np.hsplit(rows, [own[0].shape[1]])
        rho = np.corrcoef([x[:, 0] - x[:, 2:] @ np.linalg.lstsq(x[:, 2:], x[:, 0], rcond=None)[0] for x in parts])[0, 1]
        if abs(rho) > max(_CORRELATED, np.tanh(_SURE / freedom**0.5)):
            yield (
                f"The measurements of {one.term!r} and {other.term!r} have the correlation {rho:.2f}, beyond what "
                "their regressions explain, but their true values are taken as independent. That biases both slopes. "
                f"Add the common cause to given=, or {_BY_HAND}."
            )
