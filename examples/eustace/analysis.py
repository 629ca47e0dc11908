"""The run: estimate the hyperparameters, solve for the ensemble, and write each day."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import inla_lite as il
from eustace import netcdf
from eustace.folder import Folder, atomically
from eustace.model import SATELLITE_BIAS, TEMPERATURE, build, true_values
from eustace.network import EARTH_KM
from eustace.truth import truth_of
from inla_lite.multiscale import Ensemble


def run(folder: Folder, executor: Any = None, report: Callable[[str], object] = print, **options: Any) -> Ensemble:
    """Go on from wherever the folder's run stopped. The options are those of ``MultiScale.fit``."""
    settings = folder.settings
    truth = truth_of(settings)
    report(repr(model := build(truth.network)))
    with warnings.catch_warnings():
        # The truth was drawn on these same meshes, so they lose nothing of it.
        warnings.filterwarnings("ignore", ".*The mesh is too coarse", il.FitWarning)
        ensemble = model.fit(
            members=settings.members,
            seed=settings.seed,
            tolerance=settings.tolerance,
            executor=executor,
            checkpoint=folder.checkpoint,
            report=report,
            **options,
        )
    if len(table := hyperparameters(folder, ensemble)):
        report(table.to_string(float_format="{:.4g}".format))
        with atomically(folder.hyperparameters) as path:
            table.to_csv(path)

    cells = truth.network.table()[: truth.network.cells]
    sums = {"tas": TEMPERATURE, "satellite_bias": SATELLITE_BIAS}
    missing = [day for day in range(settings.days) if not folder.day(day).exists()]
    for day, maps in ensemble.predict(cells, sums, days=missing, executor=executor):
        netcdf.write_day(folder, truth, ensemble, day, maps)
        report(f"Wrote {folder.day(day)}")
    if not folder.scales.exists():
        netcdf.write_scales(folder, truth, ensemble)
        report(f"Wrote {folder.scales}")
    return ensemble


def hyperparameters(folder: Folder, ensemble: Ensemble) -> pd.DataFrame:
    """Those that were estimated, beside their true values. Ranges are in km."""
    names, truths = ensemble.hyper.index, true_values(folder.settings)
    table = ensemble.hyper.assign(mode=ensemble.mode, truth=[truths[name] for name in names])
    return table.mul(np.array([EARTH_KM if name.endswith("range") else 1 for name in names]), axis=0).rename_axis(
        "name"
    )
