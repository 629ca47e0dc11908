"""What a set, a band or a contour map claims, and the probability of that claim under any posterior."""

import re
from typing import Any

import numpy as np
import pandas as pd

from excursions.errors import InputError, issue_warnings
from excursions.estimators.approximations import MethodName, approximate
from excursions.estimators.boxes import Box
from excursions.estimators.choice import estimate_boxes
from excursions.estimators.sampling import Sampling
from excursions.sources.scales import Scale, ScaleName
from excursions.sources.source import as_source
from inla_lite_base.arrays import Vector
from inla_lite_base.geo.georeference import text_of


class Claim:
    """A result which says that the field lies between limits at all of its locations at once."""

    coordinates: pd.DataFrame | None
    scale: ScaleName
    _label: str

    def holds_under(
        self,
        source: Any,
        *,
        method: MethodName | None = None,
        tolerance: float | None = None,
        n_samples: int | None = None,
        seed: int = 0,
        executor: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> float:
        """The probability that this statement is true under another posterior, such as that of a finer mesh.

        A set is true if its claim holds at all of its locations, and a credible region if it holds the whole contour.
        A band is true if the field never leaves it, and a contour map if all of its ``set`` is in its classes.

        Parameters
        ----------
        source : fit, Posterior or Samples
            At the same locations, in the same order. It is read on the statement's ``scale``, so draws of a linear
            predictor need their ``link`` if that is "response".
        tolerance : float, optional
            Draw until the Monte Carlo error is this small. The default draws give about 0.001 at 0.9.
        method, n_samples, seed, executor, threads, progress
            As for `excursion_set`.

        Examples
        --------
        >>> import numpy as np
        >>> import excursions as ex
        >>> found = ex.excursion_set(ex.Gaussian([2.0, 2.0, 0.0], np.eye(3)), level=0)
        >>> round(found.holds_under(ex.Gaussian([2.0, 2.0, 0.0], np.eye(3) / 4)), 2)
        0.71
        """
        source, limits = as_source(source), self._limits()
        units, sampling = Scale.of(source, self.scale), Sampling.checked(n_samples, tolerance, seed, threads, progress)
        _require_same_locations(self.coordinates, limits[0].size, source.coordinates, source.marginals.mean.size)
        _require_same_quantity(self._label, units.label)
        field = approximate(source, method)
        lower, upper = (units.to_link(np.clip(limit, *units.link.bounds), ends=True) for limit in limits)
        box = Box.between(lower, upper, field.marginals)
        if np.all(np.isneginf(lower) & np.isposinf(upper)):
            return 1.0
        with sampling.on(executor, field) as sampling:
            # The box is given twice, so that a tolerance applies to it as a whole.
            found = estimate_boxes(field, [box, box] if tolerance else [box], 0.5, sampling)
        issue_warnings([sampling.shortfall(found.count, found.joints[0].whole_error)])
        return found.joints[0].whole

    def _limits(self) -> tuple[Vector, Vector]:
        """The strict lower and upper limits at each location, on ``scale``. They are infinite where there is none."""
        raise NotImplementedError


def _require_same_locations(own: pd.DataFrame | None, size: int, other: pd.DataFrame | None, other_size: int) -> None:
    remedy = "Pass fit.posterior(table) with the table that the statement was made for."
    if size != other_size:
        raise InputError(f"The statement is about {size:,} locations, and the source has {other_size:,}. {remedy}")
    if own is None or other is None or own.shape != other.shape:
        return
    if None not in (systems := {text_of(own), text_of(other)}) and len(systems) > 1:
        return
    are_named_alike = set(own.columns) == set(other.columns)
    ours, theirs = _as_floats(own), _as_floats(other[own.columns] if are_named_alike else other)
    slack = 1e-6 * np.ptp(ours, axis=0) + 1e-7 * np.abs(ours).max(axis=0)
    if np.all(np.abs(ours - theirs) <= slack):
        return
    # Columns of other names may be other coordinates of the same places, unless they are ours in another order.
    if are_named_alike or np.all(np.abs(np.sort(ours, axis=0) - np.sort(theirs, axis=0)) <= slack):
        raise InputError(f"The source has other locations than the statement, or has them in another order. {remedy}")


def _as_floats(table: pd.DataFrame) -> np.ndarray:
    columns = [own.dt.as_unit("us").astype("int64") if own.dtype.kind in "mM" else own for _, own in table.items()]
    return np.column_stack(columns).astype(float)


def _require_same_quantity(own: str, other: str) -> None:
    """Refuse to take limits on ``log(rain)`` for limits on ``rain``, or those on a logit for those on a probit."""
    own, other = (label.replace("np.", "") for label in (own, other))
    if own != other and len({re.sub(r"^\w+\((.*)\)$", r"\1", label) for label in (own, other)}) == 1:
        raise InputError(
            f"The statement is about {own}, and on the same scale the source gives {other}. Make the statement on "
            'a scale that both share, as a rule with scale="response", or pass Samples of the same quantity.'
        )
