"""The links that a user's own source can name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from excursions.checks import check_choice
from excursions.posterior import Link


@dataclass(frozen=True)
class _Named:
    name: str
    bounds: tuple[float, float]
    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]


IDENTITY: Any = _Named("identity", (-np.inf, np.inf), np.asarray, np.asarray)
_BY_NAME: dict[str, Any] = {
    "identity": IDENTITY,
    "log": _Named("log", (0.0, np.inf), np.log, np.exp),
    "logit": _Named("logit", (0.0, 1.0), special.logit, special.expit),
}


def as_link(link: Any) -> Link:
    if all(hasattr(link, member) for member in ("name", "bounds", "forward", "inverse")):
        return link
    link = "identity" if link is None else link
    check_choice(link, "link", tuple(_BY_NAME))
    return _BY_NAME[link]
