"""The data of the map's script."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from matplotlib import colormaps, colors

from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.systems import System
from inla_lite_cli.analysis import View
from inla_lite_cli.reports.map import thinning
from inla_lite_cli.reports.map.earth import SIDE, Earth
from inla_lite_cli.reports.map.palettes import ZONE_COLOURS, Layer, shared_scale
from inla_lite_cli.reports.map.scene import Scene, scene_of
from inla_lite_cli.reports.map.still import dot_radius
from inla_lite_cli.reports.map.thinning import Lines
from inla_lite_cli.reports.markup import clip
from inla_lite_cli.reports.wording import noun_of, percent, sides_of

_COLOURS = 65
# The script's coordinates run east and south from 0 to at most this, so that single precision is enough.
_SPAN = 1000


@dataclass(frozen=True, eq=False)
class Stage:
    """The scenes of one part, at all its times, with the frame that they share."""

    views: list[View]
    scenes: list[Scene]
    extent: Matrix
    earth: Earth | None
    overlays: dict[str, Lines]

    @classmethod
    def of(cls, views: list[View], system: System | None, overlays: Mapping[str, Any], most: int) -> "Stage":
        scenes = [scene_of(view.map, view.data, system, most) for view in views]
        for view, scene in zip(views, scenes, strict=True):
            scene.remarks += [clip(view.remark, 300)] if view.remark else []
        every = [layer for scene in scenes for layer in scene.layers]
        scales = {one.name: shared_scale([each.scale for each in every if each.name == one.name]) for one in every}
        for scene in scenes:
            scene.layers = [replace(layer, scale=scales[layer.name]) for layer in scene.layers]
        corners = np.vstack([scene.extent for scene in scenes])
        extent = np.array([corners.min(axis=0), corners.max(axis=0)])
        if not scenes[0].is_geography:
            return cls(views, scenes, extent, None, {})
        around = extent + np.array([[-1], [1]]) * (np.ptp(extent, axis=0).max() or 1)
        drawn = {name: thinning.strokes(shapes, around, most // len(overlays)) for name, shapes in overlays.items()}
        earth = Earth.of(extent, system) if system else None
        return cls(views, scenes, extent, earth, {name: lines for name, lines in drawn.items() if lines})


def content_of(stages: Sequence[Stage], first: View) -> str:
    """As JSON in ASCII, with no character that could end its element. What scenes share is written once."""
    pool: dict[str, int] = {}
    scenes = [
        {key: pool.setdefault(_json(value), len(pool)) for key, value in _scene(stage, view, scene).items()}
        for stage in stages
        for view, scene in zip(stage.views, stage.scenes, strict=True)
    ]
    start = [view for stage in stages for view in stage.views].index(first)
    return f'{{"start":{start},"scenes":{_json(scenes)},"pool":[{",".join(pool)}]}}'


def _scene(stage: Stage, view: View, scene: Scene) -> dict[str, Any]:
    (west, south), (east, north), map = *stage.extent, view.map
    stretch = stage.scenes[0].stretch
    size = np.array([(east - west) * stretch, north - south])
    unit = (size.max() or 1) / _SPAN
    origin, step = np.array([west, north]), np.array([unit / stretch, -unit])

    def placed(points: Matrix) -> dict[str, str]:
        return _array((points - origin) / step, "f4")

    def lines(found: Lines | None) -> dict[str, Any] | None:
        if found is None:
            return None
        ends = {"ringEnds": _array(found.ring_ends, "i4"), "shapeEnds": _array(found.shape_ends, "i4")}
        return {"corners": placed(found.corners), **ends}

    content: dict[str, Any] = {
        "part": clip(view.part, 80),
        "time": clip(view.time, 80),
        "size": (size / unit).tolist(),
        "origin": origin.tolist(),
        "step": step.tolist(),
        "metres": scene.metres and scene.metres * unit,
        "names": [clip(name, 40) for name in map.places.columns],
        "noun": clip(noun_of(map), 40),
        "isGeography": scene.is_geography,
        "lowIsWorst": sides_of(map).claimed == "below",
        "labels": scene.labels,
        "layers": [_layer(layer) for layer in scene.layers],
        "shapes": lines(scene.shapes),
        "lines": lines(scene.lines),
        "overlays": [lines(each) for each in stage.overlays.values()],
        "remarks": " ".join(scene.remarks),
    }
    if blocks := scene.blocks:
        corner, extent = (scene.bounds.diagonal() - origin) / step, np.ptp(scene.bounds, axis=0) / np.abs(step)
        content["grid"] = {"shape": blocks.shape, "cells": _array(blocks.cells, "i4"), "box": [*corner, *extent]}
    else:
        content |= {"points": placed(scene.points), "radius": None if scene.shapes else dot_radius(scene) / unit}
    if earth := stage.earth:
        content["earth"] = {
            "isDegrees": earth.is_degrees,
            "side": SIDE,
            "directions": _array(earth.directions, "f8"),
            "decimals": earth.decimals,
            "north": earth.north,
            "graticule": [vars(line) | {"points": placed(line.points)} for line in earth.graticule],
        }
    if scene.slider and scene.ranks is not None:
        steps = [percent(each) for each in scene.slider.steps]
        content["slider"] = vars(scene.slider) | {"steps": steps, "colours": ZONE_COLOURS}
        content["ranks"] = _array(scene.ranks, "u1")
    if scene.sites is not None and scene.observed:
        content["data"] = _layer(scene.observed) | {"repeats": _array(scene.repeats, "i4")}
        content["sites"] = {
            "points": placed(scene.sites),
            "names": scene.site_names,
            "hosts": _array(scene.hosts, "i4"),
        }
    return content


def _layer(layer: Layer) -> dict[str, Any]:
    scale = layer.scale
    is_single = 1e-30 < max(abs(scale.low), abs(scale.high)) < min(1e30, 1e4 * (scale.high - scale.low))
    return {
        "name": layer.name,
        "label": layer.label,
        "about": layer.about,
        "exact": layer.exact or layer.label,
        "unit": layer.unit,
        "values": _array(layer.values, "f4" if is_single else "f8"),
        "isProbability": layer.is_probability,
        "low": scale.low,
        "high": scale.high,
        "isLog": scale.is_log,
        "ticks": list(scale.ticks.items()),
        "colours": _palette(scale.palette),
    }


@cache
def _palette(name: str) -> list[str]:
    return [colors.to_hex(each) for each in colormaps[name](np.linspace(0, 1, _COLOURS))]


def _array(values: Any, kind: str) -> dict[str, str]:
    with np.errstate(over="ignore"):
        return {"kind": kind, "bytes": base64.b64encode(np.asarray(values).astype(f"<{kind}").tobytes()).decode()}


def _json(content: Any) -> str:
    return json.dumps(content, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
