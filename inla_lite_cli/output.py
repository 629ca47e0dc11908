"""Writing the files of an analysis."""

import json
import os
from pathlib import Path
from tempfile import TemporaryDirectory

from excursions.geojson import write_geojson
from inla_lite import InputError, __version__
from inla_lite_cli.analysis import Analysis
from inla_lite_cli.page import render

FORMAT_VERSION = 1
_FORMAT = "inla-lite summary"
_NAMES = ("summary.json", "report.html", "excursion.geojson", "map.nc", "regions.geojson")
_SUMMARY, _REPORT, _REGION, _LAYERS, _REGIONS = _NAMES


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder in which we would overwrite somebody else's file."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    if taken := [name for name in _NAMES if (folder / name).exists() and name not in _written_before(folder)]:
        raise InputError(f"{folder / taken[0]} was not written by inla-lite. Move it, or give --out another folder.")


def _written_before(folder: Path) -> list[str]:
    try:
        summary = json.loads((folder / _SUMMARY).read_text(encoding="utf-8"))
        return [name for name in _NAMES if summary["format"] == _FORMAT and name in summary["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def write_outputs(analysis: Analysis, folder: Path) -> list[Path]:
    """Write every file aside, and only then move them in, so that a failure leaves earlier results whole."""
    names = [
        _SUMMARY,
        _REPORT,
        *([_REGION, _LAYERS] if analysis.map else []),
        *([_REGIONS] if analysis.regions else []),
    ]
    stale = set(_written_before(folder)) - set(names)
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder, prefix=".inla-lite-") as temporary:
        aside = Path(temporary)
        summary = json.dumps(_summary(analysis, names), indent=2, allow_nan=False)
        (aside / _SUMMARY).write_text(summary + "\n", encoding="utf-8")
        (aside / _REPORT).write_text(render(analysis, FORMAT_VERSION), encoding="utf-8")
        if analysis.map:
            analysis.map.region.to_geojson(aside / _REGION, crs=analysis.map.crs)
            about = {"title": analysis.title, "crs": analysis.map.crs or "unknown", "format_version": FORMAT_VERSION}
            analysis.map.layers.assign_attrs(about).to_netcdf(aside / _LAYERS, engine="scipy")
        if regions := analysis.regions:
            assert regions.graph.polygons is not None
            polygons = regions.graph.polygons[regions.graph.locate(regions.table.iloc[:, 0])]
            write_geojson(aside / _REGIONS, zip(polygons, regions.table.to_dict("records"), strict=True), regions.crs)
        for name in names:
            os.replace(aside / name, folder / name)
    for name in stale:
        (folder / name).unlink(missing_ok=True)
    return [folder / name for name in names]


def _summary(analysis: Analysis, files: list[str]) -> dict[str, object]:
    fit = analysis.fit
    return {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "inla_lite_version": __version__,
        "files": files,
        "finding": analysis.finding,
        "model": fit.specification,
        "fixed": fit.fixed.to_dict("index"),
        "hyper": fit.hyper.to_dict("index"),
        "log_marginal_likelihood": fit.log_marginal_likelihood,
        "results": analysis.results,
        "warnings": analysis.warnings,
    }
