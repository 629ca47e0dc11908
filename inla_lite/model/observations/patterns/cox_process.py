"""The likelihood of a log-Gaussian Cox process."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.choices import Choices
from inla_lite.columns import as_table, complete
from inla_lite.effects.scalar import Scalar
from inla_lite.errors import InputError, listing, require_choice
from inla_lite.families import Observations
from inla_lite.formula.common_system import CommonSystem, Sites, Survey, degrees_if_named
from inla_lite.formula.coordinates import Places, Plane, called_at, refuse_impossible_degrees
from inla_lite.formula.parser import ParsedFormula
from inla_lite.formula.planes import effect_of, mesh_over
from inla_lite.frames import as_pandas
from inla_lite.mappers.covariates import Covariates
from inla_lite.model.expression import Expression
from inla_lite.model.likelihood import Likelihood
from inla_lite.model.observations.integration_points import VERTEX, Placement, about
from inla_lite.model.observations.patterns.detection import Detection, LogProbability
from inla_lite.model.observations.patterns.domain import read_extents
from inla_lite.model.observations.patterns.extents import Extent, Intervals
from inla_lite.model.observations.patterns.georeference import Pattern
from inla_lite.model.observations.patterns.poisson_likelihood import PoissonProcess
from inla_lite.model.observations.patterns.thinning import Thinning
from inla_lite.model.observations.patterns.windows import Shapes
from inla_lite.model.observations.protocol import ObservationModel, Reading, Request, chained, labelled_by_place
from inla_lite.model.row_predictor import Form
from inla_lite.model.terms import read_offset
from inla_lite.priors import Normal
from inla_lite.recording import recorded
from inla_lite_base.geo.georeference import tagged, text_of
from mesh import Mesh, integration_product

_EMPTY_SD = 2.0
MOST_POINTS = 5_000_000


@recorded
def point_process(
    formula: str,
    points: pd.DataFrame,
    *,
    window: Any = None,
    mesh: Any = None,
    domain: Any = None,
    weights: Any = None,
    detection: Any = None,
    predictor: Any = None,
    offset: Any = None,
    covariates: Any = None,
    rule: str | None = None,
    radius: float | None = None,
    name: str | None = None,
) -> ObservationModel:
    """A pattern of points whose log intensity is the predictor. Give it to ``fit`` in a list.

    Parameters
    ----------
    formula : str
        With the coordinates on its left, as in ``"x + y ~ 1 + depth + field(x, y)"``.
    points : pandas.DataFrame
        One row a point. It may have none.
    window
        Where points could have been seen: polygons or lines as ``integration_points`` takes them, ``(start, end)``
        or several such intervals, a whole mesh, or a table of integration points. A table of geometries lends its
        columns to the formula. By default it is the whole of ``mesh``. Points, a window and a mesh that state their
        coordinate systems are brought into one, which the summary names.
    mesh : optional
        Along which the window is cut into integration points. By default that of a field in the formula.
    domain : dict, optional
        The range of each further coordinate, such as a distance, a time or a mark: a tuple ``(start, end)``, a mesh
        of the line, a list of levels, or a table of integration points. Text and categories need no entry.
    weights : float, array or str, optional
        The effort on each part of the window, such as 2 for transects that were searched on both sides.
    detection : str, callable, ``half_normal`` or ``hazard_rate``, optional
        The probability that a point is seen, as a function of columns, scalars and effects.
    predictor : str or callable, optional
        As in ``observe``.
    offset : str or float, optional
        A covariate's name, or a number.
    covariates : dict, optional
        As in ``fit``, for this likelihood alone. The formula needs its covariates all over the window.
    rule : {"simpson", "nodes", "gauss"}, optional
        As in ``integration_points``. The default is "simpson", or with covariates Gauss points and vertices.
        "nodes" is inlabru's, and makes the field of a large pattern too smooth.
    radius : float, optional
        Of the sphere, for a mesh from ``mesh_sphere``. By default the intensity is per steradian.
    name : str, optional
        By default "points".

    Examples
    --------
    >>> import inla_lite as il
    >>> pines = il.datasets.pines()
    >>> fit = il.fit([il.point_process("x + y ~ 1", pines.points, window=pines.boundary)])
    >>> round(fit.predict({"x": [0.5], "y": [0.5]})["mean"].item() * pines.boundary.area)
    65
    """
    thinning = detection if detection is None or isinstance(detection, Detection) else LogProbability(detection)
    form = Form(None if predictor is None else Expression(predictor, "predictor"), thinning)
    options = {"window": window, "domain": domain, "mesh": mesh, "weights": weights, "rule": rule, "radius": radius}
    return PointProcess(formula, points, form, offset, covariates, name, options)


class PointProcess(ObservationModel):
    def __init__(
        self, formula: str, points: Any, form: Form, offset: Any, covariates: Any, name: Any, options: dict[str, Any]
    ) -> None:
        super().__init__(formula, name, covariates)
        if not (offset is None or isinstance(offset, str | Real)):
            raise InputError("The offset is needed all over the window, so give a covariate's name or one number.")
        if options["rule"] is not None:
            require_choice("rule", options["rule"], ("simpson", "nodes", "gauss"))
        self.form, self._offset, self.names = form, offset, coordinates_of(formula)
        self.events, self.places = _read_events(points, self.names), Places.of(points, self.names)
        self._options, self.extents = options, read_extents(self.names, self.events, **options)
        self.columns = [*self.events.columns, *(name for extent in self.extents for name in extent.carried)]
        window, first = options["mesh"] if options["window"] is None else options["window"], self.extents[0]
        is_map = len(first.names) == 2 and all(self.events[name].dtype.kind in "iuf" for name in first.names)
        self._pattern = Pattern.of(as_pandas(points), self.events, window, first) if is_map else None

    def _at_coordinates(self, parsed: ParsedFormula) -> ParsedFormula:
        return parsed if self._pattern is None else called_at(parsed, self.places.name, self._pattern.names)

    def _mesh(self, parsed: ParsedFormula, effects: Mapping[str, Any]) -> Any:
        window, mesh = self._options["window"], self._options["mesh"]
        own = window if isinstance(window, Mesh) else mesh
        return mesh_over(self.extents[0].names, self._at_coordinates(parsed), effects, own)

    def survey(self, parsed: ParsedFormula, effects: Mapping[str, Any]) -> Survey:
        if (pattern := self._pattern) is None:
            return Survey(self.places.crs)
        mesh = self._mesh(parsed, effects)
        crs = pattern.systems(text_of(mesh))[1]
        points = pattern.outline() if crs or degrees_if_named(pattern.names) else pattern.points[:0]
        called = [effect_of(call, effects) for call in parsed.calls]
        sites = tuple(Sites(points, crs, effect) for effect in called or [None])
        return Survey(text_of(mesh) or pattern.own_system(mesh), sites, True, mesh)

    def placed(
        self, parsed: ParsedFormula, effects: Mapping[str, Any], system: CommonSystem, choices: Choices
    ) -> tuple[ObservationModel, ParsedFormula]:
        if (pattern := self._pattern) is None:
            return self, parsed
        twin, window, names = copy(self), pattern.window, pattern.names
        if system.is_complete:
            mesh = self._mesh(parsed, effects)
            if (crs := text_of(mesh) or (any(pattern.systems(None)) and system.crs) or None) is None:
                refuse_impossible_degrees(self.events, names)
            points, window = pattern.moved(system, crs or degrees_if_named(names))
            if points is not pattern.points:
                twin.events = self.events.assign(**dict(zip(names, points.T, strict=True)))
            twin.places = self.places.over(Plane((names[0], names[1]), crs), system, mesh)
        elif pattern.of_table and pattern.of_window and hasattr(window, "to_crs"):
            window = window.to_crs(pattern.of_table)
        if window is not pattern.window:
            twin.extents = read_extents(self.names, twin.events, **self._options | {"window": window})
        return twin, self._at_coordinates(parsed)

    def default_name(self, parsed: ParsedFormula) -> str:
        return "points"

    def _plain_formula(self) -> str:
        return f"`{self.names[0]}` ~{self.formula.partition('~')[2]}"

    def own_scalars(self, choices: Choices) -> dict[str, Scalar]:
        thinning = self.form.thinning
        return thinning.scalars(self.events, self._reach(), choices) if isinstance(thinning, Detection) else {}

    def planes(self, parsed: ParsedFormula) -> list[tuple[str, ...]]:
        return [extent.names for extent in self.extents if extent.takes_mesh]

    def _reach(self) -> float:
        """The largest distance from a line at which a point may have been seen."""
        others = [each for each in self.extents[1:] if isinstance(each, Intervals) and each.axis.kind == "numbers"]
        read = {name for each in self.form.expressions for name in each.names}
        distances = [each for each in others if each.names[0] in read] or others
        return max((float(np.abs(each.ends).max()) for each in distances), default=0.0)

    def read(self, request: Request) -> Reading:
        is_sketch, plane = request.meshes is None, self.extents[0].names
        covariates = replace(request.covariates, plane=plane, georeference=self.places.georeference)
        columns = [*request.columns, *([self._offset] if isinstance(self._offset, str) else [])]
        columns = [*columns, *self.columns, *covariates.sources] if request.reads_all else columns
        used, extents = covariates.used_by(columns), self._with_meshes(request)
        columns += [name for own in used.inputs(self.columns).values() for name in own]
        with about("window"):
            for extent in [] if is_sketch else extents:
                extent.refuse_outside(self.events, self._reach())
            nodes = self._integration_points(extents, request, used, columns)
        table, count = self._table(nodes, [] if is_sketch else columns, request, used), len(self.events)
        weights = np.concatenate([np.zeros(count), nodes["weight"]])
        offset = np.zeros(len(table)) if is_sketch else read_offset(self._offset, table)
        measure = float(weights @ np.exp(offset - offset.max())) * math.exp(min(offset.max(), 600))
        data = Observations((np.arange(len(table)) < count).astype(float), weights, "intensity", table.index)
        family, data = self._family(data, PoissonProcess(count, float(weights.sum())), extents)
        lines = {"Family": family.name, "Rows": f"{count:,} points, and {len(nodes):,} integration points"}
        return Reading(
            table,
            Likelihood(family, data, offset, None),
            np.ones(len(table), dtype=bool),
            offset,
            self.form,
            covariates,
            typical=1.0,
            scale=1.0,
            events=count,
            sources={} if self._offset is None else {"offset": self._offset},
            row_values=pd.DataFrame(index=self.events.index),
            level=None if count else Normal(-math.log(measure), request.choices.rule("empty pattern's sd", _EMPTY_SD)),
            lines=lines,
            simulator=self._simulator(partial(Thinning, extents, table, self.form), family),
        )

    def _family(self, data: Observations, plain: PoissonProcess, extents: list[Extent]) -> tuple[Any, Observations]:
        return plain, data

    def _simulator(self, thinning: Any, family: Any) -> Any:
        return thinning

    def _with_meshes(self, request: Request) -> list[Extent]:
        first = copy(self.extents[0])
        if isinstance(first, Shapes):
            first.mesh = first.mesh or (request.meshes or {}).get(first.names)
        return [first, *self.extents[1:]]

    def _integration_points(
        self, extents: list[Extent], request: Request, used: Covariates, columns: list[str]
    ) -> pd.DataFrame:
        tables, usual = [], request.choices.rule("placement", Placement())
        for extent in extents:
            own = used.reading(extent.names, self.columns)
            if isinstance(extent, Intervals) and extent.names[0] not in columns:
                tables.append(extent.whole())
            else:
                mesh = (request.meshes or {}).get(extent.names)
                placed = partial(extent.points, mesh, own, columns, usual, is_sketch=request.meshes is None)
                tables.append(request.choices.settle("integration points", placed))
        if math.prod(map(len, tables)) > MOST_POINTS:
            raise InputError(
                f"The domain would need {' by '.join(f'{len(own):,}' for own in tables)} integration points, "
                f"and the limit is {MOST_POINTS:,}. Give coarser meshes, with mesh= and in domain=."
            )
        return tagged(integration_product(*tables).drop(columns="region"), None)

    def _table(self, nodes: pd.DataFrame, columns: list[str], request: Request, used: Covariates) -> pd.DataFrame:
        """The events and then the integration points. A covariate is read from its source at both."""
        vertices = {name: nodes[name + VERTEX] for name in self.names if name + VERTEX in nodes}
        known = [name for name in nodes.columns if name != "weight" and not name.endswith(VERTEX)]
        lacking = [
            name
            for name in (*request.columns, self._offset)
            if name in self.events and name in columns and name not in (*known, *used.sources)
        ]
        if lacking:
            raise InputError(
                f"The points have {listing(lacking)}, but the model needs it all over the window. Give it as a raster, "
                f"polygons or a function, with covariates={{{lacking[0]!r}: ...}}. If it is a mark, add it to the "
                "left of the formula."
            )
        known = [name for name in known if name in self.events or not request.reads_all]
        events, nodes = complete(self.events, known), labelled_by_place(nodes, self.names)[known]
        for name in (name for name in known if isinstance(nodes[name].dtype, pd.CategoricalDtype)):
            levels = nodes[name].cat.categories
            levels = levels.append(pd.Index(events[name].astype(object)).difference(levels)) if len(events) else levels
            events[name], nodes[name] = (pd.Categorical(own[name], levels) for own in (events, nodes))
        table = pd.concat([events, nodes] if len(events) else [nodes], ignore_index=True)
        table = used.add_to(table.set_axis(chained([events.index, nodes.index])), columns)
        moved = {name: pd.concat([table[name].iloc[: len(events)], at]).array for name, at in vertices.items()}
        return table.assign(**moved)


def coordinates_of(formula: str) -> tuple[str, ...]:
    left, tilde, _ = formula.partition("~")
    names = [name.strip() for name in left.split("+")]
    are_names = all(name.isidentifier() or name[:1] == name[-1:] == "`" for name in names)
    if not (tilde and are_names and len(set(names)) == len(names)):
        raise InputError(
            f"The formula {formula!r} must name each coordinate once on its left, as in 'x + y ~ 1 + field(x, y)'."
        )
    return tuple(name.strip("`") for name in names)


def _read_events(points: Any, names: tuple[str, ...]) -> pd.DataFrame:
    if isinstance(points, dict) and all(np.size(column) == 0 for column in points.values()):
        points = pd.DataFrame(points)
    if isinstance(points, pd.DataFrame) and len(points) == 0:
        return pd.DataFrame(
            {
                name: points[name] if name in points and points[name].dtype != object else np.zeros(0)
                for name in (*names, *points.columns)
            }
        )
    table = as_table(points)
    if hasattr(table, "to_crs") and len(names) > 1 and not {*names[:2]} & {*table.columns}:
        if (table.geom_type != "Point").any():
            raise InputError(f"The geometries are not all points. Give the columns {listing(names[:2])}.")
        table = table.assign(**{names[0]: table.geometry.x, names[1]: table.geometry.y})
    complete(table, names)
    return pd.DataFrame(table).copy(deep=False)
