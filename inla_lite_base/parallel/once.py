"""A cached property for objects that threads work on side by side."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    unlocked_property = cached_property
else:

    class unlocked_property:
        """As ``cached_property`` from Python 3.12 on. Before that, all the instances of a class share one lock."""

        def __init__(self, method: Callable[[Any], Any]) -> None:
            self._method, self.__doc__ = method, method.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self._method.__name__, self._method(instance))
