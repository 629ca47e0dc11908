"""The names of the strategies for latent marginals."""

from inla_lite.errors import InputError, listing

STRATEGIES = ("variational", "low_rank", "gaussian", "simplified_laplace", "laplace", "ep")
AUTOMATIC = "automatic"
"""The default: "ep" where the Laplace approximation is poor, and "variational" elsewhere."""
SKEWED = ("simplified_laplace", "laplace")
"""These start from the variational Gaussians, and work out each marginal's shape when it is asked for."""

_SPELLINGS = {name.replace("_", ""): name for name in STRATEGIES} | {
    "expectationpropagation": "ep",
    "vb": "variational",
    "compact": "low_rank",
    "simplified": "simplified_laplace",
    "sla": "simplified_laplace",
    "full": "laplace",
    "fulllaplace": "laplace",
}


def as_strategy(name: object) -> str:
    """Capitals and punctuation don't matter, so R's "simplified.laplace" serves."""
    if isinstance(name, str) and (letters := "".join(filter(str.isalnum, name.lower()))) in _SPELLINGS:
        return _SPELLINGS[letters]
    raise InputError(f"strategy must be one of {listing(STRATEGIES)}, not {name!r}.")


def strategy_of_means(strategy: str) -> str:
    return "variational" if strategy in SKEWED else strategy


def strategy_of_laplace(strategy: str) -> str:
    """That of the points which come from the Laplace approximation."""
    return "variational" if strategy in (AUTOMATIC, "ep") else strategy


def default_strategy(defaults: str) -> str:
    return "low_rank" if defaults == "r-inla" else AUTOMATIC
