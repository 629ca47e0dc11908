"""The regions of aggregated data, as integration points that carry the columns of their rows."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.columns import select_one
from inla_lite.errors import InputError, listing, refuse_rows
from inla_lite.families.links import Link
from inla_lite.formula.common_system import (
    CommonSystem,
    Sites,
    Survey,
    degrees_if_named,
    moved_rule,
    outline_of,
    rule_columns,
    stated_crs,
)
from inla_lite.formula.coordinates import Places, Plane, called_at
from inla_lite.formula.parser import ParsedFormula
from inla_lite.formula.planes import effect_of, mesh_over, plane_of
from inla_lite.mappers.aggregation import Aggregation, _shares, read_regions
from inla_lite.mappers.covariates import Covariates
from inla_lite.model.observations.integration_points import Placement, about, place_on_intervals, place_on_shapes
from inla_lite.model.observations.protocol import Request, labelled_by_place
from inla_lite.model.row_predictor import Regions
from inla_lite_base.arrays import Sparse, Vector
from inla_lite_base.geo.crs import is_geographic
from inla_lite_base.geo.degrees import as_degrees
from inla_lite_base.geo.georeference import geometry_of, text_of
from mesh import Mesh
from mesh.geometry.shapes import read_shapes
from mesh.quadrature.intervals import read_intervals


class Areas:
    """From the keyword ``over``."""

    def __init__(self, over: Any, data: pd.DataFrame, mesh: Any, coordinates: Any) -> None:
        active = geometry_of(data)
        self._column = over if isinstance(over, str) else "geometry" if active is None else str(active.name)
        over = select_one(pd.DataFrame(data), over) if isinstance(over, str) else over
        self._data, self._mesh, self._crs = data, mesh, stated_crs(over) or text_of(active)
        self._points = over if isinstance(over, pd.DataFrame) and "weight" in over and "geometry" not in over else None
        self.names: tuple[str, ...] = () if coordinates is None else tuple(np.atleast_1d(coordinates).tolist())
        self._ends: Any = None
        self._shapes: Any = None
        self.columns = [*(self.names or ("x", "y")), *(() if self._points is None else over.columns)]
        if self._points is not None:
            self.names = self.names or tuple(name for name in over.columns if name not in ("weight", "region"))
            return
        if isinstance(over, pd.Series | pd.DataFrame) and not over.index.equals(data.index):
            raise InputError("over has another index than the table's. Give the name of a column instead.")
        if isinstance(over, dict) and all(label in over for label in data.index):
            over = [over[label] for label in data.index]
        with about("over"):
            if hasattr(getattr(over, "array", over), "left"):
                self._ends = read_intervals(over)
            else:
                self._shapes = read_shapes(over, "over", ring=True)
        if (count := len(self._shapes if self._ends is None else self._ends)) != len(data):
            raise InputError(f"over has {count:,} regions. Give one for each of the table's {len(data):,} rows.")

    def survey(self, parsed: ParsedFormula, effects: Mapping[str, Any]) -> Survey:
        if self._shapes is None and not rule_columns(self._points):
            return Survey(self._crs, mesh=self._mesh if isinstance(self._mesh, Mesh) else None)
        points = (
            self._points[rule_columns(self._points)].to_numpy(dtype=float)  # type: ignore[index]
            if self._shapes is None
            else outline_of(self._shapes)
        )
        names, sites = self.names or plane_of(parsed, effects), []
        points = points if self._crs or as_degrees(names) == names else points[:0]
        for call in parsed.calls:
            is_free = self._column in call.columns and not self.names and self._mesh is None
            if is_free or {*names} <= {*call.columns}:
                sites.append(Sites(points, self._crs, effect_of(call, effects), is_free))
        return Survey(self._crs, tuple(sites or [Sites(points, self._crs)]), True, self._mesh)

    def placed(
        self, parsed: ParsedFormula, effects: Mapping[str, Any], system: CommonSystem
    ) -> tuple["Areas", ParsedFormula, Places]:
        """With the regions in the model's system."""
        is_called = self._ends is None and any(self._column in call.columns for call in parsed.calls)
        own = (self.names or (f"{self._column}.x", f"{self._column}.y")) if is_called else ()
        parsed = called_at(parsed, self._column, own) if is_called else parsed
        twin = self._named(parsed, own or plane_of(parsed, effects))
        places, names = Places.of(self._data, twin.names), twin.names[:2]
        if not system.is_complete or self._ends is not None or len(names) < 2:
            return twin, parsed, places
        mesh = mesh_over(names, parsed, effects, self._mesh)
        crs = text_of(mesh) or (self._crs and system.crs)
        source = self._column if is_called and not self.names else None
        flat = system.flat if source and mesh is None and is_geographic(crs) else None
        if self._points is not None:
            twin._points = moved_rule(self._points, system, crs)
        else:
            twin._shapes = system.shapes(self._shapes, self._crs, flat or crs or degrees_if_named(names))
        plane = Plane((names[0], names[1]), flat or crs, source, crs if flat else None)
        return twin, parsed, replace(places, crs=places.crs or self._crs).over(plane, system, mesh)

    def _named(self, parsed: ParsedFormula, plane: tuple[str, ...]) -> "Areas":
        """With names for the coordinates, if none were given. That of intervals is a column that the data lack."""
        twin, lacking = copy(self), (name for call in parsed.calls for name in call.columns if name not in self._data)
        twin.names = self.names or (plane if self._ends is None else (next(lacking, "x"),))
        return twin

    def planes(self) -> list[tuple[str, ...]]:
        return [self.names] if self._points is None and self._mesh is None else []

    def read(self, request: Request, covariates: Covariates, *, is_linear: bool) -> tuple[pd.DataFrame, Regions]:
        data, names = self._data, self.names
        if self._points is None and (taken := [name for name in names if name in request.covariates.sources]):
            raise InputError(f"{listing(taken)} is a covariate. Name the regions' own coordinates, with coordinates=.")
        with about("over"):
            placed = partial(self._placed, request, covariates, names, is_linear)
            points = self._given() if self._points is not None else request.choices.settle("integration points", placed)
        rows = points["region"].to_numpy(dtype=np.intp)
        weights = sparse.csr_array((points["weight"], (rows, np.arange(len(rows)))), (len(data), len(rows)))
        remedy = "Give each row a region with some area or length."
        refuse_rows(weights.sum(axis=1) == 0, data.index, "The region has no integration point", remedy)
        # A region's own value of a covariate, such as its mean, is not the value at its points.
        own = [name for name in data.columns if name not in points and name not in covariates.sources]
        carried = pd.DataFrame(data[own]).iloc[rows].reset_index(drop=True)
        table = pd.concat([points.assign(region=data.index.to_flat_index()[rows]), carried], axis=1)
        if "region" in data:
            table["region"] = data["region"].array.take(rows)
        table = labelled_by_place(table, [*names, "region"])
        if request.meshes is not None:
            table = covariates.add_to(table, covariates.sources)
        return table, Regions(data, weights)

    def _placed(
        self, request: Request, covariates: Covariates, names: tuple[str, ...], is_linear: bool
    ) -> pd.DataFrame:
        """The vertices give the exact integral of a field, but not of a function of it."""
        mesh, is_sketch = self._mesh or (request.meshes or {}).get(names), request.meshes is None
        usual = request.choices.rule("placement", Placement())
        rule = "nodes" if is_linear and mesh is not None and not covariates.sources else "gauss"
        options: dict[str, Any] = {"is_sketch": is_sketch, "rule": rule, "names": names, "usual": usual}
        if self._ends is None:
            return place_on_shapes(self._shapes, mesh, covariates, **options)
        cells, is_covered = usual.along_a_row * len(self._ends), bool(covariates.sources)
        return place_on_intervals(self._ends, mesh, cells, is_covered=is_covered, **options)

    def _given(self) -> pd.DataFrame:
        """With a copy of a region's points for each row that names it, by its label or in a column ``region``."""
        assert self._points is not None
        regions, weights = read_regions(self._points)
        labels = self._data["region"] if "region" in self._data else self._data.index.to_flat_index()
        found = regions.get_indexer(labels)
        remedy = f"The points have the regions {listing(regions)}. Label the rows so, or give them a column 'region'."
        refuse_rows(found < 0, self._data.index, "The region is not among the integration points", remedy)
        entries = sparse.coo_array(weights[found])
        return self._points.iloc[entries.col].assign(region=entries.row).reset_index(drop=True)


class LinkedMean(Aggregation):
    """The link of the mean of the inverse link, as for a prevalence over a district."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def value(self, values: Vector, weights: Sparse) -> Vector:
        return self._link.forward(_shares(weights) @ self._link.inverse(values))

    def jacobian(self, values: Vector, weights: Sparse) -> Sparse:
        inner, outer = self._link.expand(values), self._link.expand(self.value(values, weights))
        return sparse.diags_array(1 / outer.first) @ _shares(weights) @ sparse.diags_array(inner.first)

    def excess(self, values: Vector, weights: Sparse, variances: Vector, of_regions: Vector) -> Vector:
        inner, outer = self._link.expand(values), self._link.expand(self.value(values, weights))
        return (_shares(weights) @ (inner.second * variances) - outer.second * of_regions) / (2 * outer.first)

    def describe(self) -> str:
        return f"the {self._link.name} of the mean response"
