"""The map's part of the page: its controls, the data for its script, and its still picture."""

import base64
import json
from typing import Any

import numpy as np
from matplotlib import colormaps, colors

from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.systems import System
from inla_lite_cli.analysis import Map, Observations
from inla_lite_cli.reports.findings import claim_of, noun_of, percent
from inla_lite_cli.reports.map.palettes import Layer
from inla_lite_cli.reports.map.scene import MOST_PLACES, Scene, scene_of
from inla_lite_cli.reports.map.still import dot_radius, still_picture
from inla_lite_cli.reports.map.thinning import Lines
from inla_lite_cli.reports.markup import clip, paragraph, picture, section, text

_MOST_BYTES = 4_000_000
_COLOURS = 64
# The script's coordinates run east and south from 0 to at most this, so that single precision is enough.
_SPAN = 1000


def map_section(map: Map, data: Observations | None, system: System | None) -> str:
    most = MOST_PLACES
    while len(content := _json(_content(scene := scene_of(map, data, system, most), map))) > _MOST_BYTES:
        most = int(0.7 * most)
    noun, claim = noun_of(map), claim_of(map)
    about = "The layers of the map, side by side"
    parts = [
        _controls(scene, claim),
        f'<div class="still">{picture(still_picture(scene, map), about)}',
        paragraph(" ".join(f"{layer.label}: {_lowered(layer.about)}" for layer in scene.layers[:2]), "small"),
    ]
    if slider := scene.slider:
        sure, jointly, singly = (
            percent(slider.steps[slider.start]),
            *(each[slider.start] for each in (slider.jointly, slider.singly)),
        )
        words = (
            f"With {sure} probability, {claim} in all of the {jointly:,} orange {noun}s at once. Taken one at a time, "
            f"{singly:,} of the {slider.total:,} would pass."
        )
        parts.append(paragraph(words if jointly else f"The set is empty at {sure} probability.", "small"))
    parts.append("</div>")
    if slider and map.lattice and system:
        scene.remarks.append(
            "An area is measured inside a line between the pixels' centres, so it is less than theirs."
        )
    if slider:
        scene.remarks.insert(
            0,
            f"The statement is about the underlying level, around which single observations scatter. A {noun} outside "
            "the set is not shown to be on the other side of the limit.",
        )
    parts += [
        paragraph(" ".join(scene.remarks), "small"),
        f'<script type="application/json" id="scene">{content}</script>',
    ]
    return section("The map", parts, "map")


def _lowered(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:] if sentence.startswith("The ") else sentence


def _controls(scene: Scene, claim: str) -> str:
    choices = "".join(
        f'<label><input type="radio" name="layer" value="{place}"{"" if place else " checked"} autocomplete="off">'
        f"<span>{text(layer.label)}</span></label>"
        for place, layer in enumerate(scene.layers)
    )
    switches = {"show-data": "Data"} if scene.sites is not None else {}
    switches |= {"show-set": "Joint set"} if scene.slider else {}
    boxes = "".join(
        f'<label><input type="checkbox" id="{name}" checked autocomplete="off"> {label}<i class="{name}"></i></label>'
        for name, label in switches.items()
    )
    slider = ""
    if scene.slider:
        slider = f"""<div class="joint">
<label for="joint">Joint probability that {text(claim, 200)}: <b id="joint-value"></b></label>
<input type="range" id="joint" min="0" max="{len(scene.slider.steps) - 1}" value="{scene.slider.start}"
 autocomplete="off">
<output id="statement" for="joint"></output>
</div>"""
    return f"""<div class="live">
<div class="bar"><div class="layers" role="radiogroup" aria-label="Layer">{choices}</div>
<div class="switches">{boxes}</div></div>
<div class="frame">
<canvas id="canvas" tabindex="0" role="img" aria-label="The map. Arrow keys move it, and plus and minus zoom."></canvas>
<div class="zoom"><button id="zoom-in" aria-label="Zoom in">+</button><button id="zoom-out" aria-label="Zoom out">\
&minus;</button><button id="zoom-reset" aria-label="Show the whole map">All</button></div>
<div id="scale-bar"></div>
<div id="tip" role="status" hidden></div>
</div>
<div class="key"><p id="about"></p><div><div id="ramp"></div><div id="ticks"></div></div></div>
{slider}
<p class="small hint">Point at a place for its values. Drag to move, and scroll or pinch to zoom.
<label><input type="checkbox" id="show-still" autocomplete="off"> Show the maps side by side, as they print</label></p>
</div>"""


def _content(scene: Scene, map: Map) -> dict[str, Any]:
    (west, south), (east, north) = scene.extent
    size = np.array([(east - west) * scene.stretch, north - south])
    unit = (size.max() or 1) / _SPAN
    origin, step = np.array([west, north]), np.array([unit / scene.stretch, -unit])

    def placed(points: Matrix) -> dict[str, str]:
        return _array((points - origin) / step, "f4")

    def lines(found: Lines | None) -> dict[str, Any] | None:
        if found is None:
            return None
        ends = {"ringEnds": _array(found.ring_ends, "i4"), "shapeEnds": _array(found.shape_ends, "i4")}
        return {"corners": placed(found.corners), **ends}

    content: dict[str, Any] = {
        "size": (size / unit).tolist(),
        "origin": origin.tolist(),
        "step": step.tolist(),
        "metres": scene.metres and scene.metres * unit,
        "names": [clip(name, 40) for name in map.places.columns],
        "noun": noun_of(map),
        "claim": clip(claim_of(map), 200),
        "labels": scene.labels,
        "layers": [_layer(layer) for layer in scene.layers],
        "shapes": lines(scene.shapes),
        "lines": lines(scene.lines),
    }
    if blocks := scene.blocks:
        corner, extent = (scene.bounds.diagonal() - origin) / step, np.ptp(scene.bounds, axis=0) / np.abs(step)
        content["grid"] = {"shape": blocks.shape, "cells": _array(blocks.cells, "i4"), "box": [*corner, *extent]}
    elif scene.shapes is None:
        content["dots"] = {"points": placed(scene.points), "radius": dot_radius(scene) / unit}
    if scene.slider and scene.ranks is not None:
        content["slider"] = vars(scene.slider) | {"steps": [percent(each) for each in scene.slider.steps]}
        content["ranks"] = _array(scene.ranks, "u1")
    if scene.sites is not None and scene.observed:
        content["data"] = _layer(scene.observed) | {
            "points": placed(scene.sites),
            "repeats": _array(scene.repeats, "i4"),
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
        "values": _array(layer.values, "f4" if is_single else "f8"),
        "isProbability": layer.is_probability,
        "low": scale.low,
        "high": scale.high,
        "isLog": scale.is_log,
        "ticks": list(scale.ticks.items()),
        "colours": [colors.to_hex(each) for each in colormaps[scale.palette](np.linspace(0, 1, _COLOURS))],
    }


def _array(values: Any, kind: str) -> dict[str, str]:
    with np.errstate(over="ignore"):
        return {"kind": kind, "bytes": base64.b64encode(np.asarray(values).astype(f"<{kind}").tobytes()).decode()}


def _json(content: dict[str, Any]) -> str:
    """In ASCII, and with no character that could end its element."""
    return json.dumps(content, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
