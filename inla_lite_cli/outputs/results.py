"""Writing the files of a command. Each function writes all of its files or none, and overwrites only our own."""

import math
import shutil
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from xarray import Dataset

from inla_lite import Fit, InputError, __version__
from inla_lite.formula.coordinates import without_geometry
from inla_lite_base.geo.systems import System, read_system
from inla_lite_cli.analysis import Account, Analysis, Extras, Map
from inla_lite_cli.outputs import folder as folders
from inla_lite_cli.outputs import layers
from inla_lite_cli.outputs.folder import SUMMARY, Writer
from inla_lite_cli.outputs.netcdf import write_netcdf
from inla_lite_cli.outputs.spreadsheets import write_csv
from inla_lite_cli.reports.checks import Checks
from inla_lite_cli.reports.page import render

FORMAT_VERSION = 1
SAVED_FIT, REPORT = "fit.inla", "report.html"
_OF_MAPS = ("predictions.csv", *layers.NAMES)
_OF_FITS = (REPORT, SAVED_FIT, "fixed.csv", "hyper.csv", "fitted.csv", "effects.csv")


def check_folder(folder: Path, names: Collection[str] | None = None, *, command: str = "fit") -> None:
    """Refuse, before any work is done, a folder in which we would overwrite somebody else's file.

    Parameters
    ----------
    folder : Path
        It need not exist, and is not made.
    names : collection of str, optional
        The files that will be written. By default, all that an analysis or a map can have.
    command : str
        A folder with the results of another command is refused, so that ``predict`` can't replace a fit's.

    Raises
    ------
    InputError
    """
    folders.check(folder, (*_OF_FITS, *_OF_MAPS) if names is None else names, command)


def write_outputs(analysis: Analysis, folder: Path) -> list[Path]:
    """Write the report, the summary, the tables, the map's files and the saved fit, and return their paths."""
    fit, map = analysis.fit, analysis.map
    system, checks = read_system(analysis.crs, map.points if map else None), Checks.of(fit)
    notes = layers.placing_notes(map, system)
    files: dict[str, Any] = {
        REPORT: lambda path: path.write_text(render(analysis, checks, system, notes), encoding="utf-8"),
        **_tables(fit),
    }
    with TemporaryDirectory() as aside:
        try:
            fit.save(saved := Path(aside, SAVED_FIT))
            # On Windows a file that is moved keeps the private permissions of a temporary folder.
            files[SAVED_FIT] = partial(shutil.copyfile, saved)
        except InputError as error:  # The other results are still worth having.
            notes.append(f"There is no {SAVED_FIT}. {error}")
        summary = {
            "finding": analysis.finding,
            "model": fit.specification,
            "fixed": fit.fixed.to_dict("index"),
            "hyper": fit.hyper.to_dict("index"),
            "log_marginal_likelihood": fit.log_marginal_likelihood,
            **checks.summary(),
            "results": analysis.results,
            "notes": [*analysis.notes, *notes],
            "warnings": analysis.warnings,
        }
        return write_results(folder, files, summary, command="fit", map=map, crs=analysis.crs, extras=analysis.extras)


def report_file(account: Account) -> dict[str, Writer]:
    """For the ``files`` of ``write_results``."""
    system = read_system(account.crs, account.map.points if account.map else None)
    checks = Checks.of(account.fit) if isinstance(account, Analysis) else None
    page = render(account, checks, system, layers.placing_notes(account.map, system))
    return {REPORT: lambda path: path.write_text(page, encoding="utf-8")}


def _tables(fit: Fit) -> dict[str, pd.DataFrame]:
    fitted = without_geometry(fit.fitted)
    tables = {
        "fixed.csv": fit.fixed.rename_axis("name"),
        "hyper.csv": fit.hyper.rename_axis("name"),
        "fitted.csv": fitted.rename_axis([name or "row" for name in fitted.index.names]),
    }
    effects = {name: without_geometry(table) for name, table in fit.effects.items()}
    if levels := {name: table.set_axis(table.index.map(_label)) for name, table in effects.items()}:
        tables["effects.csv"] = pd.concat(levels, names=["effect", "level"])
    return tables


def _label(level: Any) -> str:
    return ", ".join(str(each) for each in level) if isinstance(level, tuple) else str(level)


def write_results(
    folder: Path,
    files: Mapping[str, pd.DataFrame | Dataset | Callable[[Path], object]],
    summary: Mapping[str, Any],
    *,
    command: str,
    map: Map | None = None,
    crs: str | None = None,
    extras: Extras | None = None,
) -> list[Path]:
    """Write plain tables and cubes with a ``summary.json``, and return their paths.

    Parameters
    ----------
    folder : Path
    files : mapping
        By file name. A DataFrame becomes CSV, with its index only if that has a name. A Dataset becomes CF NetCDF,
        in which the last two dimensions of a variable are taken for north and east if there is a ``crs``. A function
        is called with the path to write.
    summary : mapping
        For ``summary.json``. NumPy's numbers are fine, and NaN becomes null.
    command : str
        Such as "predict" or "spate".
    map : Map, optional
        It adds ``predictions.csv``, unless ``files`` has that, and the map's files for a GIS.
    crs : str, optional
    extras : Extras, optional
    """
    system = read_system(crs, map.points if map else None)
    files = {**files, **extras.tables, **layers.extra_files(extras, system)} if extras else files
    writers = {name: _writer(content, system) for name, content in files.items()}
    if map:
        writers = {"predictions.csv": partial(write_csv, map.table)} | writers | layers.map_files(map, system)
    notes = list(dict.fromkeys([*summary.get("notes", ()), *layers.placing_notes(map, system)]))
    about = {"format_version": FORMAT_VERSION, "inla_lite_version": __version__, **summary, "notes": notes, "crs": crs}
    writers = dict(sorted(writers.items(), key=lambda pair: pair[0] not in files))
    folders.replace(folder, writers, lambda: _plain(about), command)
    return [folder / name for name in (SUMMARY, *writers)]


def _writer(content: Any, system: System | None) -> Writer:
    if isinstance(content, pd.DataFrame):
        return partial(write_csv, content)
    return partial(write_netcdf, content, system) if isinstance(content, Dataset) else content


def _plain(value: Any) -> Any:
    """In the types of JSON."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
