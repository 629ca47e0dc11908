"""One day of a finished run, as maps."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure


def draw(day_file: Path, scales_file: Path) -> Figure:
    day, scales = (xr.load_dataset(path, engine="h5netcdf") for path in (day_file, scales_file))
    day = day.isel(time=0)
    departures = day.tas - day.tas_mean
    low, high = np.quantile(day.tas_mean, [0.01, 0.99])
    warmth, error = {"cmap": "turbo", "vmin": low, "vmax": high}, {"cmap": "RdBu_r", "vmin": -6, "vmax": 6}
    panels = [
        ("Satellite data, and stations in black", day.satellite, "°C", warmth),
        ("Posterior mean", day.tas_mean, "°C", warmth),
        ("Truth less the mean", day.tas_truth - day.tas_mean, "K", error),
        ("A member less the mean", departures[0], "K", error),
    ]
    figure = Figure(figsize=(10, 5.2), layout="compressed")
    axes = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    for ax, (title, values, unit, style) in zip(axes, panels, strict=True):
        image = ax.imshow(values, origin="lower", extent=(-180, 180, -90, 90), interpolation="nearest", **style)
        ax.set(title=title, xticks=range(-180, 181, 90), yticks=range(-90, 91, 45))
        figure.colorbar(image, ax=ax, label=unit)
    area = min(6, 3000 / scales.sizes["station"])
    axes[0].scatter(scales.station_lon, scales.station_lat, s=area, color="black", linewidths=0)
    figure.suptitle(f"Simulated temperatures of {np.datetime_as_string(day.time.values, 'D')}")
    return figure
