"""The report of a fit that was made in Python."""

import math
import os
import warnings
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely

import excursions as ex
from inla_lite import Fit, FitWarning, InputError
from inla_lite_base.archive.drafts import replacing
from inla_lite_base.arrays import Mask
from inla_lite_base.geo.systems import read_system
from inla_lite_cli.analysis import Analysis, Map, Observations, View
from inla_lite_cli.internals import Inputs, is_in_degrees
from inla_lite_cli.reports.checks import Checks
from inla_lite_cli.reports.extents import with_both_sides
from inla_lite_cli.reports.findings import finding
from inla_lite_cli.reports.naming import RELATIVE_RISK, named_rows
from inla_lite_cli.reports.page import render
from inla_lite_cli.reports.parts import MOST_FOR_ZONES, with_parts
from inla_lite_cli.reports.placing import Placing, place
from inla_lite_cli.reports.smoothness import Judgement, judge
from inla_lite_cli.reports.transcript import transcript
from inla_lite_cli.reports.transforms import read_transform
from inla_lite_cli.reports.wording import date_or_label, subject_of, with_unit


class _Request(NamedTuple):
    above: float | None
    below: float | None
    alpha: float
    seed: int
    unit: str
    label: str | None


def report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    new: Any = None,
    above: float | None = None,
    below: float | None = None,
    alpha: float = 0.1,
    boundary: Any = None,
    crs: Any = None,
    title: str | None = None,
    unit: str = "",
    label: str | None = None,
    overlay: Any = None,
    code: str | None = None,
    seed: int = 0,
) -> Path:
    """Write one page, which works offline and prints, with the finding, a map, the checks and the estimates.

    Parameters
    ----------
    fit : Fit
    path : path-like
        The HTML file. One that is there is replaced only by a whole one.
    new : DataFrame, optional
        The places to map, with every column that ``predict`` needs. By default they are pixels if the model needs
        only coordinates, and otherwise the places of the data.
    above, below : float, optional
        A level, for a joint statement about the map. It is of the mean response; but for a response such as
        ``log(zinc)`` it is in the units of zinc.
    alpha : float
        The probability that the statement fails anywhere.
    boundary : shapely Polygon or MultiPolygon, optional
        The area of the default pixels, in the model's coordinates.
    crs : optional
        That of the coordinates, if the data did not carry it. It places the map on the Earth, and gives areas.
    title : str, optional
    unit : str, optional
        That of the response, or of its rate if there is an exposure.
    label : str, optional
        The column of the data, and of any ``new``, that names the sites or regions.
    overlay : shapely geometries, GeoSeries or GeoDataFrame, optional
        Rivers, roads or borders to draw over the map. With no CRS of their own, they are in the model's coordinates.
    code : str, optional
        The Python to show. By default it is written from the call that made the fit.
    seed : int

    Returns
    -------
    pathlib.Path

    Notes
    -----
    To keep the page under 10 MB, large results are thinned:

    - Over 80,000 pixels: averages of squares; a square is in a zone only if all its pixels are.
    - Over 40,000 points or regions, or 26,666 sites of data: a random sample.
    - Over 240,000 corners of regions: simplified outlines, or else dots.
    - Over 80,000 corners of overlays: simplified lines, and then only the longest.
    - Over 200 rows or 20 columns of a table, other than that of the places: the first ones.

    The map's limits fall further if its data would pass 4 MB, and then some times are left out.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> import inla_lite as il
    >>> fit = il.fit("log(zinc) ~ dist", il.datasets.meuse().data)
    >>> with TemporaryDirectory() as folder:
    ...     "dist is clearly negative" in report(fit, f"{folder}/zinc.html").read_text(encoding="utf-8")
    True
    """
    if not isinstance(fit, Fit):
        raise InputError(f"report takes what inla_lite.fit returns, not a {type(fit).__name__}.")
    if not (target := Path(path)).parent.is_dir():
        raise InputError(f"The folder {str(target.parent)!r} does not exist. Create it, or choose another path.")
    if target.is_dir():
        raise InputError(f"{str(target)!r} is a folder. Add a file name, such as 'report.html'.")
    if above is not None and below is not None:
        raise InputError("Give above or below, but not both.")
    if len(parts := fit.likelihoods) > 1 and (above is not None or below is not None or unit):
        raise InputError("A level or a unit is for one response, and this model has several. Report on fit[name].")
    request, names = _Request(above, below, alpha, seed, unit, label), _names(fit, label)
    with warnings.catch_warnings(record=True) as caught:
        for kind in (FitWarning, ex.ExcursionWarning):
            warnings.simplefilter("always", kind)
        placings = {name: found for name, part in parts.items() if (found := place(part, new, boundary))}
        if not placings and any(each is not None for each in (new, above, below, boundary, overlay)):
            raise InputError("This model has no field or regions to map. Leave out new, above, below and boundary.")
        placing = next(iter(placings.values()), None)
        system = (placing.crs or (None if crs is None else str(crs)) or _degrees(placing)) if placing else None
        by_part = [
            _views(parts[name], own, request, system, name if len(parts) > 1 else "") for name, own in placings.items()
        ]
    for each in caught:
        warnings.warn(each.message, stacklevel=2)
    judged, words, main = Judgement(), finding(fit), None
    if placing:
        main = by_part[0][len(placing.frames) - 1]
        if excursion := main.map.excursion:
            source = partial(_source, placing, placing.frames[-1][1])
            judged = judge(fit, excursion, source, seed, opposite=main.map.opposite)
        which = main.time or (main.part if placing.by is not None else "")
        words = finding(fit, main.map, system) + (f" The map's figures are for {which}." if which else "")
    given = {"new": new, "above": above, "below": below, "alpha": None if alpha == 0.1 else alpha, "seed": seed or None}
    given |= {"boundary": boundary, "crs": None if crs is None else str(crs), "title": title, "unit": unit or None}
    analysis = Analysis(
        fit=fit,
        title=title or _title(fit),
        finding=words + judged.caveat,
        is_too_sure=bool(judged.caveat),
        map=main.map if main else None,
        views=tuple(view for views in by_part for view in views),
        overlays={} if overlay is None else {"Overlay": _shapes(overlay, system)},
        unit=unit if unit and ((inputs := Inputs.of(fit)) is None or inputs.exposures is None) else "",
        row_names=names if len(parts) == 1 else None,
        notes=(*dict.fromkeys(note for own in placings.values() for note in own.notes), *judged.notes),
        code=transcript(fit, target.name, given | {"label": label, "overlay": overlay}) if code is None else code,
        other_warnings=tuple(str(each.message) for each in caught if issubclass(each.category, FitWarning)),
    )
    page = render(analysis, Checks.of(fit), read_system(system, main.map.points if main else None))
    with replacing(target) as draft:
        draft.write_text(page, encoding="utf-8")
    return target


def _title(fit: Fit) -> str:
    response = read_transform(fit.specification.get("Formula", "several responses").partition("~")[0].strip()).name
    return f"Analysis of {'a point pattern' if fit.specification.get('Family') == 'point process' else response}"


def _names(fit: Fit, label: str | None) -> pd.Series | None:
    """Of the data's rows: by the label, or else by their region."""
    every = [inputs for part in fit.likelihoods.values() if (inputs := Inputs.of(part))]
    if label is not None and not any(label in inputs.table for inputs in every):
        raise InputError(f"label names {label!r}, which is no column of the data. Add it before fitting.")
    if not every:
        return None
    column = label or next((name for term in every[0].terms for _, name in term.graphs), None)
    return named_rows(every[0].table[column]) if column in every[0].table else None


def _degrees(placing: Placing) -> str | None:
    return "EPSG:4326" if placing.graph is not None and is_in_degrees(placing.graph) else None


def _shapes(overlay: Any, crs: str | None) -> Any:
    if hasattr(overlay, "to_crs"):
        overlay = (overlay.to_crs(crs) if crs and overlay.crs else overlay).geometry.dropna()
    shapes = np.atleast_1d(np.array(overlay, dtype=object))
    if not (shapes.size and shapely.is_geometry(shapes).all()):
        raise InputError("overlay takes shapely geometries, a GeoSeries or a GeoDataFrame. Read a file with geopandas.")
    return shapes


def _source(placing: Placing, rows: Mask, fit: Fit) -> Any:
    if placing.table is not None:
        return fit.posterior(placing.table[rows])
    return fit.posterior() if rows.all() else ex.subset(fit.posterior(), rows)


def _views(fit: Fit, placing: Placing, request: _Request, crs: str | None, part: str) -> list[View]:
    """One for each of the frames, and then any for the family's parameters."""
    inputs, views = Inputs(fit), []
    known = inputs.table if placing.table is None else placing.table
    for level, rows in placing.frames:
        drawn = Map(
            placing.places[rows],
            fit.fitted[rows] if placing.table is None else fit.predict(placing.table[rows]),
            graph=placing.graph,
            quantity=placing.quantity,
            boundary=placing.boundary,
            unit=request.unit,
            names=named_rows(known[request.label][rows]) if request.label in known else None,
            neutral=placing.neutral,
            called=RELATIVE_RISK if placing.neutral else "",
        )
        remark = ""
        if request.above is not None or request.below is not None:
            if rows is placing.frames[-1][1] or rows.sum() <= MOST_FOR_ZONES:
                drawn = _with_level(drawn, _source(placing, rows, fit), request, crs)
            else:
                remark = "For the zones of this map, give report its places alone, as new."
        view = View(drawn, _data(placing, inputs, level, request.label), part, remark=remark)
        if (by := placing.by) is not None:
            called = date_or_label(level) if by.dtype.kind == "M" else f"{by.name} {date_or_label(level)}"
            is_time = by.dtype.kind in "iufM"
            view = replace(view, time=called) if is_time else replace(view, part=f"{part} {called}".strip())
        views.append(view)
    return with_parts(fit, views, known[placing.frames[-1][1]])


def _data(placing: Placing, inputs: Inputs, level: Any, label: str | None) -> Observations | None:
    if (data := placing.data) is None or data.values is None:
        return data
    table = inputs.table[inputs.observed]
    rows = np.ones(len(table), dtype=bool) if placing.by is None else (table[placing.by.name] == level).to_numpy()
    names = named_rows(table[label][rows]) if label in table else None
    return Observations(data.places[rows], data.values[rows], names) if rows.any() else None


def _with_level(drawn: Map, source: Any, request: _Request, crs: str | None) -> Map:
    transform, is_above = read_transform(drawn.quantity), request.above is not None
    side, stated = ("above", request.above) if is_above else ("below", request.below)
    if not (isinstance(stated, Real) and math.isfinite(stated) and (float(stated) > 0 or not transform.is_logarithm)):
        raise InputError(f"{side} can't be {stated!r}. Give a value that {transform.name} can have.")
    # Only under a logarithm is the level given in the column's units.
    level = transform.apply(stated := float(stated)) if transform.is_logarithm else float(stated)
    stated = stated if transform.is_logarithm else transform.undo(level)
    kind: Literal["<", ">"] = ">" if is_above else "<"
    found = ex.excursion_set(source, level, kind, alpha=request.alpha, scale="response", seed=request.seed)
    claim = f"{subject_of(drawn)} is {side} {with_unit(f'{stated:,.12g}', request.unit)}"
    return with_both_sides(replace(drawn, excursion=found, claim=claim), source, crs, request.seed)
