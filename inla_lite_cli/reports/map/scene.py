"""What the report's map shows, for its script and for its still picture alike."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from inla_lite.graphs.layout import positions
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.geo.degrees import METRES_IN_A_DEGREE, could_be_degrees, named_as_degrees, together
from inla_lite_base.geo.strays import strays
from inla_lite_base.geo.systems import System
from inla_lite_cli import internals
from inla_lite_cli.analysis import Map, Observations
from inla_lite_cli.reports.extents import Measure
from inla_lite_cli.reports.map import thinning
from inla_lite_cli.reports.map.palettes import Layer, Scale, layers_of
from inla_lite_cli.reports.map.thinning import Blocks, Lines
from inla_lite_cli.reports.map.zones import Slider, slider_of
from inla_lite_cli.reports.markup import clip
from inla_lite_cli.reports.transforms import read_transform
from inla_lite_cli.reports.wording import noun_of, subject_of

MOST_PLACES = 80_000
_NO_GEOGRAPHY = "This is no map: the data have no outlines, so the links between neighbours alone place the dots."


@dataclass(eq=False)
class Scene:
    """Pixels have ``blocks``, regions with outlines have ``shapes``, and anything else is drawn as dots."""

    points: Matrix
    blocks: Blocks | None = None
    bounds: Matrix = field(default_factory=lambda: np.zeros((2, 2)))
    """The south-west and north-east corners: of the blocks, if there are any."""
    shapes: Lines | None = None
    lines: Lines | None = None
    labels: list[str] | None = None
    layers: list[Layer] = field(default_factory=list)
    slider: Slider | None = None
    ranks: Indices | None = None
    """Those of ``slider_of``."""
    sites: Matrix | None = None
    site_names: list[str] | None = None
    hosts: Indices | None = None
    """The place in which each site lies, or -1."""
    observed: Layer | None = None
    repeats: Indices | None = None
    stretch: float = 1.0
    """The length of a unit east, in units north."""
    metres: float | None = None
    """In a unit north."""
    is_geography: bool = True
    remarks: list[str] = field(default_factory=list)

    @property
    def extent(self) -> Matrix:
        drawn = [self.points, self.sites, self.bounds if self.blocks else None]
        drawn += [lines.corners for lines in (self.shapes, self.lines) if lines]
        every = np.vstack([each for each in drawn if each is not None])
        return np.array([every.min(axis=0), every.max(axis=0)])


def scene_of(map: Map, data: Observations | None, system: System | None, most: int = MOST_PLACES) -> Scene:
    slider, ranks = slider_of(map, Measure.of(map, system))
    if map.lattice:
        scene, values = _pixels(map, ranks, most)
    else:
        scene, rows = _dots_or_shapes(map, most)
        values, scene.ranks = map.layers.iloc[rows], None if ranks is None else ranks[rows]
    scene.slider, scene.layers = slider, layers_of(map, values)
    if map.boundary is not None and (found := thinning.outlines(np.array([map.boundary]), most // 2)):
        scene.lines = found[0]
    if data is not None and map.graph is None:
        _add_sites(scene, map, data, system, most // 3)
    elif data is not None and data.values is not None and map.graph is not None:
        means = thinning.averages(data.values.to_numpy(float), map.graph.locate(data.places.iloc[:, 0]), map.graph.size)
        layer = _observed(means[map.graph.locate(map.places.iloc[rows, 0])], map, data.values, map.graph.size)
        scene.layers.insert(min(2, len(scene.layers)), layer)
    _measure(scene, map, system)
    return scene


def _pixels(map: Map, ranks: Indices | None, most: int) -> tuple[Scene, pd.DataFrame]:
    assert map.lattice is not None
    (x, column), (y, row) = map.lattice
    blocks = thinning.blocks(column, row, most)
    pixel = map.pixel
    west, north, (width, height) = x[0] - pixel[0] / 2, y[-1] + pixel[1] / 2, blocks.side * pixel
    down, across = np.divmod(blocks.cells, blocks.shape[1])
    bounds = np.array([[west, north - blocks.shape[0] * height], [west + blocks.shape[1] * width, north]])
    scene = Scene(np.column_stack([west + (across + 0.5) * width, north - (down + 0.5) * height]), blocks, bounds)
    count = len(blocks.cells)
    if ranks is not None:
        scene.ranks = np.full((count, 2), ranks.max())
        np.minimum.at(scene.ranks, blocks.of_pixel, ranks)
    if blocks.side > 1:
        scene.remarks.append(
            f"To keep this page small, the {len(row):,} pixels are drawn as averages of {blocks.side} by {blocks.side}."
            + (" Such a square is in a zone only if all its pixels are." if ranks is not None else "")
        )
    means = {name: thinning.averages(each.to_numpy(float), blocks.of_pixel, count) for name, each in map.layers.items()}
    return scene, pd.DataFrame(means)


def _dots_or_shapes(map: Map, most: int) -> tuple[Scene, Indices]:
    """With the rows of the map that are drawn."""
    graph, points, noun, links = map.graph, map.points, noun_of(map), None
    if points is None:
        assert graph is not None
        everywhere = positions(graph.adjacency, graph.components)
        points, pairs = (
            everywhere[graph.locate(map.places.iloc[:, 0])],
            np.transpose(sparse.triu(graph.adjacency).nonzero()),
        )
        if 0 < len(pairs) <= most // 4:
            links = Lines(everywhere[pairs.ravel()], 2 * np.arange(1, len(pairs) + 1), np.array([len(pairs)]))
    is_last = ~map.places.duplicated(keep="last").to_numpy()
    rows = np.flatnonzero(is_last & np.isfinite(points).all(axis=1))
    remarks = [] if is_last.all() else [f"Where several rows share a {noun}, the last is drawn."]
    if len(rows) > most // 2:
        remarks.append(f"To keep this page small, a random {most // 2:,} of the {len(rows):,} {noun}s are drawn.")
        rows = rows[thinning.sample(len(rows), most // 2)]
    scene = Scene(points[rows], lines=links, remarks=remarks, is_geography=map.points is not None)
    if (names := map.places.iloc[:, 0] if map.names is None and graph is not None else map.names) is not None:
        scene.labels = [clip(name, 40) for name in names.iloc[rows]]
    if map.polygons is None:
        remarks += [] if scene.is_geography else [_NO_GEOGRAPHY]
    elif (found := thinning.outlines(map.polygons[rows], 3 * most)) is None:
        remarks.append("The regions' outlines are too many for this page, so each is drawn as a dot.")
    else:
        scene.shapes = found[0]
        scene.points = shapely.get_coordinates(shapely.point_on_surface(shapely.make_valid(map.polygons[rows])))
        remarks += ["To keep this page small, the outlines are simplified."] if found[1] else []
    return scene, rows


def _add_sites(scene: Scene, map: Map, data: Observations, system: System | None, most: int) -> None:
    points, values = (
        data.places.to_numpy(dtype=float),
        np.ones(len(data.places)) if data.values is None else data.values.to_numpy(float),
    )
    known = np.isfinite(points).all(axis=1) & np.isfinite(values)
    if not known.any():
        return
    low, high = scene.extent
    if system is not None and system.is_geographic:
        points = together(points, float(low[0] + high[0]) / 2)
    is_off = strays(points[known]) & ((points[known] < low) | (points[known] > high)).any(axis=1)
    if is_off.any():
        scene.remarks.append(f"Of the data's rows, {is_off.sum():,} lie far outside this map, and are not drawn.")
        known[np.flatnonzero(known)[is_off]] = False
    groups, places = pd.factorize(points[known] @ [1, 1j])
    rows = thinning.sample(len(places), most)
    if len(rows) < len(places):
        scene.remarks.append(f"A random {len(rows):,} of the data's {len(places):,} sites are drawn.")
    scene.sites, scene.repeats = np.column_stack([places.real, places.imag])[rows], np.bincount(groups)[rows]
    firsts = np.flatnonzero(known)[np.unique(groups, return_index=True)[1]][rows]
    if data.names is not None:
        scene.site_names = [clip(name, 40) for name in data.names.iloc[firsts]]
    elif data.values is not None:
        scene.site_names = [clip(f"{data.places.index.name or 'row'} {at}", 40) for at in data.places.index[firsts]]
    scene.hosts = _hosts(scene, map, scene.sites)
    if data.values is None:
        scene.observed = Layer("events", "Points here", "", scene.repeats.astype(float), Scale("Greys", 0, 1))
        return
    scene.observed = _observed(
        thinning.averages(values[known], groups, len(places))[rows], map, data.values, len(places)
    )


def _hosts(scene: Scene, map: Map, sites: Matrix) -> Indices:
    half = scene.blocks.side * map.pixel / 2 if scene.blocks else 1e-7 * (np.ptp(scene.points, axis=0).max() or 1)
    distances, nearest = KDTree(scene.points / half).query(sites / half, p=np.inf)
    return np.where(distances <= 1 + 1e-6, nearest, -1)


def _observed(means: Vector, map: Map, seen: pd.Series, places: int) -> Layer:
    label = subject_of(map) if seen.name in (None, map.quantity) else seen.name
    about = f"The data: {clip(label, 100)}" + (", averaged at each place." if seen.count() > places else ".")
    values = read_transform(map.quantity).undo(means)
    return Layer("data", "Data", about, values, Scale.of_quantity(values, map, 0.005), unit=clip(map.unit, 30))


def _measure(scene: Scene, map: Map, system: System | None) -> None:
    if not scene.is_geography:
        return
    says_so = named_as_degrees(*map.places.columns) if map.graph is None else internals.is_in_degrees(map.graph)
    if system.is_geographic if system else says_so and could_be_degrees(scene.points):
        south, north = scene.extent[:, 1]
        scene.stretch = max(math.cos(math.radians((south + north) / 2)), 0.05)
        # Over more latitude than this, no one scale bar is true.
        ends = np.cos(np.radians([south, north]))
        scene.metres = METRES_IN_A_DEGREE if np.abs(ends / scene.stretch - 1).max() < 0.1 else None
    elif system is not None:
        scene.metres = system.ground_metres(scene.extent)
