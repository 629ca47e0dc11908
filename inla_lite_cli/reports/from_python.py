"""The report of a fit that was made in Python."""

import math
import os
import warnings
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import excursions as ex
from inla_lite import Fit, FitWarning, InputError
from inla_lite_base.archive.drafts import replacing
from inla_lite_base.geo.systems import read_system
from inla_lite_cli.analysis import Analysis, Map
from inla_lite_cli.reports.checks import Checks
from inla_lite_cli.reports.findings import finding
from inla_lite_cli.reports.map.palettes import unlogged
from inla_lite_cli.reports.page import render
from inla_lite_cli.reports.placing import Placing, place
from inla_lite_cli.reports.smoothness import Judgement, judge
from inla_lite_cli.reports.transcript import transcript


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
        That of the coordinates, if the data did not carry it. It gives the map a scale bar, and a set its area.
    title : str, optional
    code : str, optional
        The Python to show. By default it is written from the call that made the fit.
    seed : int

    Returns
    -------
    pathlib.Path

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
    options = {"above": above, "below": below, "alpha": None if alpha == 0.1 else alpha, "seed": seed or None}
    with warnings.catch_warnings(record=True) as caught:
        for kind in (FitWarning, ex.ExcursionWarning):
            warnings.simplefilter("always", kind)
        placing = place(fit, new, boundary)
        if placing is None and any(each is not None for each in (new, above, below, boundary)):
            raise InputError("This model has no field or regions to map. Leave out new, above, below and boundary.")
        drawn = None if placing is None else _map(fit, placing, above, below, alpha, seed)
    for each in caught:
        warnings.warn(each.message, stacklevel=2)
    judged = Judgement()
    if placing and drawn and drawn.excursion:
        judged = judge(fit, drawn.excursion, partial(_source, placing), seed)
    system = (placing and placing.crs) or (None if crs is None else str(crs))
    given = {"new": new, **options, "boundary": boundary, "crs": None if crs is None else str(crs), "title": title}
    analysis = Analysis(
        fit=fit,
        title=title or _title(fit),
        finding=finding(fit, drawn, system) + judged.caveat,
        map=drawn,
        data=placing.data if placing else None,
        notes=(*placing.notes, *judged.notes) if placing else (),
        code=transcript(fit, target.name, given) if code is None else code,
        other_warnings=tuple(str(each.message) for each in caught if issubclass(each.category, FitWarning)),
    )
    page = render(analysis, Checks.of(fit), read_system(system, drawn.points if drawn else None))
    with replacing(target) as draft:
        draft.write_text(page, encoding="utf-8")
    return target


def _title(fit: Fit) -> str:
    response = fit.specification.get("Formula", "several responses").partition("~")[0].strip()
    return f"Analysis of {'a point pattern' if fit.specification.get('Family') == 'point process' else response}"


def _source(placing: Placing, fit: Fit) -> Any:
    posterior = fit.posterior(placing.table)
    return posterior if placing.rows is None else ex.subset(posterior, placing.rows)


def _map(fit: Fit, placing: Placing, above: float | None, below: float | None, alpha: float, seed: int) -> Map:
    found, claim, rows = None, "", placing.rows
    if (stated := below if above is None else above) is not None:
        (name, base), side = unlogged(placing.quantity), "below" if above is None else "above"
        if not (isinstance(stated, Real) and math.isfinite(stated) and (base is None or stated > 0)):
            raise InputError(f"{side} can't be {stated!r}. Give a value that {name} can have.")
        kind: Literal["<", ">"] = "<" if above is None else ">"
        level = stated if base is None else math.log(stated, base)
        found = ex.excursion_set(_source(placing, fit), level, kind, alpha=alpha, scale="response", seed=seed)
        claim = f"{name} is {side} {stated:,.12g}"
    values = fit.fitted if placing.table is None else fit.predict(placing.table)
    return Map(
        placing.places,
        values if rows is None else values[rows],
        found,
        graph=placing.graph,
        quantity=placing.quantity,
        claim=claim,
        boundary=placing.boundary,
    )
