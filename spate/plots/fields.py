"""Plots of fields and spectra."""

import math
from typing import Any

import numpy as np
import xarray as xr

from inla_lite_base.arrays import Floats
from spate.errors import InputError, as_count, as_finite, as_floats, as_positive
from spate.model.basis import Basis
from spate.model.torus import find_names

_MOST_PANELS = 48


def _frames(fields: Any, dims: Any) -> tuple[xr.DataArray, list[str]]:
    """An array (time, y, x) with increasing axes, and a title for each time."""
    if not isinstance(fields, xr.DataArray):
        values = as_floats("fields", fields)
        names = ("time", "y", "x")[-values.ndim :] if values.ndim in (2, 3) else None
        fields, dims = xr.DataArray(values, dims=names), None
    if fields.ndim not in (2, 3) or "draw" in fields.dims or not np.isfinite(fields).any():
        raise InputError(
            f"Give fields (time, y, x) or (y, x) with some values, not {dict(fields.sizes)}. Reduce draws first, "
            "as with .mean('draw')."
        )
    single = fields.ndim == 2
    fields = fields.expand_dims(dims[0] if dims else "time") if single else fields
    dated = [name for name in fields.dims if fields[name].dtype.kind in "mM"]
    time, y, x = find_names(list(fields.dims), dims, dated, "dimensions")
    fields = fields.transpose(time, y, x).sortby([name for name in (y, x) if name in fields.coords])
    labels = fields.get_index(time)
    titles = list(labels.astype(str)) if labels.dtype.kind not in "iuf" else [f"{time} {label:g}" for label in labels]
    return fields, [""] if single and time not in fields.coords else titles


def _colours(values: Floats, style: dict[str, Any]) -> dict[str, Any]:
    """A scale centred on zero for values of both signs."""
    if "norm" in style or not np.isfinite(values).any():
        return style
    low, high = np.nanmin(values), np.nanmax(values)
    if low < 0 < high:
        return {"cmap": "RdBu_r", "vmin": min(low, -high), "vmax": max(-low, high)} | style
    return {"vmin": low, "vmax": high} | style


def _draw(axes: Any, field: xr.DataArray, style: dict[str, Any]) -> Any:
    y, x = field.dims
    axes.set_aspect("equal")
    return axes.pcolormesh(field[x], field[y], field.to_numpy(), shading="nearest", rasterized=True, **style)


def _label(fields: xr.DataArray) -> str:
    label = str(fields.name or "") + (f" ({fields.attrs['units']})" if "units" in fields.attrs else "")
    return label.replace("$", r"\$")


def plot_fields(fields: Any, *, columns: int = 5, common_scale: bool = True, dims: Any = None, **style: Any) -> Any:
    """A figure with a map of each time of ``fields`` (time, y, x). Other keywords go to ``pcolormesh``.

    Examples
    --------
    >>> import spate
    >>> parameters = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> figure = spate.plot_fields(spate.simulate(parameters, shape=(2, 20, 30), seed=1))
    """
    from matplotlib import pyplot

    fields, titles = _frames(fields, dims)
    if len(fields) > _MOST_PANELS:
        raise InputError(
            f"{len(fields):,} times are too many for one figure. Select {_MOST_PANELS} at most, or animate."
        )
    columns = min(as_count("columns", columns), len(fields))
    rows, (y, x) = math.ceil(len(fields) / columns), fields.dims[1:]
    aspect = np.clip(np.ptp(fields[y].to_numpy()) / (np.ptp(fields[x].to_numpy()) or 1), 0.3, 2)
    width = 4.0 if len(fields) == 1 else 2.5
    size = (width + 0.6 * (not common_scale)) * columns + 1.3, (width * aspect + 0.3) * rows + 0.6
    figure, grid = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    for i, axes in enumerate(grid.flat):
        if i >= len(fields):
            axes.set_axis_off()
            continue
        image = _draw(axes, fields[i], _colours((fields if common_scale else fields[i]).to_numpy(), style))
        axes.set(title=titles[i], xlabel=x if i + columns >= len(fields) else "", ylabel="" if i % columns else y)
        axes.tick_params(labelleft=i % columns == 0, labelbottom=i + columns >= len(fields))
        if not common_scale:
            figure.colorbar(image, ax=axes, shrink=0.8)
    if common_scale:
        figure.colorbar(image, ax=grid, label=_label(fields), shrink=0.85)
    return figure


def animate(fields: Any, *, fps: float = 4, dims: Any = None, **style: Any) -> Any:
    """A Matplotlib animation of ``fields`` (time, y, x), on one scale. It has ``.save("a.gif")`` and ``.to_jshtml()``.

    Examples
    --------
    >>> import spate
    >>> parameters = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, 0.8, 0.2, -0.2, 0.01)
    >>> page = spate.animate(spate.simulate(parameters, shape=(2, 20, 30), seed=1)).to_jshtml()
    """
    from matplotlib import animation, pyplot

    (fields, titles), interval = _frames(fields, dims), 1000 / as_positive("fps", fps)
    figure, axes = pyplot.subplots()
    image = _draw(axes, fields[0], _colours(fields.to_numpy(), style))
    axes.set(xlabel=fields.dims[2], ylabel=fields.dims[1])
    figure.colorbar(image, label=_label(fields))

    def show(frame: int) -> Any:
        image.set_array(fields[frame].to_numpy())
        return image, axes.set_title(titles[frame])

    return animation.FuncAnimation(figure, show, frames=len(fields), interval=interval)


def plot_spectrum(basis: Basis, spectrum: Any, *, ax: Any = None) -> Any:
    """A figure of a variance for each function of a basis, over the plane of wavenumbers and on a log scale.

    Examples
    --------
    >>> import spate
    >>> basis = spate.Basis((20, 30))
    >>> figure = spate.plot_spectrum(basis, spate.matern_spectrum(basis, 0.05))
    """
    from matplotlib import colors, pyplot

    values = as_finite("spectrum", spectrum)
    if not isinstance(basis, Basis) or values.shape != (basis.size,) or values.min() < 0 or values.max() == 0:
        raise InputError("Give a spate.Basis, and a variance for each of its functions, such as squared coefficients.")
    means = np.bincount(basis._wave_of, values) / np.bincount(basis._wave_of)
    (across, up), (reach_x, reach_y) = basis._orders.T, np.abs(basis._orders).max(axis=0)
    plane = np.full((2 * reach_y + 1, 2 * reach_x + 1), np.nan)
    plane[reach_y - up, reach_x - across] = plane[reach_y + up, reach_x + across] = means
    # On the grid, a Nyquist wavenumber is also its own negative.
    for axis, (n, reach) in enumerate(zip(basis.shape, (reach_y, reach_x), strict=True)):
        if 2 * reach == n:
            edges = np.moveaxis(plane, axis, 0)
            edges[0] = edges[-1] = np.fmax(edges[0], edges[-1])
    axes = ax or pyplot.subplots(layout="constrained")[1]
    ky, kx = (np.arange(-reach, reach + 1) / side for reach, side in zip((reach_y, reach_x), basis.sides, strict=True))
    image = axes.pcolormesh(kx, ky, plane, shading="nearest", norm=colors.LogNorm(), rasterized=True)
    axes.set(xlabel=r"$k_x / 2\pi$", ylabel=r"$k_y / 2\pi$", aspect="equal")
    axes.figure.colorbar(image, ax=axes, label="variance")
    return axes.figure
