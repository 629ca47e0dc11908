"""The map as a picture, for readers that run no script."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from matplotlib import colors, patheffects
from matplotlib.collections import EllipseCollection, LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path
from scipy.spatial import KDTree

from inla_lite_cli.analysis import Map
from inla_lite_cli.reports.map.earth import Earth
from inla_lite_cli.reports.map.palettes import ZONE_COLOURS, Layer, Scale
from inla_lite_cli.reports.map.scene import Scene
from inla_lite_cli.reports.map.thinning import Lines
from inla_lite_cli.reports.map.zones import zone_at
from inla_lite_cli.reports.markup import clip
from inla_lite_cli.reports.wording import number, percent, subject_of

_ZONES = colors.ListedColormap(ZONE_COLOURS)
_MOST_RINGED = 1500


def dot_radius(scene: Scene) -> float:
    """In units north: so that most dots don't touch."""
    points = scene.points * [scene.stretch, 1]
    span = float(np.ptp(points, axis=0).max()) or 1.0
    nearest = np.median(KDTree(points).query(points[:: 1 + len(points) // 2000], 2)[0][:, 1])
    return float(np.clip(0.5 * nearest, span / 400, span / 40))


def still_picture(scene: Scene, map: Map, earth: Earth | None, overlays: list[Lines]) -> Figure:
    layers = scene.layers[:2]
    count = len(layers) + (scene.slider is not None)
    width, height = np.ptp(scene.extent, axis=0) * [scene.stretch, 1]
    shape = float(np.clip(height / width if width else 1, 0.3, 1.5))
    columns = 2 if count == 3 and shape < 0.55 else count
    rows, side = math.ceil(count / columns), min(11 / columns, (5.5 if count <= columns else 3.6) / shape)
    figure = Figure(figsize=(side * columns, rows * (side * shape + 1)), layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    of_layers = axes[count - len(layers) :]
    for ax, layer in zip(of_layers, layers, strict=True):
        image = _paint(ax, scene, layer.values, cmap=layer.scale.palette, norm=_norm(layer.scale))
        label = (subject_of(map) if layer.name == "mean" else layer.exact) + (f" ({layer.unit})" if layer.unit else "")
        _key(image, ax, layer.scale.ticks, clip(label, 50))
        has_data = layer is layers[0] and scene.observed is not None
        ax.set_title(layer.label + (", with the data as dots" if has_data else ""))
    if (slider := scene.slider) and scene.ranks is not None:
        image = _paint(
            axes[0], scene, zone_at(scene.ranks, slider.start), cmap=_ZONES, norm=colors.Normalize(-0.5, 2.5)
        )
        _key(image, axes[0], {at: name.partition(" ")[0] for at, name in enumerate(slider.names)}, "")
        axes[0].set_title(f"Zones at {percent(slider.steps[slider.start])} probability")
    _sites(of_layers, scene, layers[0])
    for ax in axes:
        _frame(ax, scene)
        for lines in overlays:
            ax.add_collection(LineCollection(_rings(lines), colors="black", linewidths=0.8, zorder=5), autolim=False)
    _scale_bar(axes[0], scene)
    if earth:
        _graticule(axes[0], earth)
    return figure


def _key(image: Any, ax: Any, ticks: dict[float, str], label: str) -> None:
    key = ax.figure.colorbar(image, ax=ax, location="bottom", shrink=0.75, aspect=26, pad=0.02, label=label)
    key.set_ticks(list(ticks), labels=list(ticks.values()))
    key.minorticks_off()
    key.outline.set_visible(False)


def _norm(scale: Scale) -> colors.Normalize:
    return (colors.LogNorm if scale.is_log else colors.Normalize)(scale.low, scale.high, clip=True)


def _paint(ax: Any, scene: Scene, values: Any, **style: Any) -> Any:
    if blocks := scene.blocks:
        grid = np.full(blocks.shape, np.nan)
        grid.flat[blocks.cells] = values
        return ax.imshow(grid, extent=scene.bounds.T.ravel(), interpolation="nearest", **style)
    if scene.shapes:
        width = 0.25 if len(values) < 3000 else 0
        drawn: Any = PathCollection(_paths(scene.shapes), edgecolors="0.45", linewidths=width, **style)
    else:
        size, edge = 2 * dot_radius(scene), 0.3 if len(values) < _MOST_RINGED else 0
        style |= {"offsets": scene.points, "offset_transform": ax.transData, "edgecolors": "0.3", "linewidths": edge}
        drawn = EllipseCollection(size / scene.stretch, size, 0, units="xy", zorder=3, **style)
    drawn.set_array(values)
    return ax.add_collection(drawn, autolim=False)


def _paths(shapes: Lines) -> list[Path]:
    codes = np.full(len(shapes.corners), Path.LINETO)
    ends = np.concatenate([[0], shapes.ring_ends])
    codes[ends[:-1]] = Path.MOVETO
    stops = ends[np.concatenate([[0], shapes.shape_ends])]
    return [Path(shapes.corners[start:stop], codes[start:stop]) for start, stop in pairwise(stops)]


def _sites(axes: list[Any], scene: Scene, first: Layer) -> None:
    if scene.sites is None or scene.observed is None:
        return
    size = float(np.clip(4000 / len(scene.sites), 1.5, 18))
    style = {"cmap": first.scale.palette, "norm": _norm(first.scale), "linewidths": min(0.5, size / 20)}
    if has_values := scene.observed.name != "events":
        axes[0].scatter(*scene.sites.T, size, scene.observed.values, edgecolors="white", zorder=4, **style)
    for ax in axes[has_values:]:
        ax.scatter(*scene.sites.T, size / 5, color="black", linewidths=0, zorder=4)


def _rings(lines: Lines) -> list[Any]:
    return np.split(lines.corners, lines.ring_ends[:-1])


def _graticule(ax: Any, earth: Earth) -> None:
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    for line in earth.graticule:
        inside = shapely.get_coordinates(shapely.clip_by_rect(shapely.LineString(line.points), *low, *high))
        if len(inside):
            ax.plot(*inside.T, color="0.6", linewidth=0.3, scalex=False, scaley=False)
            end = inside[inside[:, 1].argmax() if line.is_meridian else inside[:, 0].argmin()]
            ax.text(*end, line.label, fontsize=7, color="0.3", va="top", rotation=90 * line.is_meridian, clip_on=True)
    if earth.north is not None:
        ax.text(0.02, 0.02, "N\n↑", transform=ax.transAxes, rotation=-earth.north, multialignment="center")


def _frame(ax: Any, scene: Scene) -> None:
    if scene.lines:
        ax.add_collection(LineCollection(_rings(scene.lines), colors="0.55", linewidths=0.5), autolim=False)
    extent = scene.extent
    margin = 0.04 * ((np.ptp(extent, axis=0) * [scene.stretch, 1]).max() or 1) * np.array([1 / scene.stretch, 1])
    x, y = np.transpose([extent[0] - margin, extent[1] + margin])
    ax.set(xlim=x, ylim=y, aspect=1 / scene.stretch)
    ax.set_axis_off()


def _scale_bar(ax: Any, scene: Scene) -> None:
    if scene.metres is None:
        return
    (west, east), south = ax.get_xlim(), ax.get_ylim()[0]
    widest = (east - west) * scene.stretch * scene.metres / 3.5
    power = 10 ** math.floor(math.log10(widest))
    metres = max(step * power for step in (1, 2, 5) if step * power <= widest)
    start = east - metres / scene.metres / scene.stretch
    ax.plot([start, east], [south, south], color="black", linewidth=2, solid_capstyle="butt", clip_on=False)
    label = f"{number(metres / 1000)} km" if metres >= 1000 else f"{number(metres)} m"
    halo = [patheffects.withStroke(linewidth=2, foreground="white")]
    ax.annotate(label, ((start + east) / 2, south), (0, 3), textcoords="offset points", ha="center", path_effects=halo)
