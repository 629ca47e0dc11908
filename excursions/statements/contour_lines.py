"""Contour lines and filled contours of any values at the vertices of a mesh or a lattice."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from excursions.checks import as_numbers
from excursions.errors import InputError, refuse_rows
from excursions.geometry.crossings import Crossings
from excursions.geometry.domain import Domain
from excursions.geometry.locations import refuse_reordered
from excursions.geometry.polygons import Feature, enclosed
from excursions.sources.levels import checked_levels
from excursions.statements.continuous_sets import Region
from inla_lite_base.arrays import Vector


def contour_lines(geometry: Any, values: ArrayLike, levels: ArrayLike) -> list[shapely.MultiLineString]:
    """Trace the contours of values that are linear within each triangle.

    The lines are the borders between the classes of `filled_contours`. So a peak, a ridge or the domain's edge
    that only touches a level gives no line, and a flat patch at a level gives one where it meets lower values.

    Parameters
    ----------
    geometry : Mesh2D, DataFrame or array
        A mesh, or coordinates on a lattice, which may be masked.
    values : array
        A finite value for each vertex or row.
    levels : float or array
        Increasing levels.

    Returns
    -------
    list of shapely.MultiLineString
        One for each level, which may be empty. Its lines are as long as they can be without passing a junction,
        and have the higher values on their left.

    Examples
    --------
    >>> import excursions as ex
    >>> points = [(x, y) for y in range(3) for x in range(4)]
    >>> lines = ex.contour_lines(points, [x for x, y in points], [1.5, 9])
    >>> lines[0].bounds, len(lines[0].geoms), lines[1].is_empty
    ((1.5, 0.0, 1.5, 2.0), 1, True)
    """
    domain, cuts = Domain.alone(geometry), checked_levels(levels)
    crossings = Crossings.of(domain, _checked_values(values, geometry, domain), cuts)
    lines = []
    for k in range(cuts.size):
        segments = shapely.multilinestrings(shapely.linestrings(crossings.points[crossings.contour(k)]))
        merged = shapely.line_merge(segments, directed=True)
        lines.append(shapely.MultiLineString(list(shapely.get_parts(merged))))
    return lines


def filled_contours(geometry: Any, values: ArrayLike, levels: ArrayLike) -> Region:
    """Cut the domain into the classes between levels, for values that are linear within each triangle.

    Parameters
    ----------
    geometry : Mesh2D, DataFrame or array
        A mesh, or coordinates on a lattice, which may be masked.
    values : array
        A finite value for each vertex or row. The name of a Series is used in labels.
    levels : float or array
        Increasing levels. A flat patch at a level belongs to the class above it.

    Returns
    -------
    Region
        A feature for each class from the lowest up, one more than there are levels. Some may be empty, and
        together they tile the domain. They describe the values, and carry no probability.

    Examples
    --------
    >>> import excursions as ex
    >>> points = [(x, y) for y in range(3) for x in range(4)]
    >>> region = ex.filled_contours(points, [x for x, y in points], [1, 2.5])
    >>> [(part.properties["claim"], part.geometry.area) for part in region.features]
    [('value < 1', 2.0), ('1 <= value < 2.5', 3.0), ('value >= 2.5', 1.0)]
    """
    domain, cuts = Domain.alone(geometry), checked_levels(levels)
    crossings = Crossings.of(domain, _checked_values(values, geometry, domain), cuts)
    name = "value" if getattr(values, "name", None) is None else str(getattr(values, "name", None))
    features = [
        Feature(
            enclosed(crossings.points[crossings.outline(k)]),
            {"claim": claim, "quantity": name, "kind": "filled contours", "lower": lower, "upper": upper},
        )
        for k, (claim, (lower, upper)) in enumerate(
            zip(_claims(name, cuts), pairwise([None, *cuts.tolist(), None]), strict=True)
        )
    ]
    return Region(tuple(features), _domain=domain, _title=f"Contours of {name}", _levels=cuts)


def _checked_values(values: ArrayLike, geometry: Any, domain: Domain) -> Vector:
    numbers, size = as_numbers(values, "values"), len(domain.vertices)
    if numbers.shape != (size,):
        raise InputError(f"values has shape {numbers.shape}. Pass one value for each of the {size:,} locations.")
    table = geometry if isinstance(geometry, pd.DataFrame) else None
    refuse_reordered(values, table, "values")
    refuse_rows(
        ~np.isfinite(numbers),
        "values is missing or infinite",
        "Leave those locations out, for example with excursions.submesh(geometry, numpy.isfinite(values)).",
        index=None if table is None else table.index,
    )
    return numbers


def _claims(name: str, levels: Vector) -> list[str]:
    """A label for each class, with enough digits to tell the levels apart."""
    digits = next(n for n in range(4, 18) if len({f"{level:.{n}g}" for level in levels}) == levels.size)
    shown = [f"{float(f'{level:.{digits}g}'):.{max(digits, 8)}g}" for level in levels]
    between = [f"{lower} <= {name} < {upper}" for lower, upper in pairwise(shown)]
    return [f"{name} < {shown[0]}", *between, f"{name} >= {shown[-1]}"]
