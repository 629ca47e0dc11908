"""All that a saved file may ask to have made or called, by the names that it uses."""

import inspect
from dataclasses import is_dataclass
from functools import cache
from typing import Any

import inla_lite
from inla_lite import econometrics, effects, families, mappers, priors
from inla_lite.families.links import IDENTITY, LOG
from inla_lite.families.probabilities import PROBABILITY_LINKS
from inla_lite.recording import Recorded

LINKS = {link.name: link for link in (IDENTITY, LOG, *PROBABILITY_LINKS)}


@cache
def classes() -> dict[str, Any]:
    """Public names only, which stay valid in every release."""
    found = {}
    for prefix, home in {
        "": inla_lite,
        "effects.": effects,
        "families.": families,
        "mappers.": mappers,
        "priors.": priors,
    }.items():
        for name in home.__all__:
            each = getattr(home, name)
            is_prior = home is priors and is_dataclass(each) and hasattr(each, "log_density")
            if inspect.isclass(each) and (issubclass(each, Recorded) or is_prior):
                found[prefix + name] = each
    return found


@cache
def functions() -> dict[str, Any]:
    every = {name: getattr(home, name) for home in (inla_lite, econometrics) for name in home.__all__}
    return {name: each for name, each in every.items() if getattr(each, "is_recorded", False)}
