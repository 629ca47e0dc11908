"""The classes that a saved file may ask to have made, by the names that it uses for them."""

import inspect
from dataclasses import is_dataclass
from functools import cache
from typing import Any

from inla_lite import effects, families, mappers, priors
from inla_lite.effects.copies import Copy
from inla_lite.effects.scalar import Scalar
from inla_lite.families.links import IDENTITY, LOG
from inla_lite.families.probability_links import PROBABILITY_LINKS
from inla_lite.priors.penalised import TruncatedPC
from inla_lite.priors.same import Same
from inla_lite.recording import Recorded

LINKS = {link.name: link for link in (IDENTITY, LOG, *PROBABILITY_LINKS)}


@cache
def classes() -> dict[str, Any]:
    """Each name stays valid in every release."""
    found: dict[str, Any] = {
        "Copy": Copy,
        "Same": Same,
        "Scalar": Scalar,
        "Mapped": mappers.Mapped,
        "priors.TruncatedPC": TruncatedPC,
    }
    for prefix, home in [
        ("", effects),
        ("effects.", effects),
        ("families.", families),
        ("mappers.", mappers),
        ("priors.", priors),
    ]:
        for name in home.__all__:
            each = getattr(home, name)
            is_prior = home is priors and is_dataclass(each) and hasattr(each, "log_density")
            if inspect.isclass(each) and (issubclass(each, Recorded) or is_prior):
                found[prefix + name] = each
    return found
