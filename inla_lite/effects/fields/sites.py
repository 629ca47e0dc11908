"""How the sites of a field are spread: their spacing, the ground that they cover, and those far from the rest."""

import math

import numpy as np
from scipy.spatial import KDTree
from shapely import MultiPolygon, Polygon

from inla_lite_base.arrays import Mask, Matrix
from mesh import nonconvex_hull

_NEIGHBOUR = 4
"""The spacing is the distance to this neighbour, so that sites in close pairs don't pass for clusters."""
_SAMPLE = 5000
_BAY = 6
"""Gaps between sites count as covered ground unless a disc with a radius of so many spacings fits in."""


def diameter(points: Matrix) -> float:
    """The diagonal of the points' bounding box."""
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def distinct(points: Matrix) -> Matrix:
    """``np.unique(points, axis=0)``, which is ten times slower."""
    if points.shape[1] == 1:
        return np.unique(points)[:, None]
    if points.shape[1] != 2:
        return np.unique(points, axis=0)
    return np.unique(np.ascontiguousarray(points, dtype=float).view(complex)).view(float).reshape(-1, 2)


def outlying(points: Matrix) -> Mask:
    """Which points are ten times as far from the middle as three quarters of the sites."""
    sites = distinct(points)
    middle = np.median(sites, axis=0)
    return np.linalg.norm(points - middle, axis=1) > 10 * np.quantile(np.linalg.norm(sites - middle, axis=1), 0.75)


def spacing(sites: Matrix) -> float:
    """The typical distance from one of several distinct sites to its neighbours."""
    return float(np.median(KDTree(sites).query(_sample(sites), k=[min(_NEIGHBOUR + 1, len(sites))])[0]))


def ground(sites: Matrix, margin: float) -> Polygon | MultiPolygon:
    """The closing of sites in the plane, with a margin of half a spacing or more."""
    return nonconvex_hull(sites, convex=max(margin, diameter(sites) / 9000), concave=2 * _BAY * margin)


def stretches(sites: Matrix, margin: float) -> Matrix:
    """The same for rising sites on a line, as rows of a start and an end."""
    line = sites[:, 0]
    breaks = np.flatnonzero(np.diff(line) > (4 * _BAY + 2) * margin)
    return np.column_stack([line[np.append(0, breaks + 1)] - margin, line[np.append(breaks, -1)] + margin])


def covered_diameter(points: Matrix) -> float:
    """The diameter, but for clusters no more than twice what it would be if they lay side by side."""
    sites, extent = _sample(distinct(points)), diameter(points)
    if len(sites) <= _NEIGHBOUR or sites.shape[1] > 2:
        return extent
    margin = spacing(sites) / 2
    packed = (
        np.diff(stretches(sites, margin)).sum() if sites.shape[1] == 1 else math.sqrt(2 * ground(sites, margin).area)
    )
    # Mere replicates around each site must not shrink it to nothing.
    return float(np.clip(2 * packed, extent / 20, extent))


def _sample(sites: Matrix) -> Matrix:
    """Sorted sites give the same sample whatever the order of the rows. A stride would pick stripes of a grid."""
    if len(sites) <= _SAMPLE:
        return sites
    return sites[np.sort(np.random.default_rng(0).choice(len(sites), _SAMPLE, replace=False))]
