"""A fit's tables and predictions as xarray data sets."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inla_lite.columns import as_table
from inla_lite.frames import grid_mappings, map_axes
from inla_lite.posterior.targets import parts_by_name
from inla_lite.results.effect_maps import crs_of, map_columns, sites_of
from inla_lite.results.map_layout import region_rows, time_columns
from inla_lite.results.tables import COLUMNS
from inla_lite_base.arrays import Indices
from inla_lite_base.geo.georeference import text_of, with_grid_mapping
from inla_lite_base.geo.place_rows import regular_lines

_MOST_CELLS_A_ROW = 100
_STATISTICS = "Posterior mean", "Posterior sd", "2.5% quantile", "Posterior median", "97.5% quantile"


def of_tables(fit: Any, scale: str) -> xr.Dataset:
    found = xr.Dataset(coords={"statistic": list(COLUMNS)}, attrs=about(fit) | {"scale": scale})

    def add(name: str, table: pd.DataFrame, dimension: str, columns: pd.DataFrame | None = None) -> list[str]:
        dimension, index = free_name(dimension, found.variables), table.index
        found.coords[dimension] = storable(index)
        found[free_name(name, found.variables)] = (dimension, "statistic"), table[list(COLUMNS)].to_numpy(dtype=float)
        if columns is None:
            columns = index.to_frame().add_prefix(f"{name}_") if index.nlevels > 1 else pd.DataFrame()
        names = []
        for label, column in columns.items():
            names.append(free_name(label, found.variables))
            found.coords[names[-1]] = dimension, storable(column)
        return names

    if len(fit._posterior.links) == 1 and len(fit.fixed):
        add("fixed", fit.fixed, "coefficient")
    if len(fit.hyper):
        add("hyper", fit.hyper, "hyperparameter")
    fitted, rows = fit.fitted if scale == "response" else fit.predict(scale=scale), fit._problem.rows
    places = (
        fit._coordinates(rows.coordinates, fit._shapes(None), rows.index) if len(fitted) == len(rows.index) else None
    )
    axes = add("fitted", fitted, "row", places)
    if len(fitted) == len(rows.index) and (regions := region_rows(fit._problem, None)) is not None:
        for name, own in regions.labels.items():
            found.coords[free_name(f"fitted_{name}", found.variables)] = found["fitted"].dims[0], storable(own)
    parts = parts_by_name(fit._posterior.best.mixture)
    for name in fit._posterior.shared_effects:
        vertices = (
            getattr(getattr(parts[name][0].component.mapper, "mesh", None), "vertices", ()) if name in parts else ()
        )
        is_planar = np.shape(vertices) == (len(fit.effects[name]), 2)
        nodes = pd.DataFrame(vertices, columns=[f"{name}_x", f"{name}_y"]) if is_planar else None
        attached = add(name, fit.effects[name], f"{name}_node", nodes)
        if name in parts and sites_of(term := parts[name][0]) and (pair := map_columns(term)):
            levels = dict(zip(fit.effects[name].index.names, attached, strict=False))
            attached, is_planar = [levels[column] for column in pair if column in levels], True
        for axis in attached if is_planar else ():
            # The mesh may be in another system than the rows.
            found[axis].attrs.update({"crs": crs} if (crs := crs_of(fit._problem, parts[name][0])) else {})
    return with_grid_mapping(found, text_of(places), axes)


def of_predictions(fit: Any, new: Any, scale: str) -> xr.Dataset:
    found = _on_cells(fit, new, scale) if isinstance(new, xr.Dataset) and new.dims else _on_rows(fit, new, scale)
    likelihood = fit._problem.model.likelihood
    link, name = likelihood.family.link.name, likelihood.data.name
    quantity = f"a new {name}" if scale == "observation" else f"the expected {name}"
    for column, statistic in zip(COLUMNS, _STATISTICS, strict=True):
        on_link = f", on the {link} scale" if scale == "link" and link != "identity" else ""
        found[column].attrs["long_name"] = f"{statistic} of {quantity}{on_link}"
    return found.assign_attrs(about(fit) | {"scale": scale})


def _on_cells(fit: Any, cells: xr.Dataset, scale: str) -> xr.Dataset:
    table, read = as_table(cells), set()
    for problem in fit._posterior.problems:
        read |= {*problem.columns, *problem.sources.values()}
    is_known = table[[name for name in table.columns if name in read]].notna().all(axis=1).to_numpy()
    values = np.full((len(table), len(COLUMNS)), np.nan)
    values[is_known] = fit.predict(fit._read(table[is_known]), scale=scale)[list(COLUMNS)]
    shaped = values.T.reshape(len(COLUMNS), *cells.sizes.values())
    found = xr.Dataset({name: (list(cells.dims), own) for name, own in zip(COLUMNS, shaped, strict=True)}, cells.coords)
    axes = map_axes(cells)
    crs = text_of(table) or (axes and fit._problem.places.crs_at(axes))
    return with_grid_mapping(found.drop_vars(grid_mappings(found)), crs, axes) if axes else found


def _on_rows(fit: Any, new: Any, scale: str) -> xr.Dataset:
    given = as_table(new)
    table = fit._read(given)
    predicted = fit.predict(table, scale=scale)
    if (regions := region_rows(fit._problem, table)) is not None:
        cubes, levels = regions.cube({name: predicted[name].to_numpy() for name in COLUMNS})
        names = [free_name(name, COLUMNS) for name in regions.labels]
        variables = {name: (names, cube) for name, cube in cubes.items()}
        found = xr.Dataset(variables, dict(zip(names, map(storable, levels), strict=True)))
        return found.sortby(names[0])
    terms = [term for term in fit._problem.predictor.terms if {*term.columns} <= {*table.columns}]
    field = max(terms, key=lambda term: (bool(map_columns(term)), len(term.columns)), default=None)
    pair, shapes = map_columns(field) if field else (), fit._shapes(given)
    if not pair and shapes is None and {"x", "y"} <= {*table.columns} and table[["x", "y"]].dtypes.map(_is_real).all():
        pair = ("x", "y")
    places = fit._coordinates(table[list(pair)] if pair else None, shapes, table.index)
    others = (
        [name for name in field.columns if name not in pair] if field and (map_columns(field) or places is None) else []
    )
    if places is not None and places.shape[1] == 2 and places.duplicated().any() and not others:
        cells = places.groupby(list(places)).ngroup()
        others = time_columns(fit._problem, terms, table, cells) or others
    axes = {free_name(name, COLUMNS): table[name] for name in others}
    across = [] if places is None else [free_name(name, [*COLUMNS, *axes]) for name in places.columns]
    axes |= {name: places.iloc[:, at] for at, name in reversed(list(enumerate(across)))}
    lines = [
        regular_lines(column.to_numpy(float)) if name in across else _levels(column) for name, column in axes.items()
    ]
    grid = [line for line in lines if line is not None]
    shape = [len(labels) for labels, _ in grid]
    is_grid = bool(axes) and len(grid) == len(lines) and np.prod(shape, dtype=float) <= _MOST_CELLS_A_ROW * len(table)
    if is_grid and len(np.unique(cell := np.ravel_multi_index([codes for _, codes in grid], shape))) == len(table):
        values = np.full((len(COLUMNS), np.prod(shape)), np.nan)
        values[:, cell] = predicted[list(COLUMNS)].to_numpy().T
        variables = {name: (list(axes), own.reshape(shape)) for name, own in zip(COLUMNS, values, strict=True)}
        found = xr.Dataset(variables, {name: labels for name, (labels, _) in zip(axes, grid, strict=True)})
    else:
        row = free_name("row", axes)
        coordinates = {row: storable(table.index)} | {name: (row, storable(own)) for name, own in axes.items()}
        found = xr.Dataset({name: (row, predicted[name].to_numpy()) for name in COLUMNS}, coordinates)
    return with_grid_mapping(found, text_of(places), across)


def _is_real(dtype: Any) -> bool:
    return dtype.kind in "iuf"


def _levels(column: pd.Series) -> tuple[Any, Indices]:
    codes, levels = pd.factorize(column, sort=True)
    return storable(levels), codes


def storable(labels: Any) -> Any:
    """In a type that NetCDF has: times in UTC, and text in the place of other objects."""
    index = pd.Index(labels).to_flat_index()
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    values = np.asarray(index.tz_convert(None) if getattr(index, "tz", None) else index)
    return values if values.dtype.kind in "biufMm" else np.array(list(map(str, index)), dtype=object)


def free_name(name: Any, taken: Collection[Any]) -> str:
    """A slash would make a path of a name."""
    name = str(name).replace("/", "÷")
    while name in taken:
        name += "_"
    return name


def about(fit: Any) -> dict[str, Any]:
    return {
        "formula": fit._problem.formula,
        "log_marginal_likelihood": float(fit.log_marginal_likelihood),
        "inference_library": "inla-lite",
    } | ({"warnings": "\n".join(fit.warnings)} if fit.warnings else {})
