"""Pictures of meshes of triangles and tetrahedra."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.tri import Triangulation

from inla_lite_base.arrays import Indices, Vector
from mesh.geometry.geodesy import to_degrees
from mesh.geometry.tessellation import Tessellation, is_spherical
from mesh.geometry.topology import border, edges, facets
from mesh.plots.basis_functions import values_and_axes

_LINES = {"color": "0.35", "linewidth": 0.4}
_MAP_PIXELS = 700


def plot_mesh(mesh: Tessellation, values: Any, ax: Axes | None, style: dict[str, Any]) -> Axes:
    """Draw the edges or some values, in the way that suits the mesh."""
    in_space = mesh.coordinate_count == 3
    values, ax = values_and_axes(values, ax, (mesh.size, len(mesh.cells)), "3d" if in_space else None)
    bar, label = style.pop("colorbar", True), None if values is None else style.pop("label", None)
    draw = _in_space if in_space else _on_map if is_spherical(mesh) else _on_plane
    colours = draw(mesh, values, ax, style)
    if values is not None and bar:
        ax.figure.colorbar(colours, ax=ax, label=label, shrink=0.7, pad=0.12 if in_space else 0.04)
    return ax


def _on_plane(mesh: Any, values: Vector | None, ax: Axes, style: dict[str, Any]) -> Any:
    triangles = Triangulation(mesh.vertices[:, 0], mesh.vertices[:, 1], mesh.cells)
    ax.set_aspect("equal")
    if values is None:
        return ax.triplot(triangles, **_with_defaults(style))
    if len(values) != mesh.size:
        return ax.tripcolor(triangles, facecolors=values, **{"rasterized": True, **style})
    triangles.set_mask(np.isnan(values)[mesh.cells].any(axis=1))
    return ax.tripcolor(triangles, values, **{"shading": "gouraud", "rasterized": True, **style})


def _on_map(mesh: Any, values: Vector | None, ax: Axes, style: dict[str, Any]) -> Any:
    """Values are looked up pixel by pixel, which is right at the date line and the poles."""
    middle = _central_meridian(mesh)
    arcs = _unrolled_arcs(mesh.vertices[edges(mesh.cells)[0]], middle)
    corners = np.vstack([arcs.reshape(-1, 2), to_degrees(mesh.vertices, middle)])
    (west, south), (east, north) = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
    at_south, at_north = mesh.contains([[0, -90], [0, 90]])
    if at_south or at_north or east - west >= 360:
        west, east, south, north = middle - 180, middle + 180, -90 if at_south else south, 90 if at_north else north
    if values is None:
        drawn: Any = ax.add_collection(LineCollection(list(arcs), **_with_defaults(style)))
    else:
        steps = (np.arange(_MAP_PIXELS) + 0.5) / _MAP_PIXELS
        grid = np.stack(np.meshgrid(west + (east - west) * steps, south + (north - south) * steps), axis=-1)
        holders, weights = mesh._find(grid.reshape(-1, 2))
        found = (weights * values[mesh.cells[holders]]).sum(axis=1) if len(values) == mesh.size else values[holders]
        image = np.where(holders >= 0, found, np.nan).reshape(grid.shape[:2])
        drawn = ax.imshow(image, origin="lower", extent=(west, east, south, north), **style)
    aspect = 1 if east - west > 180 else 1 / np.cos(np.radians((south + north) / 2))
    ax.set(xlim=(west, east), ylim=(south, north), xlabel="longitude", ylabel="latitude", aspect=aspect)
    return drawn


def _in_space(mesh: Any, values: Vector | None, ax: Any, style: dict[str, Any]) -> Any:
    faces = mesh.cells
    owners: Indices = np.arange(len(faces))
    if mesh.dimension == 3:
        outside = border(mesh.cells)
        faces, owners = facets(mesh.cells)[outside], outside // 4
    if values is None:
        style = {"color": "white", "edgecolor": _LINES["color"], "linewidth": _LINES["linewidth"], **style}
        drawn = ax.plot_trisurf(*mesh.vertices.T, triangles=faces, **style)
    else:
        drawn = ax.plot_trisurf(*mesh.vertices.T, triangles=faces, **{"cmap": "viridis", "antialiased": False, **style})
        drawn.set_array(values[faces].mean(axis=1) if len(values) == mesh.size else values[owners])
        if "norm" not in style:
            drawn.set_clim(style.get("vmin", np.nanmin(values)), style.get("vmax", np.nanmax(values)))
    sides = np.ptp(mesh.vertices, axis=0)
    ax.set_box_aspect(np.maximum(sides, sides.max() / 5))
    return drawn


def _with_defaults(style: dict[str, Any]) -> dict[str, Any]:
    return {**_LINES, **{{"lw": "linewidth", "c": "color"}.get(name, name): value for name, value in style.items()}}


def _central_meridian(mesh: Tessellation) -> float:
    """0, unless the mesh is a region across the date line, which is then drawn in one piece."""
    if mesh.contains([[0, -90], [0, 90]]).any():
        return 0.0
    longitudes = mesh.node_coordinates[:, 0]
    return 180.0 if np.ptp(longitudes % 360) < min(np.ptp(longitudes) - 1e-9, 330) else 0.0


def _unrolled_arcs(ends: np.ndarray, middle: float) -> np.ndarray:
    """Great-circle arcs as lines on the map. One that leaves at a side comes in again at the other."""
    along = np.linspace(0, 1, 9 if len(ends) < 50_000 else 2).clip(1e-6, 1 - 1e-6)[:, None]
    points = ends[:, :1] * (1 - along) + ends[:, 1:] * along
    arcs = to_degrees(points.reshape(-1, 3), middle).reshape(len(ends), -1, 2)
    arcs[:, :, 0] = np.unwrap(arcs[:, :, 0], period=360, axis=1)
    overshoot = np.sign(arcs[:, -1, 0] - middle) * (np.abs(arcs[:, -1, 0] - middle) > 180)
    return np.concatenate([arcs, arcs[overshoot != 0] - overshoot[overshoot != 0, None, None] * [360, 0]])
