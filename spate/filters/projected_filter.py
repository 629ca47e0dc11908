"""Many sites and few functions. Only the data's projection on the functions' span says anything of the field."""

import math

import numpy as np

from inla_lite_base.arrays import Floats
from spate.filters.grid_filter import LOG_2PI
from spate.filters.site_filter import SiteFilter
from spate.model.dynamics import Dynamics
from spate.model.parameters import TAU2


class ProjectedFilter:
    """``values`` (time, site), whole or missing at each time, and the QR ``factors`` of the basis at the sites."""

    def __init__(self, dynamics: Dynamics, values: Floats, design: Floats, factors: tuple[Floats, Floats]) -> None:
        (span, loadings), seen = factors, ~np.isnan(values[:, 0])
        whole = np.concatenate([design, values[None]], dtype=np.float64)
        kept = whole @ span
        self.inner = SiteFilter(dynamics, kept[-1], kept[:-1], loadings)
        # What is left is pure nugget, and its sums of products are all that matters of it.
        left = (whole - kept @ span.T)[:, seen].reshape(len(whole), -1)
        self.rest, self.n_rest = left @ left.T, int(seen.sum()) * (len(span) - len(loadings))

    def loglike(self, theta: Floats, beta: Floats) -> float:
        weights, tau2 = np.append(-beta, 1), theta[TAU2]
        rest = self.n_rest * (LOG_2PI + math.log(tau2)) + weights @ self.rest @ weights / tau2
        return self.inner.loglike(theta, beta) - rest / 2

    def gram(self, theta: Floats) -> Floats:
        return self.inner.gram(theta) + self.rest[:-1] / theta[TAU2]

    def states(self, theta: Floats, beta: Floats, rng: np.random.Generator | None) -> Floats:
        return self.inner.states(theta, beta, rng)

    def variance(self, theta: Floats) -> Floats:
        return self.inner.variance(theta)
