"""Saved chains. A file holds the data, the model with every default settled, and the draws on their own scales.

It holds nothing of the sampler's coordinates or tuning, which may therefore change without a new format version.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from inla_lite_base.archive.container import DamagedError, Reader
from spate.filters.filter_choice import simplified
from spate.filters.problem import Options, Problem
from spate.fitting.mcmc.chain import Draws
from spate.fitting.mcmc.priors import Priors
from spate.fitting.mcmc.target import Target
from spate.fitting.parameter_space import ALL_NAMES, LOGGED, Space
from spate.io import archive
from spate.io.inputs import Reading
from spate.io.label_codec import decode, encode

VERSION = 1
_DRAWS = ("values", "coefficients", "heights", "acceptance", "kept", "censored")


def write(path: Any, target: Target, draws: Draws, fixed: dict[str, float], warnings: list[str]) -> None:
    problem = target.problem
    domain, dynamics = problem.domain, problem.dynamics
    arrays = {name: getattr(draws, name) for name in _DRAWS} | {"data": problem.as_read()}
    arrays |= {f"covariate_{i}": column for i, column in enumerate(problem.given_covariates.values())}
    model = {
        "family": "tobit" if target.tobit else "gaussian",
        "fixed": fixed,
        "intercept": problem.intercept,
        "covariates": list(problem.given_covariates),
        "step": problem.clock.step,
        "mapping": None if problem.on_grid else problem.mapping,
        "padding": domain.padding,
        "lonlat": domain.lonlat,
        "n_basis": problem.basis.size,
        "smoothness": dynamics.smoothness,
        "initial": dynamics.initial,
    }
    labels = {
        "names": problem.names,
        "name": problem.name,
        "units": problem.units,
        "length_unit": problem.length_unit,
        "place_attrs": problem.place_attrs,
        "source": "table" if problem.from_table else "xarray" if problem.labelled else "array",
        "times": problem.clock.labels,
        "axes": domain.axes,
        "stations": None if problem.on_grid else _describe_stations(problem.stations),
    }
    labels = {key: encode(value, arrays) for key, value in labels.items()}
    contents = {"model": model, "labels": labels, "burn_in": draws.burn_in, "warnings": warnings}
    archive.write(archive.writable("path", path), archive.CHAINS, VERSION, contents, arrays)


def _describe_stations(stations: xr.DataArray) -> list[Any]:
    """Their dimension, their coordinates, and which of those are the levels of a stacked dimension."""
    dim, coords = stations.dims[0], {name: coord.variable for name, coord in stations.coords.items()}
    index = stations.indexes.get(dim)
    levels = list(index.names) if isinstance(index, pd.MultiIndex) else []
    return [dim, {name: coord for name, coord in coords.items() if not (levels and name == dim)}, levels]


def read(path: Any) -> tuple[Target, Draws, list[str]]:
    with archive.opened(archive.as_path("path", path), archive.CHAINS, VERSION) as file:
        model, tobit = file.contents["model"], {"gaussian": False, "tobit": True}[file.contents["model"]["family"]]
        problem = simplified(_problem(file))
        space = Space(problem, model["fixed"], drift=True, diffusion=True, tobit=tobit)
        # The priors are in the draws already, and nothing that a result does needs them again.
        target = Target(problem, space, Priors(None, space, problem.covariates, False), tobit=tobit, gibbs=False)
        draws = Draws(**{name: file.array(name) for name in _DRAWS}, burn_in=file.contents["burn_in"])
        _check(draws, target)
        return target, draws, [str(text) for text in file.contents["warnings"]]


def _problem(file: Reader) -> Problem:
    """The data and the model, through all the checks on a user's input."""
    model, labels = file.contents["model"], {key: decode(held, file) for key, held in file.contents["labels"].items()}
    names, values, on_grid = labels["names"], file.array("data"), labels["stations"] is None
    options: Options = {
        "padding": model["padding"],
        "lonlat": model["lonlat"],
        "n_basis": model["n_basis"],
        "smoothness": model["smoothness"],
        "initial": model["initial"],
    }
    if on_grid:
        array, sites = xr.DataArray(values, dims=names), tuple(map(len, labels["axes"]))
    else:
        dim, coords, levels = labels["stations"]
        array, sites = xr.DataArray(values, dims=(names[0], dim), coords=coords), values.shape[1:]
        array = array.set_index({dim: levels}) if levels else array
        options |= {"mapping": model["mapping"], "grid": dict(zip(names[1:], labels["axes"], strict=True))}
    covariates = {name: file.array(f"covariate_{i}") for i, name in enumerate(model["covariates"])}
    if any(part.shape != (len(labels["times"]), *sites) for part in (values, *covariates.values())):
        raise DamagedError("the data don't match their labels")
    reading = Reading(
        array.rename(labels["name"]).assign_attrs(units=labels["units"]),
        names,
        labels["times"],
        covariates,
        axes=labels["axes"] if on_grid else None,
        labelled=labels["source"] != "array",
        from_table=labels["source"] == "table",
        step=model["step"],
    )
    problem = Problem(reading, options, intercept=model["intercept"])
    problem.length_unit, problem.place_attrs = labels["length_unit"], labels["place_attrs"]
    return problem


def _check(draws: Draws, target: Target) -> None:
    (chains, total), count = draws.heights.shape, len(draws.kept)
    shapes = {
        "values": (chains, total, len(ALL_NAMES)),
        "coefficients": (chains, total, len(target.problem.covariates)),
        "acceptance": (chains,),
        "kept": (count, 2),
        "censored": (count, len(target.censored)),
    }
    for name, shape in shapes.items():
        if (array := getattr(draws, name)).shape != shape or not np.isfinite(array).all():
            raise DamagedError(f"the array {name} doesn't match the model")
    counted = isinstance(draws.burn_in, int) and 0 <= draws.burn_in <= total - 4
    inside = (
        draws.kept.dtype.kind == "i" and ((draws.kept >= [0, draws.burn_in]) & (draws.kept < [chains, total])).all()
    )
    if not (count and counted and inside and (draws.values[..., list(LOGGED)] >= 0).all()):
        raise DamagedError("the draws are out of range")
