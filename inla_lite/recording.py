"""The arguments with which the parts of a model were made. A saved fit stores them, and makes the parts again."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, Self, TypeVar

import numpy as np
import pandas as pd

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


class Recorded:
    """An object that remembers the arguments with which it was made."""

    _given: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        made = super().__new__(cls)
        object.__setattr__(made, "_given", frozen((arguments, keywords)))
        return made


class Recipe(NamedTuple):
    """A call of a public function."""

    function: str
    arguments: dict[str, Any]


def recorded(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Leave the recipe of a public function's call on its result.

    The result's ``_opened`` may hold what stands for arguments that named files.
    """
    signature = inspect.signature(function)

    @wraps(function)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        arguments, keywords = frozen((arguments, keywords))
        result: Any = function(*arguments, **keywords)
        given = dict(zip(signature.parameters, arguments, strict=False)) | keywords
        opened = {key: own for key, own in getattr(result, "_opened", {}).items() if key in given}
        result._recipe = Recipe(function.__name__, given | opened)
        return result

    return call


def frozen(value: Any) -> Any:
    """A copy of whatever a user is apt to change later."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.copy(deep=not _COPIES_ON_WRITE)
    if isinstance(value, np.ndarray):
        return value.copy()
    if type(value) in (list, tuple):
        return type(value)(map(frozen, value))
    return {key: frozen(each) for key, each in value.items()} if type(value) is dict else value


def by_keyword(made: Recorded) -> Mapping[str, Any] | None:
    """The arguments by their names, unless the class takes any number of them."""
    arguments, keywords = made._given
    parameters = list(inspect.signature(type(made).__init__).parameters.values())[1:]
    if any(each.kind is not each.POSITIONAL_OR_KEYWORD for each in parameters[: len(arguments)]):
        return None
    return dict(zip((each.name for each in parameters), arguments, strict=False)) | keywords
