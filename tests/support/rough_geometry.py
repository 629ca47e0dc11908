"""Generated geometry of the kinds that hang or crash a triangulator, and the checks of a good mesh.

Run as a script, with a kind and a range of seeds, it prints each case before it starts, so that a crash names it.
"""

import faulthandler
import sys
import warnings

import numpy as np
import shapely
from scipy.spatial import KDTree

from mesh import MeshWarning, mesh_2d, mesh_sphere
from mesh.geometry.geodesy import to_degrees, to_unit_vectors
from mesh.geometry.topology import edges

SECONDS_A_CASE = 120


def star(rng, count=None):
    count = count or rng.integers(5, 30)
    angles = 2 * np.pi * (np.arange(count) + 0.9 * rng.random(count)) / count
    return rng.uniform(0.2, 1, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


def tiny(rng):
    return 0.1 ** rng.uniform(2, 17)


def repeated_points(rng):
    points = rng.random((30, 2)) if rng.random() < 0.5 else np.mgrid[:6, :5].reshape(2, -1).T / 5
    return {"points": np.vstack([points, points, points + tiny(rng) * rng.normal(size=points.shape)])}


def closed_rings(rng):
    ring = star(rng)[:: rng.choice([-1, 1])]
    ring = np.repeat(np.vstack([ring, ring[:1]]), rng.integers(1, 3, len(ring) + 1), axis=0)
    ring[-1] += rng.choice([0, 1e-16, 1e-15, 1e-13]) * rng.normal(size=2)
    return {"boundary": ring}


def stuttering_rings(rng):
    ring = np.repeat(star(rng), 3, axis=0)
    return {"boundary": ring + tiny(rng) * rng.normal(size=ring.shape), "may_warn": True}


def touching_polygons(rng):
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(rng.random((12, 2)))))
    cells = shapely.intersection(cells, shapely.box(0, 0, 1, 1))[rng.permutation(12)[:8]]
    if rng.random() < 0.4:  # A chessboard, whose squares meet at their corners.
        cells = [shapely.box(i / 3, j / 3, (i + 1) / 3, (j + 1) / 3) for i in range(3) for j in range(i % 2, 3, 2)]
    gap = rng.choice([0, tiny(rng)])
    return {"boundary": [shapely.transform(cell, lambda xy: xy + gap * rng.normal(size=2)) for cell in cells]}


def lakes(rng):
    gap = rng.choice([0, tiny(rng)])
    holes = [[(gap, 0.5), (0.4, 0.3), (0.4, 0.7)], shapely.box(0.7, 0.7, 0.7 + tiny(rng), 0.9).exterior.coords]
    land = shapely.Polygon(shapely.box(0, 0, 1, 1).exterior.coords, holes)
    return {"boundary": [land, shapely.box(0.3, 0.45, 0.4 - gap, 0.55)], "may_warn": True}


def points_on_edges(rng):
    ring = star(rng)
    points = ring + rng.choice([0, 0.5, tiny(rng), rng.random()], (len(ring), 1)) * (np.roll(ring, 1, axis=0) - ring)
    noise = rng.choice([0, tiny(rng)])
    return {"boundary": ring, "points": points + noise * rng.normal(size=ring.shape), "may_warn": noise > 0}


def slivers(rng):
    width = 0.1 ** rng.uniform(1, 7)
    ring = [
        [(0, 0), (1, 0), (1, width)],
        [(0, 0), (1, 0), (0.5, width)],
        [(0, 0), (1, 0), (1, width), (0, width)],
        [(0, 0), (1, 0), (1, 0.5), (2, 0.5), (1, 0.5 + width**2), (1, 1), (0, 1)],
        [(0, 0), (1, 0), (1, 0.5), (0.1, 0.5), (1, 0.5 + width**2), (1, 1), (0, 1)],
    ][rng.integers(5)]
    turn = rng.choice([0, rng.uniform(0, 7)])
    return {
        "boundary": ring @ np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]),
        "may_warn": True,
    }


def crossing_rings(rng):
    return {"boundary": rng.random((rng.integers(5, 25), 2)), "may_warn": True}


def tangled_lines(rng):
    ring, walk = star(rng), 0.25 * rng.normal(size=(12, 2)).cumsum(axis=0) / 2
    fan = [[(0, 0), (0.5 * np.cos(angle), 0.5 * np.sin(angle))] for angle in tiny(rng) * np.arange(3)]
    lines = [walk, walk + tiny(rng) * rng.normal(size=walk.shape), ring[:4] * (1 - tiny(rng)), ring[::3], *fan]
    return {"boundary": ring, "lines": [np.array(line) for line in lines], "may_warn": True}


def coast(rng, count=100_000):
    """A fractal outline, in one case of two with the jitter that makes a digitised one cross itself."""
    waves = np.arange(count // 2 + 1.0).clip(2) ** -1.25 * np.exp(2j * np.pi * rng.random(count // 2 + 1))
    radii, angles = np.exp(0.15 * count * np.fft.irfft(waves)), 2 * np.pi * np.arange(count) / count
    ring, jitter = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]), rng.choice([0, 2e-5])
    return {"boundary": ring + jitter * rng.normal(size=ring.shape), "may_warn": jitter > 0}


KINDS = [
    repeated_points,
    closed_rings,
    stuttering_rings,
    touching_polygons,
    lakes,
    points_on_edges,
    slivers,
    crossing_rings,
    tangled_lines,
]


def moved(value, move):
    if isinstance(value, list):
        return [moved(item, move) for item in value]
    return shapely.transform(value, move) if isinstance(value, shapely.Geometry) else move(value)


def choose_options(rng, unit):
    edge = unit * rng.choice([0.1, 0.3, 2])
    max_edge = [edge, (edge, 3 * edge), lambda x, y: edge + 0 * x][rng.integers(3)]
    cutoff = [None, None, 0, 0.03 * unit][rng.integers(4)]
    offset = [None, None, 0, 0.2 * unit, (0.05 * unit, 0.4 * unit)][rng.integers(5)]
    return edge, {"max_edge": max_edge, "cutoff": cutoff, "offset": offset, "min_angle": rng.choice([21, 21, 30])}


def make(mesher, given, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if given.pop("may_warn", False):
            warnings.simplefilter("ignore", MeshWarning)
        return mesher(**given, **options)


def places_in(given, rng):
    """The given points, and others all over the boundary: on its sides and within."""
    found = [given.get("points", np.empty((0, 2)))[:, :2]]
    shapes = given.get("boundary", [])
    for shape in shapes if isinstance(shapes, list) else [shapely.Polygon(shapes[:, :2])]:
        low, high = np.reshape(shape.bounds, (2, 2))
        inside = rng.uniform(low, high, (300, 2))
        shapely.prepare(shape)
        found.append(inside[shapely.contains_xy(shape, inside)])
        if shape.is_valid:
            found.append(shapely.get_coordinates(shape.segmentize(shape.length / 300)))
    return np.vstack(found)


def assert_good(mesh, places, edge, most):
    assert mesh.contains(places).all()
    quality = mesh.quality()
    assert quality.max_edge.max() <= 3 * edge
    assert np.quantile(mesh.element_size(places), 0.2) <= edge
    assert mesh.size <= most, mesh
    assert np.isfinite(mesh.fem().stiffness.data).all()
    assert quality.aspect_ratio.max() < 2e4
    return quality


def on_the_plane(kind, seed):
    rng = np.random.default_rng(seed)
    given = kind(rng)
    unit, shift = [(1, 0), (1, 0), (1e-4, 0), (1e3, 1e7), (30, -1e7)][rng.integers(5)]
    for name in {"points", "boundary", "lines"} & set(given):
        given[name] = moved(given[name], lambda xy: unit * xy + shift)
    if rng.random() < 0.3:
        for name in [name for name, value in given.items() if isinstance(value, np.ndarray)]:
            given[name] = np.column_stack([given[name], rng.random(len(given[name]))])
    edge, options = choose_options(rng, unit)
    mesh = make(mesh_2d, given, options)
    quality = assert_good(mesh, places_in(given, rng), edge, 60_000)
    if "lines" not in given and kind is not slivers:  # Thin triangles remain only by sharp corners.
        assert (quality.min_angle < options["min_angle"] - 1).sum() <= max(0.15 * len(quality), 15)
    assert KDTree(mesh.vertices).query(mesh.vertices, k=2)[0][:, 1].min() > 1e-7 * unit
    return mesh


def on_the_sphere(kind, seed):
    rng = np.random.default_rng(seed)
    given = kind(rng)
    degrees, east = rng.choice([0.01, 5, 40]), rng.choice([0, 180, -180, 179.99, 300])
    north = rng.choice([0, -1, 1]) * (90 - 2.1 * max(degrees, 1))
    for name in {"points", "boundary", "lines"} & set(given):
        given[name] = moved(given[name], lambda xy: degrees * xy.clip(-2.1, 2.1) + [east, north])
    edge, options = choose_options(rng, np.radians(degrees) / 3)
    if rng.random() < 0.2:
        options.update(max_edge=(edge, max(edge, 0.4)), offset=np.pi)
    mesh = make(mesh_sphere, given, options)
    is_globe = options["offset"] == np.pi
    places = to_degrees(to_unit_vectors(places_in(given, rng)))
    assert_good(mesh, places, edge if not is_globe else max(edge, 0.4), 60_000)
    if is_globe:
        assert mesh.size - len(edges(mesh.cells)[0]) + len(mesh.cells) == 2
        assert abs(mesh.cell_measures.sum() - 4 * np.pi) < 1e-9
    return mesh


if __name__ == "__main__":
    space, names, first, last = sys.argv[1:]
    for kind in KINDS if names == "all" else [globals()[names]]:
        for seed in range(int(first), int(last)):
            print(space, kind.__name__, seed, flush=True)
            faulthandler.dump_traceback_later(SECONDS_A_CASE, exit=True)
            {"plane": on_the_plane, "sphere": on_the_sphere}[space](kind, seed)
    print("done")
