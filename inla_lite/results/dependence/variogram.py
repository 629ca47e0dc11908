"""The empirical variogram, by Matheron's estimator."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.columns import as_table, by_row, complete, numbers
from inla_lite.errors import InputError
from inla_lite.results.dependence.pair_sums import Boxes
from inla_lite.results.dependence.sites import Sites, describe, sites_of_table
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.display.notebooks import page

_MOST_BINS, _MOST_SITES, _WIDEST_KM = 1000, 2_000_000, 2500


@dataclass(frozen=True, eq=False, repr=False)
class Variogram:
    """What ``variogram`` and ``Fit.variogram`` return.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each bin that has pairs: their mean ``distance``, their ``semivariance`` and the number of ``pairs``,
        after any ``direction``. That of a fit's data also has the curve ``fitted``, and the envelope ``q0.025`` to
        ``q0.975``.
    """

    table: pd.DataFrame
    _title: str
    _unit: str

    def plot(self, ax: Any = None) -> Any:
        """Draw the semivariances, with any fitted curve and envelope, and return the axes."""
        from inla_lite.results.plots.variogram import plot_variogram

        return plot_variogram(self.table, self._title, self._unit, ax)

    def __repr__(self) -> str:
        return f"Variogram of {self._title}\n{self.table.to_string(index=False, float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        return page(f"Variogram of {self._title}", tables={f"By {self._unit}": self.table})


def variogram(
    table: pd.DataFrame,
    value: Any,
    coordinates: Any = None,
    *,
    bins: Any = 15,
    cutoff: float | None = None,
    directions: Any = None,
    tolerance: float | None = None,
    within: Any = None,
) -> Variogram:
    """Half the mean squared difference of a value between sites, by their distance. Every pair counts.

    Parameters
    ----------
    table : pandas.DataFrame
    value : str or array
        A column's name, or a number for each row. Rows where it is missing are left out.
    coordinates : list of str, optional
        One to three columns. By default the geometry, or columns such as x and y. For longitude and latitude,
        distances are in kilometres along great circles.
    bins : int or array
        So many of equal width, or their upper edges. A bin holds its upper edge, and the first holds distance zero.
    cutoff : float, optional
        The longest distance. By default a third of the diagonal of the box around the sites.
    directions : int or list of float, optional
        So many, or their angles in degrees clockwise from north.
    tolerance : float, optional
        The most degrees between a pair and its direction. By default 90 over the number of directions.
    within : str or array, optional
        Pair only the rows with the same label, such as those of one year.

    Examples
    --------
    >>> import inla_lite as il
    >>> il.variogram(il.datasets.meuse().data, "zinc", ["x", "y"]).table["pairs"].head(3).tolist()
    [57, 299, 419]
    """
    table = as_table(table)
    values = numbers(column := by_row(value, table, "value"), allow_missing=True)
    if (seen := ~np.isnan(values)).sum() < 2:
        raise InputError(f"A variogram needs a value of {column.name!r} in two rows or more.")
    sites = sites_of_table(table[seen], coordinates)
    pairs = Pairs(sites, read_within(within, table, seen), bins, cutoff, directions, tolerance)
    return Variogram(pairs.table(values[seen]), str(column.name), describe(sites))


def read_within(within: Any, table: pd.DataFrame, rows: Any) -> Indices | None:
    if within is None:
        return None
    labels = by_row(within, table, "within")[rows].to_frame()
    return pd.factorize(complete(labels, labels.columns).iloc[:, 0])[0]


class Pairs:
    """The bins of some sites, for any values at them."""

    def __init__(
        self, sites: Sites, groups: Indices | None, bins: Any, cutoff: Any, directions: Any, tolerance: Any
    ) -> None:
        if len(sites.points) > _MOST_SITES:
            raise InputError(f"There are over {_MOST_SITES:,} sites, whose pairs would take hours. Give a sample.")
        self._sites, self._edges = sites, sites.chords(_edges(sites, bins, cutoff))
        self._angles, self._tolerance = _directions(sites, directions, tolerance)
        order = np.arange(len(sites.points)) if groups is None else np.argsort(groups, kind="stable")
        parts = [order] if groups is None else np.split(order, np.cumsum(np.bincount(groups))[:-1])
        self._boxes = [(rows, Boxes(sites.points[rows])) for rows in parts if len(rows) > 1]

    def _sums(self, values: Vector) -> Matrix:
        start, edges = np.zeros((3, len(self._edges))), self._edges
        angles = [0.0] if self._angles is None else self._angles
        sums = np.hstack(
            [
                sum((own.sums(values[rows], edges, angle, self._tolerance) for rows, own in self._boxes), start)
                for angle in angles
            ]
        )
        if not sums[0].any():
            raise InputError("No two sites make a pair. Raise cutoff or tolerance, or give larger groups in within.")
        return sums

    def semivariances(self, values: Vector) -> Vector:
        """For the rows of ``table``."""
        count, _, squares = self._sums(values)
        return squares[count > 0] / (2 * count[count > 0])

    def table(self, values: Vector) -> pd.DataFrame:
        sums = self._sums(values)
        count, lengths, squares = sums[:, used := sums[0] > 0]
        columns = {} if self._angles is None else {"direction": np.repeat(self._angles, len(self._edges))[used]}
        columns |= {"distance": self._sites.arcs(lengths / count), "semivariance": squares / (2 * count)}
        return pd.DataFrame(columns | {"pairs": count.astype(np.int64)})


def _as_numbers(given: Any) -> Vector:
    try:
        return np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        return np.full(1, np.nan)


def _edges(sites: Sites, bins: Any, cutoff: Any) -> Vector:
    if not (cutoff is None or (isinstance(cutoff, Real) and 0 < float(cutoff) < np.inf)):
        raise InputError(f"cutoff must be a distance above zero, not {cutoff!r}.")
    if isinstance(bins, Integral) and 0 < int(bins) <= _MOST_BINS:
        if not (diagonal := float(np.linalg.norm(np.ptp(sites.points, axis=0)))):
            raise InputError("All the rows are at one place. Check the coordinates.")
        return np.linspace(0, float(cutoff or sites.arcs(diagonal) / 3), int(bins) + 1)[1:]
    edges = _as_numbers(bins)
    is_list = np.ndim(bins) == 1 and 0 < len(edges) <= _MOST_BINS + 1 and np.isfinite(edges).all()
    if not (is_list and edges[0] >= 0 and edges[-1] > 0 and (np.diff(edges) > 0).all()):
        raise InputError(
            f"bins must be a whole number up to {_MOST_BINS:,}, or as many rising distances, not {bins!r}."
        )
    if cutoff is not None:
        raise InputError("The last of the bins' edges is the cutoff. Leave cutoff out, or give a number of bins.")
    return edges[edges > 0]


def _directions(sites: Sites, directions: Any, tolerance: Any) -> tuple[Vector | None, float]:
    if directions is None:
        if tolerance is not None:
            raise InputError("tolerance is an angle around each direction. Give directions too, such as directions=4.")
        return None, 90.0
    if sites.points.shape[1] != 2 + sites.is_sphere:
        raise InputError("Directions need two coordinates, east and north.")
    if sites.is_sphere and np.linalg.norm(sites.points, axis=1).max() > _WIDEST_KM:
        raise InputError(f"Over {_WIDEST_KM:,} km from the sites' middle there is no one north. Give a smaller region.")
    is_count = isinstance(directions, Integral) and 0 < int(directions) <= 12
    angles = np.arange(directions) * 180 / directions if is_count else _as_numbers(directions)
    if not (is_count or (np.ndim(directions) == 1 and 0 < len(angles) <= 180 and np.isfinite(angles).all())):
        raise InputError(f"directions must be a number up to 12, or a list of angles in degrees, not {directions!r}.")
    if not (tolerance is None or (isinstance(tolerance, Real) and 0 < float(tolerance) <= 90)):
        raise InputError(f"tolerance must be an angle above 0 and up to 90 degrees, not {tolerance!r}.")
    return angles, float(tolerance or 90 / len(angles))
