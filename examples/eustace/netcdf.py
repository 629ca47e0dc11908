"""The ensemble as NetCDF: a file for each day, and one for the shared scales."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr

import inla_lite as il
from eustace.folder import FIRST_DAY, FORMAT_VERSION, Folder, atomically
from eustace.network import COVARIATES, KNOT_DAYS, globe
from eustace.settings import SIZES
from eustace.truth import Truth
from inla_lite.multiscale import Draws, Ensemble

EAST = {"standard_name": "longitude", "units": "degrees_east"}
NORTH = {"standard_name": "latitude", "units": "degrees_north"}


def write_day(folder: Folder, truth: Truth, ensemble: Ensemble, day: int, maps: dict[str, Draws]) -> None:
    network = truth.network
    true = {name: values[: network.cells] for name, values in truth.day(day).items()}
    columns = {name: _columns(true[name], draws) for name, draws in maps.items()} | {"satellite": true["observed"]}
    columns["tas"][:, 1:] += network.trend[: network.cells, None]
    axes, shape = ("time", "lat", "lon"), (1, len(network.lat), len(network.lon))
    grids = {name: values.astype(np.float32).reshape(*shape, -1) for name, values in columns.items()}
    variables = {
        **_ensemble("tas", axes, grids["tas"], "daily mean air temperature", "degC", standard_name="air_temperature"),
        **_ensemble("satellite_bias", axes, grids["satellite_bias"], "bias of the satellite", "K"),
        "satellite": (axes, grids["satellite"][..., 0], {"long_name": "satellite observation", "units": "degC"}),
    }
    coordinates = {
        "time": ("time", [folder.date(day).astype("datetime64[s]")], {"standard_name": "time"}),
        "lat": ("lat", network.lat, NORTH),
        "lon": ("lon", network.lon, EAST),
    }
    dataset = xr.Dataset(variables, coordinates)
    dataset.time.encoding = {"units": f"days since {FIRST_DAY}", "calendar": "proleptic_gregorian", "dtype": "int32"}
    for variable in dataset.data_vars.values():
        variable.encoding["chunksizes"] = (1,) * (variable.ndim - 2) + shape[1:]
    _write(folder, folder.day(day), dataset, ensemble)


def write_scales(folder: Folder, truth: Truth, ensemble: Ensemble) -> None:
    network, size = truth.network, SIZES[folder.settings.size]
    seasonal, slow = (_columns(getattr(truth, name), ensemble.shared(name)) for name in ("seasonal", "slow"))
    stations = _columns(truth.station_bias[None], ensemble.shared("station"))[0]
    pairs = zip(COVARIATES, truth.coefficient, strict=True)
    coefficients = np.array([_columns(np.full((1, 1), true), ensemble.shared(name))[0, 0] for name, true in pairs])
    coefficients[:, 1:] += np.array(folder.settings.hyperparameters.covariate_means)[:, None]
    variables = {
        **_ensemble("station_bias", ("station",), stations, "bias of a station", "K"),
        **_ensemble("coefficient", ("covariate",), coefficients, "effect of a unit of covariate", "K"),
        **_ensemble("seasonal", ("season", "seasonal_vertex"), seasonal, "seasonal field", "K"),
        **_ensemble("slow", ("knot", "slow_vertex"), slow, "slow large-scale field", "K"),
    }
    coordinates = {
        "covariate": list(COVARIATES),
        "season": ("season", KNOT_DAYS * np.arange(len(seasonal)), {"long_name": "days into the year"}),
        "knot": ("knot", KNOT_DAYS * np.arange(len(slow)), {"units": f"days since {FIRST_DAY}"}),
    }
    for axis, places in [
        ("station", network.sites[network.cells :]),
        ("seasonal_vertex", globe(size.seasonal).node_coordinates),
        ("slow_vertex", globe(size.slow).node_coordinates),
    ]:
        coordinates |= {f"{axis}_lon": (axis, places[:, 0], EAST), f"{axis}_lat": (axis, places[:, 1], NORTH)}
    _write(folder, folder.scales, xr.Dataset(variables, coordinates), ensemble)


def _columns(true: np.ndarray, draws: Draws) -> np.ndarray:
    """The truth, the mean and the members, along a last axis."""
    return np.stack([true, draws.mean, *draws.members], axis=-1)


def _ensemble(name: str, axes: tuple[str, ...], values: np.ndarray, title: str, units: str, **more: str) -> dict:
    def described(what: str) -> dict[str, str]:
        return {"long_name": f"{title}, {what}", "units": units, **more}

    return {
        name: (("member", *axes), np.moveaxis(values[..., 2:], -1, 0), described("posterior draw")),
        f"{name}_mean": (axes, values[..., 1], described("posterior mean")),
        f"{name}_truth": (axes, values[..., 0], described("simulated truth")),
    }


def _write(folder: Folder, path: Path, dataset: xr.Dataset, ensemble: Ensemble) -> None:
    members = np.arange(folder.settings.members, dtype=np.int32)
    dataset = dataset.assign_coords(member=("member", members, {"standard_name": "realization"}))
    dataset.attrs = {
        "Conventions": "CF-1.8",
        "title": "An ensemble analysis of simulated temperatures",
        "source": f"inla-lite {il.__version__}",
        "comment": "The data are simulated. Any hyperparameters that were estimated are fixed at their mode.",
        "format_version": FORMAT_VERSION,
        "settings": json.dumps(asdict(folder.settings)),
        "iterations": ensemble.iterations,
        "iteration_error": ensemble.error,
        "estimated_hyperparameters": json.dumps(ensemble.mode.to_dict()),
    }
    for coordinate in dataset.coords.values():
        coordinate.encoding["_FillValue"] = None
    with atomically(path) as partial:
        dataset.to_netcdf(partial, engine="h5netcdf")
