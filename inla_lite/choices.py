"""What a model leaves to rules: default priors, meshes, knots, codings and integration points.

Each such rule is applied through ``Choices.settle``, which keeps the result. A saved fit stores those results, and is
built again from them. So a later release may improve any rule, and old files keep their meaning.
"""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, Self, TypeVar

_Value = TypeVar("_Value")


class Choices:
    """The record of one build of a model.

    Parameters
    ----------
    known : dict, optional
        The ``made`` of an earlier build, whose results are used in the place of the rules.
    rules : dict, optional
        By name, rules that replace the current ones. Files of format 1 are read with those of their release.
    """

    def __init__(self, known: Mapping[str, list[Any]] | None = None, rules: Mapping[str, Any] | None = None) -> None:
        self.made: dict[str, list[Any]] = {}
        self._known, self._rules, self._path = known or {}, rules or {}, ""

    def within(self, part: str) -> Self:
        """The same record, for one likelihood, effect or factor."""
        own = copy(self)
        own._path = f"{self._path}{part}/"
        return own

    def rule(self, name: str, current: _Value) -> _Value:
        """The rule of this name that is in force."""
        return self._rules.get(name, current)

    def settle(self, name: str, rule: Callable[..., _Value], *inputs: Any, **options: Any) -> _Value:
        """The result of a rule. It must be plain enough to store: numbers, text, arrays, tables, meshes or priors."""
        made, known = self.made.setdefault(self._path + name, []), self._known.get(self._path + name)
        made.append(known[min(len(made), len(known) - 1)] if known else self.rule(name, rule)(*inputs, **options))
        return made[-1]
