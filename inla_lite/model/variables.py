"""The likelihoods that call one ``Coregional`` effect, as its variables. Each reads it at its own name."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from inla_lite.effects import Coregional, Effect
from inla_lite.effects.copies import Copy
from inla_lite.errors import InputError
from inla_lite.model.statements import Statement


@dataclass(frozen=True)
class _Name:
    """A column with one likelihood's name in every row. Its categories keep the likelihoods in their order."""

    names: tuple[str]
    own: str
    every: tuple[str, ...]
    inputs = ()

    def __call__(self, table: pd.DataFrame) -> dict[str, Any]:
        return {self.names[0]: pd.Categorical.from_codes([self.every.index(self.own)] * len(table), self.every)}


def with_variables(statements: Sequence[Statement], effects: Mapping[str, Effect]) -> list[Statement]:
    calls = [call for each in statements for call in each.parsed.calls]
    uses = Counter(call.name for call in calls if isinstance(effects.get(call.effect), Coregional))
    if not (shared := {name for name, count in uses.items() if count > 1}):
        return list(statements)
    for name, effect in effects.items():
        if isinstance(effect, Copy) and effect.source in shared:
            raise InputError(f"Effect {name!r} can't tell which variable to copy. Call {effect.source!r} in its place.")
    column, taken = "likelihood", {*effects, *(name for each in statements for name in each.model.columns)}
    while column in taken:
        column += "_"
    every, found = tuple(each.name for each in statements), []
    for each in statements:
        own = [replace(x, columns=(*x.columns, column)) if x.name in shared else x for x in each.parsed.calls]
        derived = (_Name((column,), each.name, every),) if any(x.name in shared for x in own) else ()
        found.append(replace(each, parsed=replace(each.parsed, calls=tuple(own)), derived=derived))
    return found
