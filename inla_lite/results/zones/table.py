"""The table of zones, which keeps the joint draws that it summarises."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import shapely

from inla_lite.errors import InputError
from inla_lite.families.links import IDENTITY, Link
from inla_lite.linalg import NormalMixture
from inla_lite.results import tables
from inla_lite.results.zones.cells import Cells
from inla_lite.results.zones.membership import Membership
from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.crs import is_geographic
from inla_lite_base.geo.georeference import geodataframe, tagged
from inla_lite_base.geo.region_rows import RegionRows


@dataclass(frozen=True, eq=False)
class ZoneDraws:
    """What ``excursions`` takes as a source."""

    draws: Matrix
    name: str
    coordinates: pd.DataFrame | None
    link: Link = IDENTITY
    geometry: None = None
    regions: RegionRows | None = None

    def __repr__(self) -> str:
        return f"<Posterior of {self.name} in {self.draws.shape[1]:,} zones>"


class Contents(NamedTuple):
    """``index`` labels the columns of the draws. It has a further level for a centre's two coordinates."""

    draws: Matrix
    normals: NormalMixture | None
    index: pd.Index
    name: str
    members: Membership
    cells: Cells | None


class ZoneTable(pd.DataFrame):
    """What ``Fit.aggregate`` returns: the usual table, with a row for each zone.

    The functions of ``excursions`` take it as their source. Any table that is derived from it is a plain DataFrame.

    Examples
    --------
    >>> import inla_lite as il
    >>> meuse = il.datasets.meuse()
    >>> zones = il.fit("zinc ~ dist", meuse.data, family="gamma").aggregate(meuse.grid, by="ffreq")
    >>> zones.probability(above=500).round(1).tolist(), zones.ranks()["q0.5"].tolist()
    ([1.0, 0.0, 0.0], [1.0, 2.0, 3.0])
    """

    _metadata: ClassVar[list[str]] = ["_contents"]
    _contents: Contents

    @classmethod
    def _of(cls, contents: Contents) -> "ZoneTable":
        if contents.normals is not None:
            found = cls(tables.mixture_table(contents.normals, contents.index))
        else:
            found = cls(_summary(contents.draws, contents.index, "linear"))
        found._contents = contents
        return found

    @property
    def _constructor(self) -> type:
        return pd.DataFrame

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each joint draw and a column for each zone, for a difference, a ratio or any other function."""
        return pd.DataFrame(self._contents.draws, columns=self._contents.index, copy=True).rename_axis("draw")

    def probability(self, *, above: float | None = None, below: float | None = None) -> pd.Series:
        """That each zone, on its own, lies above a level, below one, or between the two."""
        levels = [-np.inf if above is None else above, np.inf if below is None else below]
        if (above is None and below is None) or not all(isinstance(own, Real) for own in levels):
            raise InputError("Give a number as the level, as in probability(above=0.2) or probability(below=0.2).")
        if not levels[0] < levels[1]:
            raise InputError(f"Nothing is above {above} and below {below}. Give the lower level as above.")
        draws, normals, index, *_ = self._contents
        if normals is None:
            return pd.Series(((draws > levels[0]) & (draws < levels[1])).mean(axis=0), index, name="probability")
        low, high = (normals.sf(np.full(len(index), level)) for level in levels)
        return pd.Series(low - high, index, name="probability")

    def ranks(self, within: str | list[str] | None = None) -> pd.DataFrame:
        """The usual table of each zone's rank, where 1 is the highest, with the probability ``p_highest`` of that.

        ``within`` names columns of ``by``, such as the year, whose groups are ranked separately.
        """
        from scipy import stats  # It is slow to load.

        draws, _, index, *_ = self._contents
        names = [] if within is None else [within] if isinstance(within, str) else list(within)
        if unknown := [name for name in names if name not in index.names]:
            raise InputError(f"The zones are by {list(index.names)}, and not by {unknown}. Name one of those.")
        names = [*names, "coordinate"] if index is not self._contents.members.index else names
        groups = pd.Series(0, index).groupby(level=names).indices.values() if names else [np.arange(len(index))]
        ranks = np.empty(draws.shape)
        for own in groups:
            ranks[:, own] = stats.rankdata(-draws[:, own], method="min", axis=1)
        return _summary(ranks, index, "inverted_cdf").assign(p_highest=(ranks == 1).mean(axis=0))

    def posterior(self) -> ZoneDraws:
        """The joint posterior, for the functions of ``excursions``. Their results have a value for each row."""
        draws, _, index, name, members, _ = self._contents
        places = None
        if index.nlevels == 1 and members.polygons is not None:
            points = shapely.get_coordinates(shapely.point_on_surface(members.polygons.shapes.loc[index].to_numpy()))
            places = tagged(pd.DataFrame(points, index, ["x", "y"]), members.polygons.crs)
        elif index.nlevels == 1 and index.dtype.kind in "iufM":
            places = index.to_frame()
        if members.polygons is None or index is not members.index:
            return ZoneDraws(draws, name, places)
        (shapes, crs, level), labels = members.polygons, pd.DataFrame(index=index).reset_index(allow_duplicates=True)
        labels = labels.iloc[:, sorted(range(index.nlevels), key=lambda at: at != level)]
        positions = shapes.index.get_indexer(labels.iloc[:, 0])
        regions = RegionRows(labels, positions, shapes.index, shapes.to_numpy(), is_geographic(crs), crs)
        return ZoneDraws(draws, name, places, regions=regions)

    def to_geodataframe(self) -> Any:
        """The table with the polygon of each zone, as for a GIS file."""
        if (polygons := self._contents.members.polygons) is None:
            raise InputError("These zones come from columns, and have no polygons. Join the table to your own.")
        labels = self.index.get_level_values(polygons.level)
        return geodataframe(pd.DataFrame(self), polygons.shapes.loc[labels].to_numpy(), polygons.crs)

    def plot(self, values: Any = "mean", ax: Any = None, **style: Any) -> Any:  # type: ignore[override]
        """Draw a map, with a panel for each time on one colour scale, and return the figure.

        Zones that share their places, as years do, are drawn with their intervals instead.

        Parameters
        ----------
        values : str or array
            A column, or a value for each row, such as ``probability(above=0.2)`` or the ``set`` of a joint statement.
        ax : matplotlib Axes, or several, optional
        **style
            Such as ``cmap``, ``vmin`` and ``vmax``.
        """
        from inla_lite.results.plots.zones import plot_zones

        return plot_zones(pd.DataFrame(self), self._contents, values, ax, style)


def _summary(draws: Matrix, index: pd.Index, method: Any) -> pd.DataFrame:
    quantiles = np.quantile(draws, tables.PROBABILITIES, axis=0, method=method)
    return tables.table([draws.mean(axis=0), draws.std(axis=0, ddof=1), *quantiles], index)
