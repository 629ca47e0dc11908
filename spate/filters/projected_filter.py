"""Many sites and few functions. Only the data's projection on the functions' span says anything of the field."""

import math
from collections.abc import Callable

import numpy as np

from inla_lite_base.arrays import Floats
from spate.filters.grid_filter import LOG_2PI, less_covariates
from spate.filters.site_filter import SETTLED, SiteFilter
from spate.model.dynamics import Dynamics
from spate.model.parameters import TAU2


class ProjectedFilter:
    """``values`` (time, site), whole or missing at each time, and the QR ``factors`` of the basis at the sites."""

    def __init__(
        self,
        dynamics: Dynamics,
        values: Floats,
        design: Floats,
        factors: tuple[Floats, Floats],
        tolerance: float = SETTLED,
    ) -> None:
        (span, loadings), seen = factors, ~np.isnan(values[:, 0])
        self.values, self.design, self.span, self.seen = values, design, span, seen
        whole = np.concatenate([design, values[None]], dtype=np.float64)
        kept = whole @ span
        self.inner = SiteFilter(dynamics, kept[-1], kept[:-1], loadings, tolerance)
        # What is left is pure nugget, and its sums of products are all that matters of it.
        left = (whole - kept @ span.T)[:, seen].reshape(len(whole), -1)
        self.rest, self.n_rest = left @ left.T, int(seen.sum()) * (len(span) - len(loadings))

    def _rest(self, tau2: float, beta: Floats) -> tuple[float, float]:
        """The log-likelihood of what is left, and its derivative in the nugget."""
        weights = np.append(-beta, 1)
        squares = weights @ self.rest @ weights / tau2
        return -(self.n_rest * (LOG_2PI + math.log(tau2)) + squares) / 2, (squares - self.n_rest) / (2 * tau2)

    def loglike(self, theta: Floats, beta: Floats) -> float:
        return self.inner.loglike(theta, beta) + self._rest(theta[TAU2], beta)[0]

    def gradient(self, theta: Floats, beta: Floats, solved: Floats | None = None) -> tuple[float, Floats]:
        image, (rest, in_nugget) = np.empty(self.inner.values.shape), self._rest(theta[TAU2], beta)
        value, gradient = self.inner.gradient(theta, beta, image)
        gradient[TAU2] += in_nugget
        if solved is not None:
            solved[:] = self._at_sites(theta, less_covariates(self.values, self.design, beta), image)
        return value + rest, gradient

    def precision(self, theta: Floats) -> Callable[[Floats], Floats]:
        inner = self.inner.precision(theta)
        return lambda values: self._at_sites(theta, values, inner(values @ self.span))

    def _at_sites(self, theta: Floats, values: Floats, solved: Floats) -> Floats:
        """``Q values``, from the product of their projection."""
        scaled = np.where(self.seen[:, None], values, 0) / theta[TAU2]
        return (solved - scaled @ self.span) @ self.span.T + scaled

    def gram(self, theta: Floats) -> Floats:
        return self.inner.gram(theta) + self.rest[:-1] / theta[TAU2]

    def states(self, theta: Floats, beta: Floats, rng: np.random.Generator | None) -> Floats:
        return self.inner.states(theta, beta, rng)

    def variance(self, theta: Floats) -> Floats:
        return self.inner.variance(theta)
