"""The posterior of one quantity."""

from collections.abc import Callable
from functools import cached_property, partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize, special

from inla_lite.errors import InputError
from inla_lite.families.links import Link
from inla_lite.posterior.distributions import Distributions
from inla_lite.posterior.hyperparameters import WeightedValues
from inla_lite.results.smoothing import smooth
from inla_lite.results.tabulation import NEGLIGIBLE, Tabulation, monotone_cubic
from inla_lite_base.arrays import Vector
from inla_lite_base.display.notebooks import page

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Marginal:
    """The posterior of one quantity, as ``Fit.marginal`` returns it.

    Methods take a number or an array. The density, the CDF and the quantiles end where 4e-11 of the mass lies
    beyond, or for a hyperparameter where its integration ends.

    Attributes
    ----------
    name : str

    Examples
    --------
    >>> import inla_lite as il
    >>> fit = il.fit("log(zinc) ~ dist", il.datasets.meuse().data)
    >>> slope = fit.marginal("dist")
    >>> round(slope.mean, 2), round(slope.cdf(-2.5), 2), np.round(slope.hdi(0.9), 1).tolist()
    (-2.7, 0.84, [-3.0, -2.4])
    >>> round(fit.marginal("family.sigma").transform(lambda sigma: sigma**-2).quantile(0.5), 1)
    4.2
    """

    def __init__(self, name: str, table: Tabulation | None, nodes: Vector, weights: Vector) -> None:
        """A point mass has no table. The nodes and weights give expectations."""
        self.name, self._table, self._nodes, self._weights = name, table, nodes[weights > 0], weights[weights > 0]

    @cached_property
    def mean(self) -> float:
        return float(self._weights @ self._nodes)

    @cached_property
    def sd(self) -> float:
        return float(linalg.norm(np.sqrt(self._weights) * (self._nodes - self.mean)))

    @cached_property
    def mode(self) -> float:
        """Where the density is highest. Unlike a quantile, it does not follow a transform."""
        if self._table is None:
            return self.mean
        values, heights = self._table.log_densities()
        top = int(np.argmax(heights))
        if top in (0, len(values) - 1):
            return float(values[top])
        near = slice(top - 1, top + 2)
        slopes, middles = np.diff(heights[near]) / np.diff(values[near]), (values[near][1:] + values[near][:-1]) / 2
        return float(np.interp(0.0, -slopes, middles))

    def density(self, x: ArrayLike) -> Any:
        at = _numbers(x, "x")
        if self._table is None:
            return _plain(np.where(at == self.mean, np.inf, 0.0))
        (low, high), spline = self._log_density
        return _plain(np.where((low <= at) & (at <= high), np.exp(spline(at)), 0.0))

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a value no larger than x."""
        at = _numbers(x, "x")
        if self._table is None:
            return _plain(1.0 * (at >= self.mean))
        low, high = self._table.values[[0, -1]]
        return _plain(np.where(at < low, 0.0, np.where(at >= high, 1.0, special.ndtr(self._score_at(at)))))

    def quantile(self, p: ArrayLike) -> Any:
        """The value with probability p below it."""
        probabilities = _numbers(p, "p")
        if np.any((probabilities < 0) | (probabilities > 1)):
            raise InputError(f"p must lie between 0 and 1, such as 0.975, not {p!r}.")
        return _plain(self._value_at(special.ndtri(probabilities)))

    def hdi(self, p: float = 0.95) -> tuple[float, float]:
        """The highest-density interval: the shortest one with probability p. It may span a dip between two modes."""
        if not (isinstance(p, Real) and 0 < p < 1):
            raise InputError(f"p must lie strictly between 0 and 1, such as 0.95, not {p!r}.")

        def ends(share: Any) -> Any:
            return self._value_at(special.ndtri(share * (1 - p))), self._value_at(-special.ndtri((1 - share) * (1 - p)))

        shares = np.linspace(0, 1, 201)
        best = shares[np.argmax(np.subtract(*ends(shares)))]
        bounds = max(best - 0.005, 0.0), min(best + 0.005, 1.0)
        found = optimize.minimize_scalar(lambda at: -np.subtract(*ends(at)), bounds=bounds, options={"xatol": 1e-9}).x
        low, high = ends(max(best, found, key=lambda at: np.subtract(*ends(at))))
        return float(low), float(high)

    def expectation(self, function: Callable[[Any], Any]) -> float:
        """The posterior mean of any function of the quantity."""
        values, weights = self._apply(function)
        return float(weights @ values)

    def transform(self, function: Callable[[Any], Any], *, name: str | None = None) -> "Marginal":
        """The posterior of a function that only rises or only falls, such as ``np.exp`` or ``lambda x: x**-0.5``."""
        table = None if self._table is None else self._table.mapped(partial(_evaluate, function))
        called = getattr(function, "__name__", "")
        name = name or f"{called if called.isidentifier() else 'f'}({self.name})"
        return Marginal(name, table, *self._apply(function))

    def sample(self, n: int, *, seed: int | None = None) -> Vector:
        """Independent draws. Those of two marginals say nothing of how they vary together: use ``Fit.sample``."""
        if not (isinstance(n, Integral) and n > 0):
            raise InputError(f"The number of draws must be a whole number above zero, not {n!r}.")
        return self._value_at(np.random.default_rng(seed).standard_normal(n))

    def plot(self, ax: "Axes | None" = None, *, p: float | None = 0.95, **style: Any) -> "Axes":
        """Draw the density, shaded between the quantiles that enclose p. ``style`` goes to matplotlib's ``plot``."""
        from inla_lite.results.plots.marginal import plot_marginal

        if not (p is None or (isinstance(p, Real) and 0 < p < 1)):
            raise InputError(f"p must lie strictly between 0 and 1, or be None, not {p!r}.")
        return plot_marginal(self.name, self.quantile, self.density, p, ax, style)

    def _apply(self, function: Callable[[Any], Any]) -> tuple[Vector, Vector]:
        values = _evaluate(function, self._nodes)
        finite = np.isfinite(values)
        if (lost := self._weights[~finite].sum()) > NEGLIGIBLE:
            raise InputError(
                f"The function is infinite or undefined on {lost:.2g} of the posterior of {self.name}, as at "
                f"{self._nodes[~finite][self._weights[~finite].argmax()]:.4g}. Give one that is finite there."
            )
        return values[finite], self._weights[finite] / self._weights[finite].sum()

    @cached_property
    def _log_density(self) -> Any:
        assert self._table is not None
        values, heights = self._table.log_densities()
        return values[[0, -1]], monotone_cubic(values, heights)

    @cached_property
    def _score_at(self) -> Callable[[Any], Vector]:
        assert self._table is not None
        return self._table.score_at()

    @cached_property
    def _value_at(self) -> Callable[[Any], Vector]:
        return partial(np.full_like, fill_value=self.mean) if self._table is None else self._table.value_at()

    def _repr_html_(self) -> str:
        quantiles = {f"q{p}": float(self.quantile(p)) for p in (0.025, 0.5, 0.975)}
        return page(f"Posterior of {self.name}", {"mean": self.mean, "sd": self.sd, **quantiles})

    def __repr__(self) -> str:
        low, high = self.quantile([0.025, 0.975])
        return f"<Marginal of {self.name}: mean {self.mean:.4g}, sd {self.sd:.4g}, 95% from {low:.4g} to {high:.4g}>"


def of_distribution(name: str, single: Distributions) -> Marginal:
    """Of a single target."""
    (mean,), (sd,) = single.normals.mean, single.normals.sd
    if not sd > 1e-12 * abs(mean):
        return Marginal(name, None, np.array([mean]), np.ones(1))
    if single.is_drawn:
        return of_values(name, WeightedValues(single.means[:, 0], single.weights))
    rules = {shape: shape.rule(int(np.clip(250 // len(single.weights), 1, 50))) for shape in single.groups}
    components = list(zip(single.weights, single.means, single.sds, map(rules.__getitem__, single.shapes), strict=True))
    nodes = np.concatenate([(centre + scale * rule[0]).ravel() for _, centre, scale, rule in components])
    weights = np.concatenate([weight * rule[1].ravel() for weight, _, _, rule in components])
    start = np.linspace(nodes[weights > 0].min(), nodes[weights > 0].max(), 65)
    table = Tabulation.of(lambda at: single.cdf(at[:, None])[:, 0], lambda at: single.density(at[:, None])[:, 0], start)
    return Marginal(name, table, nodes, weights)


def of_inverse_link(predictor: Marginal, link: Link) -> Marginal:
    """Unlike a user's transform, a link is known to rise, even where rounding makes it level."""
    nodes, weights = predictor._apply(link.inverse)
    table = None if predictor._table is None else predictor._table.mapped(partial(_evaluate, link.inverse), fewest=1)
    is_spread = table is not None and len(table.log_densities()[0]) > 1
    return Marginal(predictor.name, table if is_spread else None, nodes, weights)


def of_values(name: str, weighted: WeightedValues) -> Marginal:
    varies = np.ptp(weighted.values[weighted.weights > 0]) > 0
    return Marginal(name, smooth(weighted) if varies else None, weighted.values, weighted.weights)


def _evaluate(function: Callable[[Any], Any], at: Vector) -> Vector:
    if not callable(function):
        raise InputError(f"Give a function of the quantity, such as np.exp, not {function!r}.")

    def one(value: float) -> float:
        try:
            return float(function(value))
        except (ArithmeticError, ValueError):
            return np.nan

    with np.errstate(all="ignore"):
        try:
            return np.broadcast_to(np.asarray(function(at.copy()), dtype=float), at.shape)
        except (TypeError, ValueError):  # It takes one number at a time, as math.exp does.
            return np.array([one(value) for value in at])


def _numbers(given: ArrayLike, keyword: str) -> Vector:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        values = np.full(1, np.nan)
    if np.isnan(values).any():
        raise InputError(f"{keyword} must be a number or an array of numbers, with none missing.")
    return values


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)
