"""What a model's response scale measures, in words for titles and claims."""

import re
from typing import Any

SURVIVAL = ("exponential", "weibull", "cox")


def mean_response(response: str, family: str, exposure: Any = None) -> str:
    """``family`` is a family's name, and ``exposure`` a column's name, an array or None."""
    if family in SURVIVAL:
        return "the hazard"
    name = "the uncensored value" if response.startswith("Surv(") else response
    if re.search("(?<!negative_)binomial$", family):
        name = f"the probability of {name}"
    elif exposure is not None:
        name += f" per unit of {exposure if isinstance(exposure, str) else 'exposure'}"
    return name + ", apart from the extra zeros" * bool(re.match("zero|hurdle", family))
