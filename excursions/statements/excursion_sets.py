"""Excursion sets, contour avoiding sets and credible regions for a contour."""

from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from excursions.checks import check_alpha, check_choice
from excursions.errors import InputError, issue_warnings, refuse_rows
from excursions.estimators.approximations import Field, MethodName, approximate, method_of
from excursions.estimators.boxes import Box, just_below, split_at
from excursions.estimators.choice import EstimatorName, estimate_box
from excursions.estimators.mesh_loss import Claimed, mesh_loss
from excursions.estimators.sampling import Sampling
from excursions.geometry.domain import Domain
from excursions.geometry.polygons import Feature, Method, interpolated_set
from excursions.sources.levels import checked_level
from excursions.sources.scales import Scale, ScaleName, scale_doubt
from excursions.sources.source import Source, as_source, geometry_of, regions_of
from excursions.statements.claims import Claim
from excursions.statements.continuous_sets import Region
from excursions.statements.displays import AtLocations
from excursions.statements.saving import Saveable
from excursions.wording import percent, probability
from inla_lite_base.arrays import Mask, Vector
from inla_lite_base.geo.place_rows import MapRows, PlaceRows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind: TypeAlias = Literal[">", "<", "!=", "="]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExcursionSet(Claim, AtLocations, Saveable):
    """The result of `excursion_set`. Its arrays have one value for each location.

    Attributes
    ----------
    function : ndarray
        The excursion function: the highest joint probability at which the location is in the set. For the
        kind ``"="``, 1 minus the function of ``"!="``. It is NaN past ``limit``.
    set : ndarray of bool
        Where ``function >= 1 - alpha``. For the kind ``"="``, the complement of the set of ``"!="``.
    marginal : ndarray
        The probability of the claim at each location on its own. For ``"!="`` the claim is the likelier side
        of the level, and for ``"="`` this is 1 minus that probability.
    error : ndarray
        The Monte Carlo standard error of ``function``.
    mesh_loss : float or None
        An estimate of the probability that the set loses to variance finer than the mesh of a field. Over 0.03
        it is a warning. It is 0 with no such field, and None in a file from before it was estimated.
    level, kind, alpha, scale, method, estimator, n_samples
        As used.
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
    method: str
    estimator: str
    n_samples: int
    coordinates: pd.DataFrame | None
    warnings: tuple[str, ...]
    mesh_loss: float | None = None
    _regions: MapRows | None = None
    _label: str
    _geometry: Domain | None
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
        if geometry is None and isinstance(rows := self._regions, PlaceRows):
            if len(rows.times.drop_duplicates()) > 1:
                raise InputError(
                    "The set covers several times, and polygons are of one map. Make the statement from the rows of "
                    "one time, or take its places at each time from to_frame()."
                )
            geometry = rows.points
        domain = Domain.of(self._geometry if geometry is None else geometry, self.coordinates, self.function.size)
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

    def plot(self, ax: "Axes | None" = None, *, geometry: Any = None) -> Any:
        """Draw the function, the set and the mean's contour at the level, and return the axes.

        An areal model's set is outlined and named on its polygons. Regions, pixels or sites at several times give an
        array of axes, one for each time.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default, those of a new figure.
        geometry : Mesh2D, DataFrame or array, optional
            As for `continuous`.
        """
        from excursions.plots.excursion_sets import has_panels, plot_panels, plot_set

        if geometry is None and has_panels(self._regions, ax):
            return plot_panels(self, ax)
        return plot_set(self, self._geometry if geometry is None else geometry, ax)

    def _limits(self) -> tuple[Vector, Vector]:
        claimed = self.set != (self.kind == "=")
        above, below = claimed & self._above, claimed & ~self._above
        return np.where(above, self.level, -np.inf), np.where(below, self.level, np.inf)

    def _contents(self) -> tuple[dict[str, Any], dict[str, Any]]:
        names = ("kind", "alpha", "scale", "method", "n_samples")
        about = {"quantity": self._label} | {name: getattr(self, name) for name in names}
        arrays = {"function": self.function, "set": self.set, "marginal": self.marginal, "error": self.error}
        if isinstance(self.level, float):
            return arrays, about | {"level": self.level}
        return arrays | {"level": self.level}, about

    def _claim(self, kind: Kind) -> str:
        return f"{self._label} {kind} {f'{self.level:g}' if isinstance(self.level, float) else 'local level'}"

    def _set_name(self) -> str:
        return f"{percent(self.alpha)} {'credible region' if self.kind == '=' else 'joint set'}"

    def __repr__(self) -> str:
        count = f"{self.set.sum():,} of {self.set.size:,} locations"
        return f"<ExcursionSet: {self._claim(self.kind)}; {count} in the {self._set_name()}>"


def excursion_set(
    source: Any,
    level: ArrayLike,
    kind: Kind = ">",
    *,
    alpha: float = 0.1,
    method: MethodName | None = None,
    scale: ScaleName | None = None,
    limit: float = 1.0,
    marginal: ArrayLike | None = None,
    estimator: EstimatorName | None = None,
    tolerance: float | None = None,
    n_samples: int | None = None,
    seed: int = 0,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> ExcursionSet:
    """Find the locations at all of which, with probability ``1 - alpha``, a level is exceeded or avoided.

    Locations join the set in order of their marginal probability, as long as the joint probability allows.

    Parameters
    ----------
    source : fit, Posterior or Samples
        Such as ``fit.posterior(pixels)``, a `Gaussian`, a `Mixture` or a `subset` of one.
    level : float or array
        One level, or one for each location.
    kind : {">", "<", "!=", "="}
        Above the level; below it; on a known side of it; or the credible region for its contour.
    alpha : float
        The probability that the claim fails at one location or more.
    method : {"NI", "EB", "QC", "NIQC", "iNIQC"}, optional
        How to approximate a posterior that is not one Gaussian. The default is "NI", the mixture as it stands, or
        "iNIQC" for a fit whose marginals are notably skewed.
    scale : {"link", "response"}, optional
        The scale of ``level``. The default is the link scale, with a warning if that looks unintended.
    limit : float
        The largest alpha of interest: the function is computed down to ``1 - limit``, and is NaN beyond.
        ``limit=alpha`` gives the set alone, often much faster.
    marginal : array, optional
        For "QC", which is then the default, or "NIQC": your own probability at each location that the level is
        exceeded, or for the kind "<" that it is not.
    estimator : {"direct", "sequential"}, optional
        By default, the one that is predicted to be cheaper at equal error.
    tolerance : float, optional
        Draw until the function's Monte Carlo error at ``1 - alpha`` is this small.
    n_samples : int, optional
        The number of draws; with a tolerance, the most that a run may have. The default gives an error of about
        0.001 at 0.9.
    seed : int
        The same seed gives the same result.
    executor : distributed.Client or concurrent.futures.Executor, optional
        To draw on, in place of threads. Each worker gets the posterior once. It does not affect the result.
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
    source = as_source(source)
    check_choice(kind, "kind", (">", "<", "!=", "="))
    alpha, units = check_alpha(alpha), Scale.of(source, scale)
    if not (isinstance(limit, Real) and alpha <= float(limit) <= 1):
        raise InputError(f"limit can't be {limit!r}. It is the largest alpha of interest: from {alpha:g} to 1.")
    sampling = Sampling.checked(n_samples, tolerance, seed, threads, progress)
    field, given = (
        approximate(source, "QC" if method is None and marginal is not None else method),
        checked_level(level, source),
    )
    cut = units.to_link(np.full(source.marginals.mean.shape, given))

    box, above = _claimed(field, source, cut, kind, marginal)
    with sampling.on(executor, field) as sampling:
        found = estimate_box(field, box, alpha, 1 - limit, sampling, estimator)
    (joint,), credible = found.joints, kind == "="
    claimed = joint.function >= 1 - alpha
    claim = Claimed.within(claimed, box, joint.function)
    subject = f"the probability of the {'credible region' if credible else 'set'}"
    lost = mesh_loss(field, {subject: claim}, found.count, sampling)
    shortfall = sampling.shortfall(found.count, found.error, alpha)
    return ExcursionSet(
        function=1 - joint.function if credible else joint.function,
        set=claimed != credible,
        marginal=1 - box.marginal if credible else box.marginal,
        error=joint.error,
        level=float(given) if given.ndim == 0 else given,
        kind=kind,
        alpha=alpha,
        scale=units.name,
        method=method_of(field),
        estimator=found.estimator,
        n_samples=found.count,
        coordinates=source.coordinates,
        _regions=regions_of(source),
        warnings=issue_warnings([scale_doubt(source, cut, scale), shortfall, lost.doubt]),
        mesh_loss=lost.loss,
        _label=units.label,
        _geometry=geometry_of(source),
        _above=above,
        _mean_excess=field.marginals.mean - cut,
    )


def _claimed(field: Field, source: Source, cut: Vector, kind: Kind, marginal: ArrayLike | None) -> tuple[Box, Mask]:
    """The statement, and where it is that the level is exceeded."""
    if marginal is None:
        # A location without variance may be exactly at the level, and is then on neither side.
        (not_over, over), (under, not_under) = (
            split_at(field.marginals, cut),
            split_at(field.marginals, just_below(cut)),
        )
    else:
        own = np.full(cut.shape, checked_level(marginal, source, "marginal"))
        refuse_rows((own < 0) | (own > 1), "marginal is not a probability", "Give numbers from 0 to 1.")
        if method_of(field) not in ("QC", "NIQC"):
            raise InputError("Only the methods 'QC' and 'NIQC' take marginal. Choose one, or leave marginal out.")
        under, over = (not_over, not_under) = (own, 1 - own) if kind == "<" else (1 - own, own)
    above = over > under if kind in ("!=", "=") else np.full(cut.size, kind == ">")
    tails = (
        np.where(above, not_over, 0),
        np.where(above, over, 1),
        np.where(above, 1, under),
        np.where(above, 0, not_under),
    )
    return Box.of(np.where(above, cut, -np.inf), np.where(above, np.inf, cut), tails), above
