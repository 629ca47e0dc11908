"""Excursion sets, contour avoiding sets and credible regions for a contour."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from excursions.boxes import Box, just_below, split_at
from excursions.checks import as_numbers, check_alpha, check_choice
from excursions.direct import DEFAULT_SAMPLES, joint_probabilities
from excursions.domain import Domain
from excursions.errors import InputError, issue_warnings, refuse_rows
from excursions.interpolation import Method, interpolated_set
from excursions.locations import refuse_reordered
from excursions.posterior import Posterior, check_source
from excursions.regions import Feature, Region
from excursions.sampling import Sampling
from excursions.scales import Scale, ScaleName, scale_doubt
from excursions.wording import percent, probability
from mesh.arrays import Mask, Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind: TypeAlias = Literal[">", "<", "!=", "="]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExcursionSet:
    """The result of `excursion_set`. Its arrays have one value for each location.

    Attributes
    ----------
    function : ndarray
        The excursion function: the highest joint probability at which the location is in the set. For the
        kind ``"="``, 1 minus the function of ``"!="``.
    set : ndarray of bool
        Where ``function >= 1 - alpha``. For the kind ``"="``, the complement of the set of ``"!="``.
    marginal : ndarray
        The probability of the claim at each location on its own. For ``"!="`` the claim is the likelier side
        of the level, and for ``"="`` this is 1 minus that probability.
    error : ndarray
        The Monte Carlo standard error of ``function``.
    level, kind, alpha, scale, n_samples
        As asked for.
    coordinates : DataFrame or None
        The source's.
    warnings : tuple of str
    """

    function: Vector
    set: Mask
    marginal: Vector
    error: Vector
    level: float | Vector
    kind: Kind
    alpha: float
    scale: ScaleName
    n_samples: int
    coordinates: pd.DataFrame | None
    warnings: tuple[str, ...]
    _label: str
    _above: Mask  # Where the claim is that the level is exceeded.
    _mean_excess: Vector  # The mean minus the level, on the link scale.

    def continuous(self, geometry: Any = None, *, method: Method = "log") -> Region:
        """Interpolate the function between the locations, and return the set as polygons.

        Parameters
        ----------
        geometry : Mesh2D, DataFrame or array, optional
            A mesh whose vertices are the locations, or their coordinates on a lattice, which may be masked.
            By default, the source's coordinates.
        method : {"log", "linear", "step"}
            Interpolate the function's logarithm or the function, or keep only whole triangles.
        """
        domain = Domain.of(geometry, self.coordinates, self.function.size)
        credible = self.kind == "="
        function = 1 - self.function if credible else self.function
        shared = {
            "quantity": self._label,
            "kind": self.kind,
            "level": self.level if isinstance(self.level, float) else None,
            "scale": self.scale,
            "probability": probability(self.alpha),
            "method": method,
        }
        sides: dict[Kind, int | None] = {"<": 0, ">": 1} if self.kind == "!=" else {self.kind: None}
        features = []
        for kind, only in sides.items():
            polygons = interpolated_set(
                domain,
                function,
                self._above.astype(np.int64),
                self.alpha,
                method,
                only=only,
                complement=credible,
            )
            features.append(Feature(polygons, {"claim": self._claim(kind), **shared}))
        return Region(tuple(features), _domain=domain, _title=f"{self._set_name()}: {self._claim(self.kind)}")

    def plot(self, ax: "Axes | None" = None, *, geometry: Any = None) -> "Axes":
        """Draw the function, the set and the mean's contour at the level, and return the axes.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default, those of a new figure.
        geometry : Mesh2D, DataFrame or array, optional
            As for `continuous`.
        """
        from excursions.plot_sets import plot_set

        return plot_set(self, geometry, ax)

    def _claim(self, kind: Kind) -> str:
        return f"{self._label} {kind} {f'{self.level:g}' if isinstance(self.level, float) else 'local level'}"

    def _set_name(self) -> str:
        return f"{percent(self.alpha)} {'credible region' if self.kind == '=' else 'joint set'}"

    def __repr__(self) -> str:
        count = f"{self.set.sum():,} of {self.set.size:,} locations"
        return f"<ExcursionSet: {self._claim(self.kind)}; {count} in the {self._set_name()}>"


def excursion_set(
    source: Posterior,
    level: ArrayLike,
    kind: Kind = ">",
    *,
    alpha: float = 0.1,
    scale: ScaleName | None = None,
    n_samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> ExcursionSet:
    """Find the locations at all of which, with probability ``1 - alpha``, a level is exceeded or avoided.

    Locations join the set in order of their marginal probability, as long as the joint probability allows.

    Parameters
    ----------
    source : Posterior
        ``fit.posterior(...)`` or a `Gaussian`.
    level : float or array
        One level, or one for each location.
    kind : {">", "<", "!=", "="}
        Above the level; below it; on a known side of it; or the credible region for its contour.
    alpha : float
        The probability that the claim fails at one location or more.
    scale : {"link", "response"}, optional
        The scale of ``level``. The default is the link scale, with a warning if that looks unintended.
    n_samples : int
        The number of joint draws, of which half mirror the others.
    seed : int
        The same seed gives the same result.
    threads : int, optional
        By default one for each core, up to 8. It does not affect the result.
    progress : bool, optional
        By default a bar appears after a second, in a terminal or a notebook.

    Returns
    -------
    ExcursionSet

    Examples
    --------
    Each of three independent values is positive with probability 0.96, but only two are so jointly at 90%:

    >>> import numpy as np
    >>> import excursions as ex
    >>> result = ex.excursion_set(ex.Gaussian([1.75, 1.76, 1.77], np.eye(3)), level=0, alpha=0.1)
    >>> result.marginal.round(2)
    array([0.96, 0.96, 0.96])
    >>> result.set
    array([False,  True,  True])
    """
    check_source(source)
    check_choice(kind, "kind", (">", "<", "!=", "="))
    alpha, units = check_alpha(alpha), Scale.of(source, scale)
    sampling = Sampling.checked(n_samples, seed, threads, progress)
    marginals, given = source.marginals, _checked_level(level, source)
    limit = units.to_link(np.full(marginals.mean.shape, given))
    warnings = issue_warnings([scale_doubt(source, limit, scale), sampling.shortage(alpha)])

    above = np.full(limit.size, kind == ">")
    if kind in ("!=", "="):
        above = split_at(marginals, limit)[1] > split_at(marginals, just_below(limit))[0]
    box = Box.between(np.where(above, limit, -np.inf), np.where(above, np.inf, limit), marginals)
    (joint,) = joint_probabilities(source, [box], sampling)
    credible = kind == "="
    return ExcursionSet(
        function=1 - joint.function if credible else joint.function,
        set=(joint.function >= 1 - alpha) != credible,
        marginal=1 - box.marginal if credible else box.marginal,
        error=joint.error,
        level=float(given) if given.ndim == 0 else given,
        kind=kind,
        alpha=alpha,
        scale=units.name,
        n_samples=sampling.n_samples,
        coordinates=source.coordinates,
        warnings=warnings,
        _label=units.label,
        _above=above,
        _mean_excess=marginals.mean - limit,
    )


def _checked_level(level: ArrayLike, source: Posterior) -> Vector:
    values, table, size = as_numbers(level, "level"), source.coordinates, source.marginals.mean.size
    if values.shape not in ((), (size,)):
        raise InputError(f"level has shape {values.shape}. Pass one number, or one for each of {size:,} locations.")
    if values.ndim == 0 and np.isnan(values):
        raise InputError(f"level can't be {level!r}. Pass a number.")
    index = None if table is None else table.index
    refuse_rows(np.isnan(values), "level is missing", "Give every location a level.", index=index)
    refuse_reordered(level, table, "level")
    return values
