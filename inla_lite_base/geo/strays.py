"""Sites whose coordinates are probably wrong, such as (0, 0) for a place that was never recorded."""

import numpy as np

from inla_lite_base.arrays import Mask, Matrix
from inla_lite_base.geo.degrees import together

_FEWEST_OTHERS, _FEW, _SHARE, _FAR = 8, 3, 0.02, 10


def strays(points: Matrix, *, are_degrees: bool = False) -> Mask:
    """The rows at a few places that lie ten times as far from the middle as any other.

    A few are three, or 2% of the places: more make a cluster of their own. The point (0, 0) is a stray sooner, once
    it is as far from every other site as those reach from their middle.
    """
    found = np.zeros(len(points), dtype=bool)
    if len(points) <= _FEWEST_OTHERS:
        return found
    is_zero = ~points.any(axis=1)
    places = (together(points) if are_degrees else points) @ np.array([1, 1j])
    sites = np.unique(places[~is_zero])
    if len(sites) < _FEWEST_OTHERS:
        return found
    middle = np.median(sites.real) + 1j * np.median(sites.imag)
    reaches = np.sort(np.abs(sites - middle))
    reaches = reaches[max(len(sites) - max(_FEW, int(_SHARE * len(sites))), _FEWEST_OTHERS) - 1 :]
    reach = reaches[np.append(reaches[1:] > _FAR * reaches[:-1], True).argmax()]
    found = np.abs(places - middle) > reach
    if is_zero.any():
        found[is_zero] = np.abs(places[~found & ~is_zero] - places[is_zero][0]).min() > reach
    return found
