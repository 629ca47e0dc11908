"""From a joint probability at the locations to the area in which it is high enough."""

from typing import Literal, TypeAlias

import numpy as np
import shapely

from excursions.checks import check_choice
from excursions.domain import Domain
from excursions.polygons import polygons_above
from inla_lite_base.arrays import Indices, Vector

Method: TypeAlias = Literal["log", "linear", "step"]

# An estimate of 0 stands for a probability too small to be seen. The stand-in hardly matters: next to it,
# a 90% set reaches at most 0.4% of the way along an edge.
_UNSEEN = 1e-12


def interpolated_set(
    domain: Domain,
    function: Vector,
    classes: Indices,
    alpha: float,
    method: Method,
    *,
    only: int | None = None,
    complement: bool = False,
) -> shapely.MultiPolygon:
    """Where the interpolated function is at least ``1 - alpha``, in all classes or in ``only`` one.

    A class is the side of the levels that a location is claimed to be on. A contour passes somewhere through
    a triangle whose corners differ in class, so no part of it is claimed. NaN marks a location at which the
    function was not computed, and counts as 0, so that the set can only be too small.
    """
    check_choice(method, "method", ("log", "linear", "step"))
    corners = classes[domain.triangles]
    usable = (corners == (corners[:, :1] if only is None else only)).all(axis=1)
    probability, function = 1 - alpha, np.where(np.isnan(function), 0.0, function)
    excess = function - probability
    if method == "log":
        excess = np.log(np.maximum(function / probability, _UNSEEN))
    elif method == "step":
        usable &= (excess[domain.triangles] >= 0).all(axis=1)
        excess = np.ones_like(excess)
    return polygons_above(domain, excess, usable, complement=complement)
