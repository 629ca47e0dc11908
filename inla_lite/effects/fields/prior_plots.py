"""Pictures of a field's correlation around a point."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot

from inla_lite.errors import InputError
from mesh import Mesh1D, Mesh3D, MeshSphere, MeshSurface

_PANELS, _PIXELS = 4, 120
_COLOURS: dict[str, Any] = {"cmap": "viridis", "vmin": 0, "vmax": 1}


def plot_correlation(prior: Any, point: pd.DataFrame, ax: Any, times: Any) -> Any:
    places = _places(prior, point)
    if "time" not in point:
        if times is not None:
            raise InputError("This field doesn't change in time. Leave times out.")
        ax = ax or _new_axes(prior, 1)[0]
        _draw(prior, point, places, ax, has_bar=True)
        return ax
    if times is None:
        known = list(prior.points["time"].unique())
        times = [point["time"].iloc[0]]
        times += known[known.index(times[0]) + 1 :][: _PANELS - 1] if times[0] in known else []
    axes = _new_axes(prior, len(times)) if ax is None else list(np.ravel(ax))
    if len(axes) != len(times):
        raise InputError(f"Give axes for each of the {len(times)} times, not {len(axes)}.")
    for time, own in zip(times, axes, strict=True):
        _draw(prior, point, places.assign(time=time), own, has_bar=own is axes[-1])
        own.set_title(f"time {str(time).removesuffix(' 00:00:00')}", parse_math=False, fontsize="medium")
    return axes


def _new_axes(prior: Any, count: int) -> list[Any]:
    figure = pyplot.figure(figsize=(1.5 + 3.5 * count, 3.6), layout="compressed")
    projection = "3d" if isinstance(prior.mesh, MeshSurface) else None
    return [figure.add_subplot(1, count, number + 1, projection=projection) for number in range(count)]


def _places(prior: Any, point: pd.DataFrame) -> pd.DataFrame:
    """The nodes, or the pixels of a cut through a solid."""
    mesh = prior.mesh
    if not isinstance(mesh, Mesh3D):
        return prior.points.iloc[: mesh.size, : mesh.coordinate_count]
    x, y = np.meshgrid(*np.linspace(mesh.vertices.min(axis=0), mesh.vertices.max(axis=0), _PIXELS).T[:2])
    return pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "z": point["z"].iloc[0]})


def _draw(prior: Any, point: pd.DataFrame, places: pd.DataFrame, ax: Any, *, has_bar: bool) -> None:
    mesh, centre = prior.mesh, point.iloc[0, : prior.mesh.coordinate_count].to_numpy(float)
    if isinstance(mesh, Mesh1D):
        ax.plot(places["x"], prior.correlation(point, places))
        ax.set(xlabel="x", ylabel="correlation", ylim=(min(ax.get_ylim()[0], -0.02), 1.02))
        return
    if isinstance(mesh, Mesh3D):
        values, inside = np.full(len(places), np.nan), mesh.contains(places[["x", "y", "z"]].to_numpy())
        values[inside] = prior.correlation(point, places[inside])
        image = ax.pcolormesh(
            *(np.reshape(each, (_PIXELS, -1)) for each in (*places.to_numpy().T[:2].astype(float), values)), **_COLOURS
        )
        ax.set(aspect="equal", xlabel="x", ylabel=f"y, at z = {centre[2]:.4g}")
        if has_bar:
            ax.figure.colorbar(image, ax=ax, label="correlation", shrink=0.7)
        centre = centre[:2]
    else:
        mesh.plot(prior.correlation(point, places), ax, label="correlation", colorbar=has_bar, **_COLOURS)
    if isinstance(mesh, MeshSphere):
        centre = np.array([(centre[0] - ax.get_xlim()[0]) % 360 + ax.get_xlim()[0], centre[1]])
    ax.plot(*centre[:, None], "+", color="red", zorder=10)
