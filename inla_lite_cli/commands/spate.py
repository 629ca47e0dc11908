"""``inla-lite spate``: from a NetCDF cube to drift, diffusion and a forecast."""

from argparse import Namespace
from typing import Any

import numpy as np
import xarray as xr

import spate
from inla_lite import InputError
from inla_lite_base.geo.degrees import could_be_degrees, named_as_degrees
from inla_lite_cli.commands.cluster import connected
from inla_lite_cli.commands.console import in_command_terms, progress, show
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.forecasts import forecast_account
from inla_lite_cli.commands.steps.presentation import read_overlays
from inla_lite_cli.outputs.results import REPORT, check_folder, report_file, write_results
from inla_lite_cli.reading import limits
from inla_lite_cli.reading.cubes import read_cube
from inla_lite_cli.reading.settings import Notes, shown
from spate.model.torus import find_names

_FILES = (REPORT, "parameters.csv", "parameters_in_data_units.csv", "forecast.nc", "filled.nc", "chains.spate")
_DRAWS, _FEWEST_DRAWS, _MOST_DRAWN = 1000, 100, 100_000_000


def run(options: Namespace, notes: Notes) -> None:
    method = options.method or ("mcmc" if options.family == "tobit" else "mle")
    if options.family == "tobit" and method == "mle":
        raise InputError("--family tobit has no likelihood to maximise. Give --method mcmc.")
    if options.scheduler and method == "mle":
        raise InputError("--scheduler runs the chains of MCMC. Give --method mcmc, or leave it out.")
    check_folder(options.out, _FILES, command="spate")
    progress(f"Reading {options.file}")
    cube, crs = read_cube(options.file, options.variable, options.covariate, options.missing, notes)
    overlays = read_overlays(options, notes)
    name, *covariates = map(str, cube.data_vars)
    data = cube[name]
    if data.ndim > 3:
        raise InputError(
            f"{options.file}: {name} has the dimensions {shown(data.dims, 8)}. Cut it down to time, y and x."
        )
    available = list(data.dims) if data.ndim == 3 else list(dict.fromkeys([*data.dims, *data.coords]))
    dims = find_names(available, options.dims, [dim for dim in data.dims if data[dim].dtype.kind in "mM"], "dimensions")
    crs = systems.plain(options.crs or crs) or _degrees(data, dims, notes)
    time = dims[0]
    if options.ahead and (changing := [each for each in covariates if time in cube[each].dims]):
        raise InputError(
            f"A forecast needs future values of {shown(changing)}. Extend the file with them, leaving {name} missing "
            "there, and give --ahead 0 --fill."
        )
    sizes = {"forecast.nc": options.ahead * data.size // data.sizes[time], "filled.nc": options.fill * data.size}
    remedy = "Give a smaller --ahead, leave out --fill, or cut out a part of the cube."
    limits.refuse_over(max(sizes.values()), _MOST_DRAWN // _FEWEST_DRAWS, "pixels", remedy, "The prediction would have")
    notes.assumed.append(f"Time, north and east are {shown(dims)} (--dims). The field has a constant mean of its own.")
    if data.ndim == 3 and not options.padding:
        notes.assumed.append("The grid wraps around: what drifts out at one edge comes in at the other (--padding).")

    progress(
        f"Fitting {name}, of {' by '.join(map(str, data.shape))} values, by "
        f"{'MCMC' if method == 'mcmc' else 'maximum likelihood'}"
    )
    model: dict[str, Any] = {
        "value": name,
        "dims": dims,
        "covariates": covariates,
        "intercept": True,
        "lonlat": systems.is_degrees(crs),
    }
    model |= ({"padding": True} if options.padding else {}) | ({"n_basis": options.basis} if options.basis else {})
    if method == "mle":
        fit: Any = spate.fit_mle(cube, **model)
        notes.assumed.append("Predictions take the parameters as known, and so are a little too sure (--method mcmc).")
    else:
        chains = {"draws": options.draws, "burn_in": options.burn_in, "chains": options.chains, "seed": options.seed}
        with connected(options.scheduler) as client:
            fit = spate.mcmc(cube, family=options.family, executor=client, **chains, **model)
    table, in_units = fit.summary().rename_axis("name"), fit.summary(units="data").rename_axis("name")
    files: dict[str, Any] = {"parameters.csv": table, "parameters_in_data_units.csv": in_units}
    if method == "mcmc":
        files["chains.spate"] = fit.save
    cubes: dict[str, tuple[xr.Dataset, xr.DataArray]] = {}
    for file, size in sizes.items():
        if size:
            progress("Forecasting" if file == "forecast.nc" else "Estimating the field at the data's times")
            when = (
                {"ahead": options.ahead, "covariates": cube[covariates] if covariates else None}
                if file == "forecast.nc"
                else {}
            )
            kind = "observation" if file == "forecast.nc" or options.family == "tobit" else "latent"
            draws = fit.predict(**when, kind=kind, draws=min(_DRAWS, _MOST_DRAWN // size), seed=options.seed)
            files[file] = _summarised(draws, data, options)
            cubes[file] = files[file], draws.isel({time: [0]})

    is_fixed = table.index.isin(["Intercept", "intercept", *covariates])
    notes.warnings += map(in_command_terms, fit.warnings)
    progress("Writing the report")
    account = forecast_account(options, data, dims, cubes, in_units, crs, overlays, notes)
    files, doubts = report_file(account) | files, account.warnings
    summary = {
        "finding": account.finding,
        "model": {"variable": name, "covariates": covariates, "family": options.family, "method": method},
        "fixed": table[is_fixed].to_dict("index"),
        "hyper": table[~is_fixed].to_dict("index"),
        "results": {"in_data_units": in_units.to_dict("index")} | ({"loglike": fit.loglike} if method == "mle" else {}),
        "notes": notes.assumed,
        "warnings": doubts,
    }
    written = write_results(options.out, files, summary, command="spate", crs=crs if data.ndim == 3 else None)
    tables = [each.rename_axis(None).to_string(float_format="{:.4g}".format) for each in (table, in_units)]
    show(
        f"Parameters\n{tables[0]}\n\nIn the data's units\n{tables[1]}", notes.assumed, doubts, account.finding, written
    )


def _degrees(data: xr.DataArray, dims: list[Any], notes: Notes) -> str | None:
    _, north, east = dims
    has_units = all("degree" in str(data[axis].attrs.get("units", "")) for axis in (east, north))
    if east not in data.coords or not (has_units or named_as_degrees(east, north, translated=True)):
        return None
    if not could_be_degrees(np.array([[abs(data[east]).max(), abs(data[north]).max()]])):
        return None
    notes.assumed.append(
        f"{east} and {north} are degrees in WGS 84, and lengths are kilometres at the middle latitude (--crs)."
    )
    return systems.WGS84


def _summarised(draws: xr.DataArray, data: xr.DataArray, options: Namespace) -> xr.Dataset:
    layers = {"mean": draws.mean("draw"), "sd": draws.std("draw", ddof=1)}
    shares = (0.025, 0.5, 0.975)
    layers |= {
        f"q{share}": each.drop_vars("quantile")
        for share, each in zip(shares, draws.quantile(shares, "draw"), strict=True)
    }
    units = {"units": data.attrs["units"]} if "units" in data.attrs else {}
    layers = {
        key: each.drop_attrs(deep=False).assign_attrs(units, long_name=f"{data.name}, {key}")
        for key, each in layers.items()
    }
    for side, level, beyond in (("above", options.above, draws.__gt__), ("below", options.below, draws.__lt__)):
        if level is not None:
            about = f"the probability, for each cell alone, that {data.name} is {side} {level:g}"
            layers["probability"] = beyond(level).mean("draw").drop_attrs(deep=False).assign_attrs(long_name=about)
    return xr.Dataset(layers, attrs={"draws": draws.sizes["draw"]})
