"""What is kept of how a fit was made, so that it can be saved: the calls, and the results of their costly steps.

Loading makes the same calls again, and hands each such step its old result.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
import pandas as pd

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_OF_THE_RUN = ("executor", "threads", "progress")
_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


class Recorded:
    """An object that remembers the arguments with which it was made."""

    _given: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        made = super().__new__(cls)
        object.__setattr__(made, "_given", _frozen((arguments, keywords)))
        return made


@dataclass(eq=False)
class Recipe:
    """``steps`` holds the results of each kind of step, in their order."""

    function: str
    arguments: dict[str, Any]
    steps: dict[str, list[Any]] = field(default_factory=dict)
    pending: dict[str, list[Any]] | None = None
    """In loading, those that are yet to be handed out."""


_RECIPE: ContextVar[Recipe | None] = ContextVar("recipe", default=None)


def recorded(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Leave the recipe of a public function's call on its result."""
    signature = inspect.signature(function)

    @wraps(function)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        given = dict(zip(signature.parameters, arguments, strict=False)) | keywords
        recipe = Recipe(function.__name__, _frozen({key: given[key] for key in given if key not in _OF_THE_RUN}))
        with following(recipe):
            result: Any = function(*arguments, **keywords)
        result._recipe = recipe
        return result

    vars(call)["is_recorded"] = True
    return call


@contextmanager
def following(recipe: Recipe) -> Iterator[None]:
    token = _RECIPE.set(recipe)
    try:
        yield
    finally:
        _RECIPE.reset(token)
        recipe.pending = None


def step(kind: str, compute: Callable[[], _Result]) -> _Result:
    """The result of a step that is costly, or that another machine or release might take differently."""
    if (recipe := _RECIPE.get()) is None:
        return compute()
    if recipe.pending is not None:
        return recipe.pending[kind].pop(0)
    recipe.steps.setdefault(kind, []).append(result := compute())
    return result


def steps_so_far(kind: str) -> list[Any]:
    recipe = _RECIPE.get()
    return [] if recipe is None or recipe.pending is not None else recipe.steps.get(kind, [])


def is_loading() -> bool:
    return (recipe := _RECIPE.get()) is not None and recipe.pending is not None


def _frozen(value: Any) -> Any:
    """A copy of whatever a user is apt to change later."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.copy(deep=not _COPIES_ON_WRITE)
    if isinstance(value, np.ndarray):
        return value.copy()
    if type(value) in (list, tuple):
        return type(value)(map(_frozen, value))
    return {key: _frozen(each) for key, each in value.items()} if type(value) is dict else value


def by_keyword(made: Recorded) -> Mapping[str, Any] | None:
    """The arguments by their names, unless the class takes any number of them."""
    arguments, keywords = made._given
    parameters = list(inspect.signature(type(made).__init__).parameters.values())[1:]
    if any(each.kind is not each.POSITIONAL_OR_KEYWORD for each in parameters[: len(arguments)]):
        return None
    return dict(zip((each.name for each in parameters), arguments, strict=False)) | keywords
