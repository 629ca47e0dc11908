"""A response such as log(zinc) is shown to the reader as zinc."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

INVERSES: dict[str, Callable[[Any], Any]] = {
    "log": np.exp,
    "log10": lambda value: np.power(10.0, value),
    "log2": np.exp2,
    "log1p": np.expm1,
    "sqrt": lambda value: np.maximum(value, 0) ** 2,
}
_CALL = re.compile(rf"(?:np\.)?({'|'.join(INVERSES)})\((?:`([^`]+)`|(\w+))\)")


class Transform(NamedTuple):
    """``function`` is empty for a quantity that is shown as it is."""

    name: str
    function: str = ""

    @property
    def is_logarithm(self) -> bool:
        """Whether a difference is a ratio in the reader's units."""
        return self.function in ("log", "log10", "log2")

    def undo(self, values: Any) -> Any:
        with np.errstate(over="ignore"):
            return INVERSES[self.function](values) if self.function else values

    def apply(self, value: float) -> float:
        return float(getattr(np, self.function)(value) if self.function else value)


def read_transform(quantity: str) -> Transform:
    """
    Examples
    --------
    >>> read_transform("log10(zinc)").name, float(read_transform("log10(zinc)").undo(2))
    ('zinc', 100.0)
    """
    match = _CALL.fullmatch(quantity)
    return Transform(quantity) if match is None else Transform(match[2] or match[3], match[1])
