"""A likelihood of responses, at points or over regions."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.choices import Choices
from inla_lite.columns import as_table, by_row
from inla_lite.errors import InputError, listing
from inla_lite.families import Family, Parameter
from inla_lite.families.classes.labels import Classes
from inla_lite.families.names import as_family
from inla_lite.families.submodels import chosen_parameters
from inla_lite.formula.common_system import CommonSystem, Survey
from inla_lite.formula.coordinates import Places, place, survey_table
from inla_lite.formula.parser import ParsedFormula, columns_in
from inla_lite.formula.planes import plane_of
from inla_lite.mappers.aggregation import Aggregation, LogMeanExp, LogSumExp, Mean, as_aggregation
from inla_lite.model.expression import Expression
from inla_lite.model.likelihood import read_likelihood, refuse_constant, typical_variation, visited_rows
from inla_lite.model.noise_checks import noise_warnings
from inla_lite.model.observations.aggregates import Areas, LinkedMean
from inla_lite.model.observations.protocol import ObservationModel, Reading, Request
from inla_lite.model.observations.submodels import checked_submodels, read_submodel, right_side
from inla_lite.model.row_predictor import Form
from inla_lite.model.terms import read_offset
from inla_lite.model.visits import fill_missed
from inla_lite.recording import recorded
from inla_lite_base.arrays import Mask


@recorded
def observe(
    formula: str,
    data: pd.DataFrame,
    *,
    family: str | Family = "gaussian",
    submodels: Mapping[str, str] | None = None,
    predictor: Any = None,
    name: str | None = None,
    trials: Any = None,
    exposure: Any = None,
    offset: Any = None,
    weights: Any = None,
    se: Any = None,
    covariates: Any = None,
    over: Any = None,
    aggregate: Any = None,
    outer: Any = None,
    mesh: Any = None,
    coordinates: Any = None,
) -> ObservationModel:
    """One likelihood of a model. ``fit`` takes a list of them, and they share the effects that they call.

    Parameters
    ----------
    formula, data, family, submodels, trials, exposure, offset, weights, se
        As in ``fit``. The fixed terms are this likelihood's own.
    predictor : str or callable, optional
        A function of the formula's terms, of any ``Scalar`` and of the columns, to take the place of the terms' sum:
        ``"a * exp(field) / (b + dose)"``, or a callable whose arguments have such names.
    name : str, optional
        By default the response's column. In a model of several, it prefixes the coefficients and picks the results.
    covariates : dict, optional
        As in ``fit``, for this likelihood alone.
    over : optional
        The region that each row is a total or an average over: polygons, lines or intervals, one a row, or the name
        of a column of them. Or a table from ``integration_points``, whose regions are the labels of the rows.
    aggregate : {"log_sum_exp", "log_mean_exp", "mean", "sum"} or mappers.Aggregation, optional
        How the predictor at a region's points becomes the region's. By default the mean response is averaged. But
        counts under a log link, with no exposure or offset, are of the integral of ``exp(predictor)``.
    outer : str or callable, optional
        A last step, which reads that value as ``aggregated``, as in ``"aggregated ** (1 / power)"``.
    mesh : optional
        Along which the regions are cut into integration points. By default that of a field in the formula.
    coordinates : list of str, optional
        The names of those points' coordinates. By default the first columns of such a field, or x and y.

    Examples
    --------
    >>> import inla_lite as il
    >>> data = il.datasets.meuse().data
    >>> models = [il.observe(f"log({metal}) ~ dist + iid(soil)", data) for metal in ("zinc", "lead")]
    >>> list(il.fit(models, integration="eb").fixed.index)
    ['zinc.Intercept', 'zinc.dist', 'lead.Intercept', 'lead.dist']
    """
    given = {"aggregate": aggregate, "outer": outer, "mesh": mesh, "coordinates": coordinates}
    if over is None and (needless := [key for key, value in given.items() if value is not None]):
        raise InputError(f"{needless[0]} is for data over regions. Give those too, with over=.")
    table, own = as_table(data), as_family(family)
    settings = {"trials": trials, "exposure": exposure, "offset": offset, "weights": weights, "se": se}
    form = Form(None if predictor is None else Expression(predictor, "predictor"))
    if over is not None:
        is_total = own.is_discrete and exposure is None and offset is None
        chosen = _usual(own, is_total) if aggregate is None else as_aggregation(aggregate)
        form = replace(form, aggregation=chosen, outer=None if outer is None else Expression(outer, "outer function"))
    areas = None if over is None else Areas(over, table, mesh, coordinates)
    return _Responses(formula, name, covariates, table, own, settings, form, areas, submodels=submodels)


def responses(
    formula: str,
    data: Any,
    *,
    has_plane: bool,
    family: str | Family = "gaussian",
    submodels: Any = None,
    **settings: Any,
) -> ObservationModel:
    """The likelihood of a plain formula. Without ``has_plane``, columns x and y are not taken for coordinates."""
    settings = dict.fromkeys(("trials", "exposure", "offset", "weights", "se")) | settings
    return _Responses(
        formula, None, None, as_table(data), as_family(family), settings, Form(), None, has_plane, submodels
    )


def _with_classes(family: Classes, formula: str, data: pd.DataFrame) -> Family:
    name = formula.partition("~")[0].strip().strip("`")
    if name not in data.columns:
        raise InputError(
            f"The response of the {family.name} family must be a column of classes, and there is no column {name!r}. "
            f"The table has {listing(data.columns, most=20)}."
        )
    return family.for_column(data[name])


def _usual(family: Family, is_total: bool) -> Aggregation:
    if family.link.name == "log":
        return LogSumExp() if is_total else LogMeanExp()
    return Mean() if family.link.name == "identity" else LinkedMean(family.link)


class _Responses(ObservationModel):
    _plane: tuple[str, ...] = ("x", "y")

    def __init__(
        self,
        formula: str,
        name: str | None,
        covariates: Any,
        data: pd.DataFrame,
        family: Family,
        settings: dict[str, Any],
        form: Form,
        areas: Areas | None,
        has_plane: bool = True,
        submodels: Any = None,
    ) -> None:
        super().__init__(formula, name, covariates)
        family = _with_classes(family, formula, data) if isinstance(family, Classes) else family
        self._has_plane, self.coefficient_prefix = has_plane, family.coefficient_prefix
        self._data, self._family, self._settings, self.form, self._areas = data, family, settings, form, areas
        self.places = Places.of(data)
        self.kinds = {name: dtype.kind for name, dtype in data.dtypes.items()}
        self.columns = [*data.columns, *(areas.columns if areas else ())]
        self._submodels = checked_submodels(submodels)
        self._parameters = chosen_parameters(family, self._submodels)
        if self._parameters and areas is not None:
            raise InputError("A family with several predictors can't be fitted to regions. Give each row a place.")

    def submodels(self) -> dict[str, ObservationModel]:
        return {each.name: _Submodel(self, each) for each in self._parameters}

    def survey(self, parsed: ParsedFormula, effects: Mapping[str, Any]) -> Survey:
        return survey_table(self._data, parsed, effects) if self._areas is None else self._areas.survey(parsed, effects)

    def placed(
        self, parsed: ParsedFormula, effects: Mapping[str, Any], system: CommonSystem, choices: Choices
    ) -> tuple[ObservationModel, ParsedFormula]:
        twin = copy(self)
        if self._areas is not None:
            twin._areas, parsed, twin.places = self._areas.placed(parsed, effects, system)
            twin._plane, twin.columns = twin._areas.names, [*self.columns, *twin._areas.names]
            return twin, parsed
        twin._data, parsed, twin.places = place(self._data, parsed, effects, system, choices)
        twin.columns, twin._plane = list(twin._data.columns), plane_of(parsed, effects) if self._has_plane else ()
        if (known := twin.places.georeference) and known.geometry and not {*twin._plane} <= {*twin.columns}:
            twin._plane = known.geometry
        return twin, parsed

    def default_name(self, parsed: ParsedFormula) -> str:
        return next(iter(columns_in([parsed.response], self._data.columns)), "response")

    def planes(self, parsed: ParsedFormula) -> list[tuple[str, ...]]:
        return [] if self._areas is None else self._areas.planes()

    def read(self, request: Request) -> Reading:
        parsed, settings, data = request.parsed, self._settings, self._data
        covariates = replace(request.covariates, plane=self._plane, georeference=self.places.georeference)
        wanted = list(covariates.sources) if request.reads_all else request.columns
        if self._areas is None:
            named = [setting for setting in settings.values() if isinstance(setting, str)]
            data = covariates.add_to(data, [*named, *(() if request.meshes is None else wanted)])
        likelihood, observed = read_likelihood(
            parsed.response, data, self._family, **settings, choices=request.choices, parameters=self._parameters
        )
        sources, row_values = _remember(data, **{key: settings[key] for key in ("trials", "se", "exposure", "offset")})
        refuse_constant(likelihood, request.defaults)
        typical, family = request.choices.settle("typical variation", typical_variation, likelihood), likelihood.family
        lines = {"Family": family.describe(), "Rows": describe_rows(observed)}
        if (visits := likelihood.data.visits) is not None:
            made = int(np.isfinite(visits).sum())
            lines["Rows"] = f"{made:,} visits to {len(visits):,} sites" + f", {len(data) - made:,} missed" * (
                made < len(data)
            )
        if likelihood.data.upper is not None and (censored := (likelihood.data.upper > likelihood.data.y).sum()):
            lines["Censored"] = f"{censored:,} of the observed rows"
        offset = read_offset(settings["offset"], data)
        reading = Reading(data.copy(deep=False), likelihood, observed, offset, self.form, covariates, typical, typical)
        reading = replace(reading, sources=sources, row_values=row_values, lines=lines)
        warnings = (
            *noise_warnings(likelihood, data, observed, settings["weights"]),
            *self._family.review(likelihood.data),
        )
        reading = replace(reading, warnings=warnings, level=self._family.level_prior)
        if self._areas is None:
            return reading
        aggregation = self.form.aggregation
        assert aggregation is not None
        is_linear = aggregation.is_linear and not self.form.predictor
        points, regions = self._areas.read(request, covariates.used_by(wanted), is_linear=is_linear)
        lines["Regions"] = f"{aggregation.describe()}, by {len(points):,} integration points"
        # The integral over a large region varies more than what is integrated.
        slopes = aggregation.jacobian(np.zeros(len(points)), regions.weights).sum(axis=1) if is_linear else np.ones(1)
        return replace(reading, table=points, regions=regions, scale=typical / float(np.sqrt(np.mean(slopes**2))))


class _Submodel(_Responses):
    """Its formula has the response of the main one, which tells it the rows that count."""

    def __init__(self, main: _Responses, parameter: Parameter) -> None:
        vars(self).update(vars(main))
        right = right_side(main._submodels.get(parameter.name, parameter.formula), main.formula)
        self.formula, self.form, self._parameter = (
            f"{main.formula.partition('~')[0].strip()} ~ {right}",
            Form(),
            parameter,
        )
        self._parameters, self.coefficient_prefix = (), None

    def read(self, request: Request) -> Reading:
        assert request.main is not None
        covariates = replace(request.covariates, plane=self._plane, georeference=self.places.georeference)
        offset = [name for name in [self._settings["offset"]] if isinstance(name, str)]
        table = covariates.add_to(self._data, [*offset, *(() if request.meshes is None else request.columns)])
        visited, lines = request.main.observed, dict[str, str]()
        if self._parameter.by_visit:
            visited = visited_rows(request.parsed.response, request.main.table, self._settings["weights"])
            table, lines = fill_missed(table, request.columns, visited)
        reading = read_submodel(request.main, self._parameter, table.copy(deep=False), visited, covariates=covariates)
        return replace(reading, lines=lines)


def describe_rows(observed: Mask) -> str:
    return f"{observed.sum():,} observed" + ("" if observed.all() else f", {(~observed).sum():,} to predict")


def _remember(table: pd.DataFrame, **settings: Any) -> tuple[dict[str, Any], pd.DataFrame]:
    """What stands for each setting in a new table, and the data with a column for each that came as an array."""
    arrays = {key: by_row(setting, table, key).array for key, setting in settings.items() if np.ndim(setting)}
    sources = {key: key if key in arrays else setting for key, setting in settings.items() if setting is not None}
    return sources, table.assign(**arrays) if arrays else table
