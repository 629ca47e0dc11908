"""The linear algebra of one day. All days have one sparsity pattern, and so share one analysis."""

import threading
import time
from typing import Any

import numpy as np
from scipy import sparse

from eustace.network import SURFACES, Network
from eustace.settings import SIZES
from eustace.terms import daily_terms, joined
from inla_lite.linalg import Factor, Pattern, analyse


class Days:
    """The structure that each worker gets once. There it also keeps up to ``cache_bytes`` of factors."""

    def __init__(self, network: Network, shared_design: sparse.sparray, cache_bytes: float) -> None:
        size = SIZES[network.settings.size]
        self.network, self.shared_design = network, shared_design
        precision, self.design = joined(daily_terms(network, size.weather, size.satellite))

        # Each observable site adds its weight times an outer product to the precision.
        sites, rows, columns, products = _outer_products(self.design, np.flatnonzero(network.is_observable))
        prior = sparse.coo_array(precision)
        pattern = Pattern.from_entries(prior.shape[0], np.append(prior.row, rows), np.append(prior.col, columns))
        self._prior_values = pattern.values_of(prior)
        self._from_weights = sparse.csc_array(
            (products, (pattern.positions(rows, columns), sites)), shape=(pattern.entries, len(network.sites))
        )
        self.analysis = analyse(pattern, last=len(SURFACES))
        self._room = int(cache_bytes // self.analysis.cost.bytes)
        self.__setstate__({})

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_kept", "_lock", "factorings")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._kept: dict[int, Factor] = {}
        self._lock = threading.Lock()
        self.factorings: list[float] = []
        """The CPU seconds of each factorisation of a day in this process."""

    def prior(self) -> Factor:
        return self.analysis.factor(self._prior_values)

    def explain(self, day: int, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit the day's own unknowns to residuals at the sites, one set a column.

        Returns them, and the pull of what they leave on the snapshot of the shared scales. With designs A for the day
        and B for the snapshot, that is ``B' inv(inv(W) + A inv(Q) A') residuals``.
        """
        weights = self.network.weights(day)[:, None]
        own = self._factor(day, weights[:, 0]).solve(self.design.T @ (weights * residuals))
        return own, self.shared_design.T @ (weights * (residuals - self.design @ own))

    def _factor(self, day: int, weights: np.ndarray) -> Factor:
        if day in self._kept:
            return self._kept[day]
        began = time.thread_time()
        factor = self.analysis.factor(self._prior_values + self._from_weights @ weights)
        with self._lock:
            self.factorings.append(time.thread_time() - began)
            # The days come round in a cycle, so evicting the oldest would lose each factor just before its turn.
            if len(self._kept) < self._room:
                self._kept[day] = factor
        return factor


def _outer_products(design: sparse.csr_array, sites: np.ndarray) -> list[np.ndarray]:
    """The site, row, column and value of each entry in one triangle of the outer products of these rows."""
    counts, found = np.diff(design.indptr)[sites], []
    for later, earlier in zip(*np.tril_indices(counts.max()), strict=True):
        chosen = sites[counts > later]
        one, other = design.indptr[chosen] + later, design.indptr[chosen] + earlier
        found.append((chosen, design.indices[one], design.indices[other], design.data[one] * design.data[other]))
    return [np.concatenate(each) for each in zip(*found, strict=True)]
