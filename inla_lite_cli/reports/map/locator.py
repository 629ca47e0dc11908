"""Where on Earth a map lies: a small map of the countries around it, their names, and a link.

``countries.csv`` has Natural Earth's outlines at 1:110 million, which are in the public domain.
"""

import csv
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import shapely

from inla_lite_base.arrays import Matrix
from inla_lite_base.geo.systems import System
from inla_lite_cli.reports.map.earth import Earth, angle
from inla_lite_cli.reports.markup import text
from inla_lite_cli.reports.wording import joined

_DOUBT = 0.25
"""In degrees: how far these coarse borders and coasts may be from the true ones."""
_WIDTH, _HEIGHT, _MOST_NAMED = 150, 104, 3


@cache
def _countries() -> tuple[Any, Any]:
    with files(__package__).joinpath("countries.csv").open(encoding="utf-8") as file:
        names, outlines = zip(*list(csv.reader(file))[1:], strict=True)
    return np.array(names), shapely.from_wkt(outlines)


def countries_of(degrees: Matrix) -> str:
    """Near a border it names both sides, since the outlines are too coarse to choose.

    Examples
    --------
    >>> countries_of(np.array([[36.8, -1.3]])), countries_of(np.array([[-30.0, 30.0]]))
    ('In Kenya', '')
    """
    names, outlines = _countries()
    points, tree = shapely.points((degrees[:, 0] + 180) % 360 - 180, degrees[:, 1]), shapely.STRtree(outlines)
    near, inside = (
        np.bincount(tree.query(points, *test)[1], minlength=len(names)) / len(points)
        for test in (("dwithin", _DOUBT), ("intersects",))
    )
    # A large area that only touches its neighbours is named for its own country.
    found = [each for each in np.argsort(-near - inside, kind="stable") if near[each] > 0.25 or inside[each] > 0.03]
    if not found:
        return ""
    if len(found) > _MOST_NAMED:
        return f"In or near {', '.join(names[found[:_MOST_NAMED]])} and other countries"
    if len(found) > 1 and near[found].min() > 0.5:
        return f"Near the border of {joined(sorted(names[found]))}"
    is_deep = shapely.intersects(outlines[found[0]].buffer(-_DOUBT), points).mean() > 0.5
    return f"In {'' if is_deep and len(found) == 1 else 'or near '}{joined(sorted(names[found]))}"


def locator(earth: Earth, points: Matrix, system: System) -> str:
    degrees = system.transformer()(points[:: 1 + len(points) // 300])
    degrees = degrees[np.isfinite(degrees).all(axis=1)]
    (east, north), digits = earth.centre, max(earth.decimals - 2, 1)
    where = countries_of(degrees) if len(degrees) and earth.span < 90 else ""
    place = f"{angle(north, False, digits)}, {angle(east, True, digits)}"
    zoom = int(np.clip(np.log2(360 / earth.span) + 1, 2, 18))
    link = f"https://www.openstreetmap.org/?mlat={north:.5f}&amp;mlon={east:.5f}#map={zoom}/{north:.5f}/{east:.5f}"
    return (
        f'<div class="locator">{_drawing(earth, degrees)}<p>{f"<b>{text(where)}</b><br>" if where else ""}'
        f'Centred on {place}<br><a href="{link}" rel="noreferrer">See the place on OpenStreetMap</a><br>'
        '<span class="small">Outlines: Natural Earth</span></p></div>'
    )


def _drawing(earth: Earth, degrees: Matrix) -> str:
    (east, north), (names, outlines) = earth.centre, _countries()
    nearest = float(shapely.distance(outlines, shapely.Point(east, north)).min())
    height = min(max(3 * earth.span, 4 * nearest, 11), 180)
    north = float(np.clip(north, height / 2 - 90, 90 - height / 2))
    scale = _HEIGHT / height * np.array([max(np.cos(np.radians(north)), 0.3), -1])

    def placed(points: Matrix, turn: float = 0) -> Matrix:
        return (points - np.array([east - turn, north])) * scale + [_WIDTH / 2, _HEIGHT / 2]

    paths, labels = [], []
    for turn in (-360, 0, 360):
        shapes = shapely.transform(outlines, lambda points, turn=turn: placed(points, turn))  # type: ignore[misc]
        shapes = shapely.simplify(shapely.clip_by_rect(shapes, -2, -2, _WIDTH + 2, _HEIGHT + 2), 0.3)
        for ring in shapely.get_rings(shapely.get_parts(shapes)):
            paths.append("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in shapely.get_coordinates(ring)))
        for name, shape in zip(names, shapes, strict=True):
            if shape.area > 130 * len(name):
                x, y = shapely.get_coordinates(shape.representative_point())[0]
                if abs(y - _HEIGHT / 2) > 9 or abs(x - _WIDTH / 2) > 8 + 2.5 * len(name):
                    x = np.clip(x, 2.6 * len(name), _WIDTH - 2.6 * len(name))
                    labels.append(f'<text x="{x:.0f}" y="{np.clip(y, 9, _HEIGHT - 3):.0f}">{text(name)}</text>')
    spots = placed(np.column_stack([(degrees[:, 0] - east + 180) % 360 - 180 + east, degrees[:, 1]]))
    low, high = (spots.min(axis=0) - 3, spots.max(axis=0) + 3) if len(spots) else np.zeros((2, 2))
    mark = f'<rect x="{low[0]:.1f}" y="{low[1]:.1f}" width="{high[0] - low[0]:.1f}" height="{high[1] - low[1]:.1f}"/>'
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="The place among the countries around it">'
        f'<path d="{"".join(paths)}"/>{"".join(labels)}{mark}</svg>'
    )
