"""What ``excursions`` needs to know about a distribution, and the links that a user's own can name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import special

from excursions.checks import check_choice
from excursions.errors import InputError, refuse_rows
from inla_lite.linalg import MappedGaussian, NormalMixture
from inla_lite_base.arrays import Indices, Matrix, Vector


class Link(Protocol):
    """An increasing map from the response to the predictor."""

    @property
    def name(self) -> str:
        """For messages and labels. ``"identity"`` says that the two scales are the same."""

    @property
    def bounds(self) -> tuple[float, float]:
        """The open range of the response."""

    def forward(self, response: Any, /) -> Any:
        """The predictor at an array of responses."""

    def inverse(self, predictor: Any, /) -> Any:
        """The response at an array of predictors."""


class Marginals(Protocol):
    """The distribution at each location on its own, on the link scale."""

    @property
    def mean(self) -> Vector: ...

    @property
    def sd(self) -> Vector: ...

    def cdf(self, level: Any, /) -> Vector: ...

    def sf(self, level: Any, /) -> Vector: ...

    def quantile(self, p: float, /) -> Vector: ...

    def upper_quantile(self, p: float, /) -> Vector: ...


class Subgrid(Protocol):
    """The part of a field that is too fine for its mesh, at some locations and on the link scale."""

    @property
    def sd(self) -> Vector:
        """At each location, or an upper bound on it."""

    def take(self, locations: Indices, /) -> "Subgrid":
        """The same at some of the locations."""

    def sample(self, n: int, rng: np.random.Generator, /) -> Matrix:
        """Joint draws with a mean of zero, one a column."""

    def remedy(self, share: float, /) -> str:
        """A sentence on how to cut its variance to this share."""


class Posterior(Protocol):
    """A weighted mixture of Gaussian configurations, seen at some locations.

    ``fit.posterior(...)`` and `Gaussian` are posteriors. So is any object with these members: there is
    nothing to inherit. It may also have:

    - ``mode``, the configuration at the mode of the hyperparameters. By default it is the heaviest.
    - ``skewness``, with a row for each configuration and a column for each location, or None.
    - ``notable_skewness``, the same where it is worth using by default, which makes the default method "iNIQC".
    - ``draws_each_location``, which says that every location adds much to the cost of a draw. It then has
      ``at(locations)``, the same posterior at some of them, and a statement draws only those that it needs.
    - ``geometry``, a ``Mesh2D`` whose vertices are the locations, or None.
    - ``subgrids(k)``, which lists what the mesh of each field leaves out of configuration ``k``. Each item has an
      ``sd`` at the locations, ``take(locations)``, ``sample(n, rng)`` with one draw a column, and ``remedy(share)``,
      a sentence on how to cut its variance to that share. Statements then estimate their ``mesh_loss``.

    Examples
    --------
    >>> import excursions as ex
    >>> source: ex.Posterior = ex.Gaussian([0.0, 1.0], [[4.0, 0.0], [0.0, 1.0]])
    >>> source.marginals.sd
    array([0.5, 1. ])
    """

    @property
    def marginals(self) -> NormalMixture:
        """The marginal at each location, on the link scale, with one component a configuration."""

    @property
    def link(self) -> Link:
        """The map from the response scale to the link scale."""

    @property
    def coordinates(self) -> pd.DataFrame | None:
        """A row for each location, in one or two columns."""

    @property
    def name(self) -> str:
        """The name of the response, for labels."""

    def configuration(self, k: int, /) -> MappedGaussian:
        """The joint distribution at the locations in configuration ``k``. A call may cost a factorisation."""


def modal_configuration(source: Posterior) -> int:
    return int(getattr(source, "mode", np.argmax(source.marginals.weights)))


def subgrids_of(source: Any, k: int) -> list[Subgrid]:
    return list(source.subgrids(k)) if hasattr(source, "subgrids") else []


def check_posterior(source: Any) -> None:
    """Refuse what is not a posterior with at least one location and finite marginals."""
    if not all(hasattr(source, member) for member in ("marginals", "configuration", "link", "coordinates", "name")):
        raise InputError(
            f"The source must be a posterior, not a {type(source).__name__}. "
            "Pass fit.posterior(locations), or a Gaussian, a Mixture or Samples of excursions."
        )
    marginals, table = source.marginals, source.coordinates
    size = marginals.means.shape[1]
    if size == 0:
        raise InputError("The posterior has no locations. Give it a table with at least one row.")
    if table is not None and len(table) != size:
        raise InputError(f"The posterior has {size:,} locations and {len(table):,} coordinates. Give one row each.")
    refuse_rows(
        ~(np.isfinite(marginals.means) & np.isfinite(marginals.sds)).all(axis=0),
        "The posterior's mean or sd is missing or infinite",
        "Leave those locations out.",
        index=None if table is None else table.index,
    )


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
