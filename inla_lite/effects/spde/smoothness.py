"""The smoothness of a Matérn field: the keywords that state it, and the constants that follow from it."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from scipy import special

from inla_lite.effects.spde.rational import HIGHEST_ORDER, error_on_mesh
from inla_lite.errors import InputError
from inla_lite.priors import Beta, Hyperparameter, Interval
from inla_lite.priors.hyperparameter import Setting, check_setting

HIGHEST_ALPHA = 8
"""Rounding leaves nothing of a smoother field, on any mesh that resolves its range."""
ORDER_TOLERANCE = 0.05
"""Of ``error_on_mesh``. The log-likelihood of some hundred sites is then right to about one."""


@dataclass(frozen=True)
class Smoothness:
    """``alpha`` is the power of the operator, or the highest if ``nu`` is estimated."""

    dimension: int
    alpha: float
    order: int = 0
    """Of the rational approximation, which a whole alpha doesn't need."""
    nu: Hyperparameter | None = None

    def alpha_at(self, theta: Any) -> Any:
        """Given theta of the field, in which nu comes third."""
        lowest = self.dimension / 2
        return self.alpha if self.nu is None else lowest + (self.alpha - lowest) / (1 + np.exp(-theta[2]))

    def constants(self, alpha: Any) -> tuple[Any, Any]:
        """The logarithms of kappa times the range, and of the variance of a field whose precision is ``C L^alpha``."""
        nu = alpha - self.dimension / 2
        if nu == 0:
            # The variance is infinite. These make the covariance sigma^2 K0(2 distance / range).
            return math.log(2), -math.log(2 * math.pi)
        gammas = special.loggamma(nu) - special.loggamma(alpha)
        return np.log(8 * nu) / 2, gammas - self.dimension / 2 * math.log(4 * math.pi)

    def order_for(self, theta: Any, edge: float, tolerance: float = ORDER_TOLERANCE) -> int:
        """The least that is accurate on such edges, for a smoothness anywhere near that of theta."""
        if not self.order:
            return 0
        alphas, edges = (
            self.alpha_at(theta) + np.array([0] if self.nu is None else [-0.2, 0, 0.2]),
            math.exp(theta[0]) / edge,
        )
        alphas = np.clip(alphas, self.dimension / 2 + 0.01, self.alpha)
        orders = range(1, HIGHEST_ORDER + 1)
        errors = (max(error_on_mesh(alpha, order, self.dimension, edges) for alpha in alphas) for order in orders)
        return next((order for order, error in zip(orders, errors, strict=True) if error < tolerance), orders.stop)

    def finest_edge(self, distance: float) -> float:
        """The shortest on which rounding spares a field of this range. Up to alpha 2 that is next to nothing."""
        if self.alpha <= 2:
            return 0.0
        root = 1 / math.ceil(self.alpha)
        # The operator's greatest eigenvalue is about the first number over (kappa * edge) ** 2.
        greatest = 4 / 1e12**root if self.dimension == 1 else 60 / 1e13**root
        return distance * math.sqrt(greatest / (8 * self.alpha - 4 * self.dimension))

    def __str__(self) -> str:
        if not self.order:
            return f"alpha {self.alpha:g}"
        nu = f"{'up to ' * (self.nu is not None)}{self.alpha - self.dimension / 2:g}"
        return f"smoothness {nu}, by a rational approximation of order {self.order}"


@dataclass(frozen=True)
class StatedSmoothness:
    """The keywords, which mean something only once the dimension is known."""

    alpha: float | None
    nu: Setting | Literal["estimate"]
    nu_max: float | None
    order: int | None

    def __post_init__(self) -> None:
        if self.alpha is not None and self.nu is not None:
            raise InputError("Give alpha or nu, not both: nu is alpha - d / 2 in d dimensions.")
        fixed = self.nu if isinstance(self.nu, Real) else None
        for name, value in (("alpha", self.alpha), ("nu", fixed), ("nu_max", self.nu_max)):
            if not (value is None or (isinstance(value, Real) and 0 < value <= HIGHEST_ALPHA)):
                raise InputError(f"{name} must be a number above zero and at most {HIGHEST_ALPHA}, not {value!r}.")
        if self.nu_max is not None and not self._is_estimated:
            raise InputError("nu_max bounds a smoothness that is estimated. Give nu='estimate' too, or leave it out.")
        if isinstance(self.nu, str) and self.nu != "estimate":
            raise InputError(f"nu must be a number, a prior or 'estimate', not {self.nu!r}.")
        if self._is_estimated:
            check_setting(self._prior, Interval("nu", (0.0, self.nu_max or HIGHEST_ALPHA)))
        if not (self.order is None or (isinstance(self.order, Integral) and 1 <= self.order <= HIGHEST_ORDER)):
            raise InputError(f"order must be a whole number from 1 to {HIGHEST_ORDER}, not {self.order!r}.")

    @property
    def _is_estimated(self) -> bool:
        return not (self.nu is None or isinstance(self.nu, Real))

    @property
    def _prior(self) -> Setting:
        return None if isinstance(self.nu, str) else self.nu

    def in_dimension(self, dimension: int) -> Smoothness:
        if self._is_estimated:
            most = self.nu_max or 3 - dimension / 2
            nu = Hyperparameter.of(self._prior, Interval("nu", (0.0, most)), default=Beta(2, 2), guess=0.42 * most)
            return Smoothness(dimension, most + dimension / 2, self.order or 2, nu)
        alpha = float(self.nu) + dimension / 2 if isinstance(self.nu, Real) else self.alpha or 2
        is_whole = abs(alpha - round(alpha)) < 1e-6
        alpha = round(alpha) if is_whole else alpha
        if alpha <= dimension / 2 and (alpha, dimension) != (1, 2):
            raise InputError(f"alpha must be above {dimension / 2:g} on this mesh, or the variance is infinite.")
        return Smoothness(dimension, alpha, 0 if is_whole else self.order or 2)
