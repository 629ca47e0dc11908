"""The map's parts of the page: its controls and still picture, its whereabouts, and the table of its places."""

from typing import NamedTuple

import numpy as np

from inla_lite_base.geo.systems import System
from inla_lite_cli.analysis import Account, View
from inla_lite_cli.reports.map.content import Stage, content_of
from inla_lite_cli.reports.map.earth import angle
from inla_lite_cli.reports.map.locator import locator
from inla_lite_cli.reports.map.scene import MOST_PLACES, Scene
from inla_lite_cli.reports.map.still import still_picture
from inla_lite_cli.reports.markup import items, paragraph, picture, section, text
from inla_lite_cli.reports.wording import digits_between, joined, noun_of, number, sides_of, with_unit

_MOST_BYTES = 4_000_000
_FEWEST_PLACES = 2500
"""Rather than thin a map below this, the page leaves out some of its times."""
_UNPLACED = "No coordinate system is known, so this map can't be placed on the Earth, and has no scale."


class MapParts(NamedTuple):
    map: str = ""
    worst: str = ""
    whereabouts: str = ""
    places: str = ""


def map_parts(account: Account, system: System | None) -> MapParts:
    if account.map is None and not account.views:
        return MapParts()
    views = list(account.views) or [View(account.map, account.data)]  # type: ignore[arg-type]
    first = next((view for view in views if view.map is account.map), views[0])
    stages, content = _fitted(views, first, system, account)
    stage = next(each for each in stages if first in each.views)
    scene = stage.scenes[stage.views.index(first)]
    sets = first.map.excursion, first.map.opposite
    name = "Map" if scene.is_geography else "The regions as a network"
    parts = [
        f'<section id="map">\n<h2{" class=unseen" * scene.is_geography}>{name}</h2>',
        _controls(stages, account.is_too_sure or any(each and each.warnings for each in sets)),
        _still(stage, first, scene),
        f'<script type="application/json" id="scene">{content}</script>\n</section>',
    ]
    if stage.earth and system:
        whereabouts = locator(stage.earth, scene.points, system)
    else:
        whereabouts = paragraph(_UNPLACED if scene.is_geography and not scene.metres else "", "small")
    has_names = any(scene.labels or scene.site_names for stage in stages for scene in stage.scenes)
    return MapParts("\n".join(parts), _worst(scene, first, system), whereabouts, _PLACES if has_names else "")


def _fitted(views: list[View], first: View, system: System | None, account: Account) -> tuple[list[Stage], str]:
    """Thinned until the script's data fit."""
    most, count = MOST_PLACES, len(views)
    while True:
        parts = [[view for view in views if view.part == part] for part in dict.fromkeys(each.part for each in views)]
        stages = [Stage.of(own, system, account.overlays, most) for own in parts]
        for scene in (scene for stage in stages for scene in stage.scenes):
            scene.remarks += [f"To keep this page small, it has {len(views)} of {count} maps."] * (len(views) < count)
        if len(content := content_of(stages, first)) <= _MOST_BYTES:
            return stages, content
        if most > _FEWEST_PLACES or len(views) <= 2:
            most = int(0.7 * most)
        else:
            views = views[views.index(first) % 2 :: 2]


def _worst(scene: Scene, view: View, system: System | None) -> str:
    """The places with the most extreme estimates."""
    estimate = next((layer for layer in scene.layers if layer.name == "mean"), None)
    if estimate is None or np.isnan(estimate.values).all():
        return ""
    is_low, when = sides_of(view.map).claimed == "below", f" ({view.time})" if view.time else ""
    word = "Lowest" if is_low else "Highest"
    if scene.labels:
        names, values, noun = scene.labels, estimate.values, noun_of(view.map)
    elif scene.site_names and scene.hosts is not None and view.data and view.data.names is not None:
        names, values, noun = scene.site_names, np.where(scene.hosts < 0, np.nan, estimate.values[scene.hosts]), "site"
    else:
        top = int(np.nanargmin(estimate.values if is_low else -estimate.values))
        value, where = with_unit(number(estimate.values[top]), estimate.unit), _position(scene, view, top, system)
        return f'<p id="worst">{word} estimate{text(f"{when}: {value}, at {where}")}.</p>'
    order = [at for at in np.argsort(values if is_low else -values, kind="stable")[:3] if np.isfinite(values[at])]
    listed = [
        f"{f'{noun} ' * names[at].isdigit()}{names[at]} ({with_unit(number(values[at]), estimate.unit)})"
        for at in order
    ]
    words = text(f"{when}: {joined(listed)}")
    return f'<p id="worst"><a href="#places">{word} estimates</a>{words}.</p>' if order else ""


def _position(scene: Scene, view: View, place: int, system: System | None) -> str:
    if system is None:
        digits = [digits_between(low, low + (high - low) / 30) for low, high in scene.extent.T]
        own = zip(view.map.places.columns, scene.points[place], digits, strict=True)
        return ", ".join(f"{name} {number(value, count)}" for name, value, count in own)
    east, north = system.transformer()(scene.points[[place]])[0]
    return f"{angle(north, False, 4)}, {angle(east, True, 4)}"


def _still(stage: Stage, view: View, scene: Scene) -> str:
    figure = still_picture(scene, view.map, stage.earth, list(stage.overlays.values()))
    parts = [paragraph(", ".join(filter(None, [view.part, view.time]))), picture(figure, "The layers, side by side")]
    if slider := scene.slider:
        zones = [f"{name}: {size}" for name, size in zip(slider.names, slider.sizes[slider.start], strict=True) if name]
        parts += [items(zones[::-1]), paragraph(slider.statements[slider.start], "small")]
    about = [f"{layer.label}: {layer.about}" for layer in scene.layers[:2]]
    return f'<div class="still">{"".join(parts)}{paragraph(" ".join(about + scene.remarks), "small")}</div>'


def _controls(stages: list[Stage], is_too_sure: bool) -> str:
    """The script fills in what differs between scenes."""
    overlays = dict.fromkeys(name for stage in stages for name in stage.overlays)
    switches = {"data": "Sites", "set": "Zone's outline"} | ({"overlays": joined([*overlays])} if overlays else {})
    boxes = "".join(
        f'<label><input type="checkbox" id="show-{name}" checked autocomplete="off"> {text(label, 40)}'
        f'<i class="show-{name}"></i></label>'
        for name, label in switches.items()
    )
    doubt = ' <b id="doubt">That may be too sure: see the finding and its warnings.</b>' if is_too_sure else ""
    return f"""<div class="live">
<p id="chosen"></p>
<div class="bar" id="views"><label>Show <select id="part" autocomplete="off"></select></label>
<label class="sliding">Time <input type="range" id="time" min="0" autocomplete="off">
<b id="time-value"></b></label></div>
<div class="bar"><div class="layers" id="layers" role="radiogroup" aria-label="Layer"></div>
<div class="switches">{boxes}</div></div>
<div class="frame">
<canvas id="canvas" tabindex="0" role="img" aria-label="The chosen layer" aria-describedby="hint"></canvas>
<div id="crosshair" hidden></div>
<div class="zoom"><button id="zoom-in" aria-label="Zoom in">+</button><button id="zoom-out" aria-label="Zoom out">\
&minus;</button><button id="zoom-reset" aria-label="All of the map">All</button></div>
<div id="tip" hidden><div id="reading" role="status"></div>
<button id="close-tip" aria-label="Close">&times;</button></div>
</div>
<div class="key" id="key">
<div id="scale"><p id="about"></p><div><div id="ramp"></div><div id="ticks"></div></div></div>
<ul id="zones"></ul>
<div id="joint-row"><label class="sliding">How sure? <input type="range" id="joint" min="0" autocomplete="off">\
<b id="joint-value"></b></label><p><output id="statement" for="joint"></output>{doubt}</p></div>
</div>
<p class="small" id="remarks"></p>
<p class="small" id="hint">Point or tap for values. Click, then scroll to zoom. \
Keys: arrows (Shift for fine), + and &minus;, 0 for all, Esc.</p>
</div>"""


_PLACES = section(
    "Which places stand out?",
    [
        """<noscript><p>This table needs scripts.</p></noscript>
<div class="live"><p class="tools"><label>Search <input type="search" id="search" autocomplete="off"></label>
<span class="small">Choose a name to see it on the map, or a heading to sort.</span></p>
<div class="wide" tabindex="0"><table id="listing"><thead></thead><tbody></tbody></table></div>
<p class="small"><span id="listed" role="status"></span> <button id="more">Show more</button></p></div>"""
    ],
    "places",
)
