"""The space in which a field's sites lie, and the mapper from rows to those sites."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.mappers.axes import Axis, coordinates
from inla_lite.mappers.nodes import LevelMapper, indicators
from inla_lite_base.arrays import Indices, Mask, Matrix, Sparse, Vector
from inla_lite_base.geo.degrees import centre


@dataclass(frozen=True, eq=False)
class Space:
    """It takes coordinates to points, between which distance is measured along straight lines.

    On the sphere those are chords, which give a valid covariance at any smoothness. The points' axes then point east,
    north and up in the middle of the sites, and their unit is a degree of a great circle.

    Attributes
    ----------
    origin : array
        The middle of the sites. On the sphere, its longitude and its latitude.
    longitude : int or None
        On the sphere, which of the two columns holds it.
    """

    origin: Vector
    longitude: int | None = None

    @classmethod
    def of(cls, values: Matrix, longitude: int | None) -> "Space":
        if longitude is None:
            return cls(values.min(axis=0))
        return cls(np.array(centre(values[:, [longitude, 1 - longitude]], "mass")[:2]), longitude)

    @property
    def dimension(self) -> int:
        """Of the points."""
        return len(self.origin) + (self.longitude is not None)

    def points(self, values: Matrix) -> Matrix:
        if self.longitude is None:
            return values - self.origin
        east = np.radians(values[:, self.longitude] - self.origin[0])
        north, middle = np.radians(values[:, 1 - self.longitude]), np.radians(self.origin[1])
        outward, upward = np.cos(north) * np.cos(east), np.sin(north)
        turned = upward * np.cos(middle) - outward * np.sin(middle), upward * np.sin(middle) + outward * np.cos(middle)
        return np.degrees(np.column_stack([np.cos(north) * np.sin(east), turned[0], turned[1] - 1]))


def require_degrees(inputs: pd.DataFrame, values: Matrix, longitude: int) -> None:
    # A model keeps longitudes within 180 degrees of its sites' middle, which may itself be near 360.
    refuse_rows(
        (np.abs(values[:, longitude]) > 540) | (np.abs(values[:, 1 - longitude]) > 90),
        inputs.index,
        f"Columns {listing(inputs.columns[:2])} can't be a longitude and a latitude",
        "Correct these rows. If the columns are not in degrees, use GP(sphere=False).",
    )


class Replicates(NamedTuple):
    """The groups that each have a field of their own, and which column holds them."""

    levels: LevelMapper
    column: int


@dataclass(frozen=True, eq=False)
class SiteMapper:
    """One node for each distinct site, or for each that a replicate has.

    Attributes
    ----------
    sites : array
        Their coordinates, and then the number of their replicate if there are ``replicates``.
    """

    sites: Matrix
    space: Space
    names: tuple[str, ...]
    axes: tuple[Axis, ...]
    replicates: Replicates | None = None

    @cached_property
    def nodes(self) -> pd.Index:
        levels = [axis.labels(values) for axis, values in zip(self.axes, self.sites.T, strict=False)]
        if self.replicates:
            levels.insert(self.replicates.column, self.replicates.levels.nodes[self.sites[:, -1].astype(int)])
        return pd.MultiIndex.from_arrays(levels, names=self.names) if levels[1:] else levels[0].rename(self.names[0])

    @cached_property
    def _index(self) -> pd.Index:
        return pd.MultiIndex.from_arrays(list(self.sites.T))

    def read(self, inputs: pd.DataFrame) -> Matrix:
        """Rows in the form of ``sites``. New replicates are numbered after the known ones."""
        first = int(self.replicates is not None and self.replicates.column == 0)
        own = inputs.iloc[:, first : first + len(self.axes)]
        for axis, (_, column) in zip(self.axes, own.items(), strict=True):
            axis.require(column)
        values = coordinates(own) + 0.0  # This makes -0.0 the same site as 0.0.
        if self.space.longitude is not None:
            require_degrees(own, values, self.space.longitude)
        if not self.replicates:
            return values
        levels, groups = self.replicates.levels, inputs.iloc[:, [self.replicates.column]]
        return np.column_stack([values, (levels.extended(groups) or levels).nodes.get_indexer(groups.iloc[:, 0])])

    def points(self, values: Matrix) -> Matrix:
        return np.hstack([self.space.points(values[:, : len(self.axes)]), values[:, len(self.axes) :]])

    def with_sites(self, values: Matrix) -> "SiteMapper":
        return replace(self, sites=np.vstack([self.sites, values]))

    def _find(self, inputs: pd.DataFrame) -> Indices:
        return self._index.get_indexer(pd.MultiIndex.from_arrays(list(self.read(inputs).T)))

    def is_new(self, inputs: pd.DataFrame) -> Mask:
        return self._find(inputs) < 0

    def design(self, inputs: pd.DataFrame) -> Sparse:
        if ((node := self._find(inputs)) < 0).any():
            raise InputError("It has nodes only at the sites of the data. To evaluate it elsewhere, use predict.")
        return indicators(node, len(self.sites))

    def positions(self, inputs: pd.DataFrame) -> Matrix | None:
        return None if self.replicates else coordinates(inputs)
