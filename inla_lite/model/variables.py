"""The likelihoods that call one ``Coregional`` effect, as its variables. Each reads it at its own name."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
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

    def can_read(self, known: Collection[str]) -> bool:
        return True

    def __call__(self, table: pd.DataFrame) -> dict[str, Any]:
        return {self.names[0]: pd.Categorical.from_codes([self.every.index(self.own)] * len(table), self.every)}


def with_variables(statements: Sequence[Statement], effects: Mapping[str, Effect]) -> list[Statement]:
    """A parameter's own copy of such an effect, in the submodels of several likelihoods, is correlated too."""
    owners = [(each if each.main is None else statements[each.main]).name for each in statements]
    users: dict[str, tuple[str, ...]] = {}
    for each, owner in zip(statements, owners, strict=True):
        for call in (call for call in each.parsed.calls if isinstance(effects.get(call.effect), Coregional)):
            name = call.name.removeprefix(f"{owner}.")
            users[name] = (*users.get(name, ()), owner)
    users = {name: own for name, own in users.items() if len(own) > 1}
    for name, effect in effects.items():
        if isinstance(effect, Copy) and effect.source in users:
            raise InputError(f"Effect {name!r} can't tell which variable to copy. Call {effect.source!r} in its place.")
    taken = {*effects, *(name for each in statements for name in each.model.columns)}
    free = (name for name in ("likelihood" + "_" * more for more in count()) if name not in taken)
    columns, found = dict(zip(dict.fromkeys(users.values()), free, strict=False)), []
    for each, owner in zip(statements, owners, strict=True):
        calls = [
            replace(call, name=name, columns=(*call.columns, columns[users[name]]))
            if (name := call.name.removeprefix(f"{owner}.")) in users
            else call
            for call in each.parsed.calls
        ]
        derived = tuple(_Name((column,), owner, every) for every, column in columns.items() if owner in every)
        found.append(replace(each, parsed=replace(each.parsed, calls=tuple(calls)), derived=derived))
    return found
