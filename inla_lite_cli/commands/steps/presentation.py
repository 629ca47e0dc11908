"""What only the reader of a report needs: units, names and things to draw over the map."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite import InputError
from inla_lite.families.names import SURVIVAL, mean_response
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.geography import file_system
from inla_lite_cli.commands.steps.study import Study
from inla_lite_cli.reading import Settings, read_table
from inla_lite_cli.reading.names import split_unit
from inla_lite_cli.reading.settings import Notes
from inla_lite_cli.reports.naming import RELATIVE_RISK, named_rows, neutral_of
from inla_lite_cli.reports.transforms import read_transform

Overlay = tuple[np.ndarray, str | None]
"""Geometries, and their coordinate system."""


def column_and_unit(study: Study) -> tuple[str, str]:
    """The name and the unit of the response's column. With an exposure, ``--unit`` is that of the rate instead."""
    if len(columns := study.formula.response_columns) != 1:
        return study.formula.quantity, study.unit
    name, unit = split_unit(study.titles.get(columns[0], columns[0]))
    return name, (study.unit if study.exposure is None else "") or unit


def subject_and_unit(study: Study) -> tuple[str, str]:
    """Those of what the map shows."""
    name, unit = column_and_unit(study)
    columns, family = study.formula.response_columns, study.family
    if len(columns) == 1 and read_transform(study.formula.quantity).name != columns[0]:
        name, unit = study.formula.quantity, ""  # Arithmetic that we can't undo changes the unit.
    subject = mean_response(name, family, study.named_sources)
    if family.link.name not in ("identity", "log"):
        if study.unit:
            raise InputError(f"--unit doesn't suit {subject}, which runs from 0 to 1. Leave it out.")
        return subject, ""
    if neutral_value(study):
        return RELATIVE_RISK, study.unit
    is_rate = study.exposure is not None or family.name in SURVIVAL
    return read_transform(subject).name, study.unit if is_rate else unit


def neutral_value(study: Study) -> float | None:
    """That of a rate which is a ratio to an expected count."""
    if not isinstance(study.exposure, str) or study.formula.response_columns != [study.formula.quantity]:
        return None
    rows = study.data.dropna(subset=study.formula.quantity)
    return neutral_of(study.exposure, rows[study.formula.quantity], rows[study.exposure])


def response_unit(study: Study) -> str:
    """Of the observations that cross-validation predicts."""
    return subject_and_unit(study)[1] if study.exposure is None else ""


def site_names(study: Study) -> pd.Series | None:
    """Of the data's rows: by ``--label``, or else by their region."""
    column = study.label if study.label in study.data else study.region
    return None if column is None else named_rows(study.data[column])


def row_names(study: Study) -> pd.Series:
    """For the diagnosis, which without names should at least say "line" where the file has lines."""
    names = site_names(study)
    return pd.Series(None, study.data.index, dtype=object) if names is None else names


def read_overlays(options: Namespace, notes: Notes) -> dict[str, Overlay]:
    """They are read before the fit, so that a wrong file costs no time."""
    found: dict[str, Overlay] = {}
    for path in options.overlay:
        table = read_table(path, {}, Settings())
        if table.shapes is None or table.shapes.dropna().empty:
            raise InputError(f"{path}: --overlay needs lines, polygons or points, as GeoJSON, GeoPackage or shapefile.")
        shapes = table.shapes.dropna().to_numpy()
        name = path.rpartition("::")[2] if "::" in path else Path(path).stem
        found[name if name not in found else path] = (
            shapes,
            file_system(table, shapely.get_coordinates(shapes), table.notes),
        )
        notes.extend(table.notes, "In the overlay: ")
    return found


def placed_overlays(overlays: dict[str, Overlay], points: Any, crs: str | None, notes: Notes) -> dict[str, Any]:
    """In the system of a map with these points. Those that miss it are left out, with a warning."""
    placed = {}
    for name, (shapes, own) in overlays.items():
        if points is not None:
            shapes = systems.moved_shapes(shapes, own, crs)
            shapes = shapes[np.isfinite(shapely.bounds(shapes)).all(axis=1)]
            low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
            if shapely.intersects(shapes, shapely.box(*low, *high).buffer(0.5 * (high - low).max())).any():
                placed[name] = shapes
                continue
        cause = (
            "there is no map with coordinates" if points is None else "it lies off the map. Check its CRS, and --crs"
        )
        notes.warnings.append(f"The overlay {name!r} is not drawn, since {cause}.")
    return placed
