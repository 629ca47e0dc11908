"""Tables of integration points: their regions, their products, and sums over them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from inla_lite_base.arrays import Indices, Matrix, Vector, counting
from mesh.errors import MeshError, refuse_rows
from mesh.inputs import as_floats
from mesh.quadrature.intervals import MOST_POINTS

if TYPE_CHECKING:
    import pandas as pd

_RESERVED = ("weight", "region")


def integration_product(*tables: Any) -> "pd.DataFrame":
    """Combine integration points over several dimensions, such as space and time.

    Parameters
    ----------
    *tables : DataFrame or dict
        Tables from `integration_points`, with different coordinates. One without ``weight`` is summed over, as
        ``{"year": [2020, 2021]}`` is. One with a single region, or none, is paired with every region. Those with
        several must have the same ones, and are paired region by region.

    Returns
    -------
    DataFrame
        All the coordinates, the product of the weights, and the region.

    Examples
    --------
    >>> from mesh import integration_points, integration_product
    >>> distance = integration_points((0, 8), names="distance")
    >>> round(float(integration_product(distance, {"year": [2020, 2021]}).weight.sum()), 9)
    16.0
    """
    import pandas as pd

    if not tables or not all(isinstance(table, pd.DataFrame | dict) for table in tables):
        raise MeshError("integration_product takes tables from integration_points, or others of values to sum over.")
    frames = [pd.DataFrame(table) for table in tables]
    names = pd.Index([name for frame in frames for name in frame.columns if name not in _RESERVED])
    if names.has_duplicates:
        raise MeshError(f"Two tables have the column {names[names.duplicated()][0]!r}. Give them different `names`.")
    regions = [_regions(frame) for frame in frames]
    labels = max((region.categories for region in regions), key=len)
    members = [_members(region, labels) for region in regions]
    counts = np.prod([count for _, _, count in members], axis=0, dtype=float)
    if counts.sum() > MOST_POINTS:
        raise MeshError(
            f"The product would have {counts.sum():,.0f} points, and the limit is {MOST_POINTS:,}. "
            "Use coarser rules, or merge regions with by=False."
        )
    codes, step = counting(counts.astype(np.intp))
    columns, weight = [], np.ones(len(codes))
    for frame, (order, starts, count) in zip(frames[::-1], members[::-1], strict=True):
        step, position = np.divmod(step, count[codes])
        rows = order[starts[codes] + position]
        columns.append(frame.drop(columns=list(_RESERVED), errors="ignore").iloc[rows].reset_index(drop=True))
        weight *= _weights(frame)[rows]
    product = pd.concat(columns[::-1], axis=1).assign(weight=weight, region=pd.Categorical.from_codes(codes, labels))
    product.attrs = next((dict(own) for table in tables if "crs" in (own := getattr(table, "attrs", {}))), {})
    return product


def integrate(points: "pd.DataFrame", values: Any = 1.0, *, average: bool = False) -> "pd.Series | pd.DataFrame":
    """Sum weighted values by region.

    Parameters
    ----------
    points : DataFrame
        From `integration_points` or `integration_product`.
    values : array_like, column name, number or function of the table
        The integrand at each point. Further columns, such as draws, are integrated separately.
    average : bool
        Whether to divide by each region's total weight. An empty region then gives NaN.

    Returns
    -------
    Series, or a DataFrame for several columns
        One row a region.

    Examples
    --------
    >>> from mesh import integrate, integration_points
    >>> integrate(integration_points((0, 3)), lambda table: table.x**2).round(9).tolist()
    [9.0]
    """
    import pandas as pd

    if not isinstance(points, pd.DataFrame) or "weight" not in points:
        raise MeshError("`points` must be a table with a column `weight`, as integration_points returns.")
    given = values(points) if callable(values) else _column(points, values, "values")
    array = as_floats(given, "values")
    array = np.full(len(points), array) if array.ndim == 0 else array
    if array.ndim > 2 or len(array) != len(points):
        raise MeshError(
            f"`values` must have one row for each of the {len(points):,} points, but has shape {array.shape}."
        )
    missing = np.isnan(array) if array.ndim == 1 else np.isnan(array).any(axis=1)
    refuse_rows(
        missing, "`values` is missing", "Fill the gaps, or use rule='gauss', whose points are inside the domain."
    )
    regions = _regions(points)
    index = regions.categories.rename("region") if regions.categories.nlevels == 1 else regions.categories
    matrix = sparse.csr_array((_weights(points), (regions.codes, np.arange(len(points)))), (len(index), len(points)))
    sums = matrix @ array
    if average:
        totals = matrix.sum(axis=1)
        sums = (sums.T / np.where(totals > 0, totals, np.nan)).T
    return pd.Series(sums, index) if sums.ndim == 1 else pd.DataFrame(sums, index, getattr(given, "columns", None))


def regions_of(domain: Any, by: Any, count: int) -> "pd.Categorical":
    """The region of each geometry or interval."""
    import pandas as pd

    if by is False:
        labels: Any = np.zeros(count, dtype=int)
    elif by is not None:
        labels = _column(domain, by, "by")
    elif isinstance(domain, pd.Series | pd.DataFrame) and len(domain) == count:
        labels = domain.index.to_flat_index()
    else:
        labels = list(domain) if isinstance(domain, dict) and not isinstance(domain.get("type"), str) else range(count)
    if not hasattr(labels, "__len__") or len(labels) != count:
        raise MeshError(
            f"`by` must be a column's name, False, or one label for each of the {count:,} parts of `domain`."
        )
    codes, categories = pd.factorize(pd.Index(list(labels), tupleize_cols=False))
    refuse_rows(codes < 0, "The region has no label", "Give each part of `domain` one.")
    return pd.Categorical.from_codes(codes, categories)


def factors_of(domain: Any, weights: Any, count: int) -> Vector:
    """The factor of each geometry or interval."""
    factors = as_floats(1.0 if weights is None else _column(domain, weights, "weights"), "weights")
    if factors.shape not in ((), (count,)):
        raise MeshError(f"`weights` must be one number, or one for each of the {count:,} parts of `domain`.")
    factors = np.broadcast_to(factors, count)
    refuse_rows(~(np.isfinite(factors) & (factors >= 0)), "`weights` is negative or missing", "Correct those rows.")
    return factors


def point_table(
    points: Matrix, weights: Vector, regions: "pd.Categorical", names: str | Sequence[str]
) -> "pd.DataFrame":
    """One row for each distinct point of each region, in order."""
    import pandas as pd

    columns = [names] if isinstance(names, str) else list(names)
    if len(columns) != points.shape[1] or len(set(columns) - set(_RESERVED)) != len(columns):
        raise MeshError(f"`names` must be {points.shape[1]} different names, other than weight and region: {names!r}.")
    order = np.lexsort([*points.T, regions.codes])
    order = order[weights[order] > 0]
    keys = np.column_stack([regions.codes[order], points[order]])
    starts = np.flatnonzero(np.diff(keys, axis=0, prepend=np.nan).any(axis=1))
    table = pd.DataFrame(points[order[starts]], columns=columns)
    return table.assign(weight=np.add.reduceat(weights[order], starts), region=regions[order[starts]])


def _column(table: Any, value: Any, name: str) -> Any:
    if not isinstance(value, str):
        return value
    if value not in getattr(table, "columns", ()):
        raise MeshError(
            f"`{name}` is {value!r}, but there is no such column among {list(getattr(table, 'columns', ()))}."
        )
    return table[value]


def _regions(table: "pd.DataFrame") -> "pd.Categorical":
    import pandas as pd

    regions = pd.Categorical(table["region"] if "region" in table else np.zeros(len(table), dtype=int))
    refuse_rows(regions.codes < 0, "The column `region` is missing", "Give each point a region.")
    return regions


def _weights(table: "pd.DataFrame") -> Vector:
    return factors_of(table, "weight" if "weight" in table else None, len(table))


def _members(regions: "pd.Categorical", labels: "pd.Index") -> tuple[Indices, Indices, Indices]:
    """A table's rows in order of region, and where each region's start and how many they are."""
    if len(regions.categories) <= 1:
        return np.arange(len(regions)), np.zeros(len(labels), dtype=np.intp), np.full(len(labels), len(regions))
    if len(odd := labels.symmetric_difference(regions.categories, sort=False)):
        raise MeshError(
            f"The tables are paired region by region, but only some have the region {odd[0]!r}. "
            "To pair a table with every region, make it with by=False."
        )
    codes = labels.get_indexer(regions.categories)[regions.codes]
    counts = np.bincount(codes, minlength=len(labels))
    return np.argsort(codes, kind="stable"), np.cumsum(counts) - counts, counts
