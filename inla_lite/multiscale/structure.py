"""What stays the same through a fit: the terms, the noise, the hyperparameters and the way to the data."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite.multiscale.stack import Stack
from inla_lite.multiscale.terms import Daily, Shared, Term
from inla_lite.priors.hyperparameter import Spread
from inla_lite_base.arrays import Matrix, Vector

_DAYS_READ = 100
"""The default priors and the average coverage come from at most so many days, spread over the record."""


class Structure:
    """The arguments are those of ``MultiScale``."""

    def __init__(
        self,
        sites: pd.DataFrame,
        observe: Callable[[int], Any],
        days: int,
        terms: Mapping[str, Daily | Shared],
        instrument: str | None,
        noise: Any,
    ) -> None:
        self.days, self._observe, self._index = days, observe, sites.index
        self.coverage, self.typical = self._survey()
        bound = [self._bound(name, statement, sites) for name, statement in terms.items()]
        self.terms = {term.name: term for term in bound}
        self.shared = [term for term in bound if isinstance(terms[term.name], Shared)]
        self.shared_size = sum(term.knots.shape[1] * term.size for term in self.shared)
        self.daily = Stack([term for term in bound if term not in self.shared])

        self.instrument, settings = _instruments(sites, instrument, noise)
        self.noises = list(settings)
        if clash := set(settings) & set(terms):
            raise InputError(f"{listing(sorted(clash))} is the name of the noise. Give the term another.")
        owners = {name: (Spread(setting).hyperparameter(self.typical),) for name, setting in settings.items()}
        self.hyper = Hyperparameters(owners | {term.name: term.hyperparameters for term in bound}, self.noises)

    def read(self, day: int) -> Vector:
        """The day's data, with NaN at the sites that have none."""
        given, remedy = self._observe(day), "Return NaN for a site with no observation."
        try:
            values: Vector = np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
        except (TypeError, ValueError):
            values = np.zeros(0)
        if values.shape != self._index.shape:
            raise InputError(f"observe({day}) must return a number for each of {len(self._index):,} sites. {remedy}")
        refuse_rows(np.isinf(values), self._index, f"observe({day}) is infinite", remedy)
        return values

    def jacobians(self, theta: Vector) -> dict[str, Matrix]:
        """For each term and noise, the derivatives of its internal values in theta, one a row."""
        counts = [len(own) for own in self.hyper.by_owner.values()]
        whole = self.hyper.chain_rule(theta, np.eye(sum(counts))).T
        return dict(zip(self.hyper.by_owner, np.split(whole, np.cumsum(counts[:-1])), strict=True))

    def noise_sds(self, theta: Vector) -> Vector:
        """At each site."""
        parts = self.hyper.split(theta)
        return np.exp([parts[name][0] for name in self.noises])[self.instrument]

    def _survey(self) -> tuple[Vector, float]:
        """The share of days on which each site is observed, and the root mean square of the data."""
        some_days, counts, squares = range(0, self.days, -(-self.days // _DAYS_READ)), np.zeros(len(self._index)), 0.0
        for values in map(self.read, some_days):
            counts, squares = counts + np.isfinite(values), squares + np.nansum(values**2)
        if not squares > 0:
            raise InputError(f"The data of the days {listing(some_days)} are all missing or zero. Check observe.")
        return counts / len(some_days), float(np.sqrt(squares / counts.sum()))

    def _bound(self, name: str, statement: Daily | Shared, sites: pd.DataFrame) -> Term:
        try:
            return Term(name, statement, sites, self.days, self.typical)
        except InputError as error:
            raise InputError(f"Term {name!r}: {error}") from None


def _instruments(sites: pd.DataFrame, column: str | None, noise: Any) -> tuple[np.ndarray, dict[str, Any]]:
    """The number of each site's noise, and the setting of each noise by its name."""
    if column is None:
        return np.zeros(len(sites), int), {"noise": noise}
    if column not in sites.columns:
        raise InputError(f"instrument must be a column of the sites, which have {listing(sites.columns, most=20)}.")
    numbers, labels = pd.factorize(sites[column], sort=True)
    refuse_rows(numbers < 0, sites.index, f"Column {column!r} is missing", "Name each site's instrument.")
    if not isinstance(noise, Mapping):
        noise = dict.fromkeys(labels, noise)
    if unknown := [label for label in noise if label not in labels]:
        raise InputError(f"noise names {listing(unknown)}, and the instruments are {listing(labels)}.")
    return numbers, {f"{label}_noise": noise.get(label) for label in labels}
