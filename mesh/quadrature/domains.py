"""Quadrature over whole meshes, polygons and lines."""

from typing import Any

import numpy as np
import shapely

from inla_lite_base.arrays import Mask, Vector
from inla_lite_base.geo.crs import source_crs
from mesh.coordinates import warn_if_flat_degrees
from mesh.errors import MeshError, OutsideMeshError, name_rows, refuse_rows
from mesh.geometry.geodesy import arcs, to_unit_vectors
from mesh.geometry.shapes import read_shapes, repaired, segments_of, simple_parts
from mesh.geometry.simplices import edge_lengths, signed_measures
from mesh.geometry.spherical_shapes import STEP, arcs_of, on_the_map, read_degrees
from mesh.geometry.tessellation import Tessellation, is_spherical
from mesh.geometry.trapezoids import areas_on_sphere, divided, halves, trapezoids
from mesh.geometry.winding import enclosed
from mesh.quadrature.overlay import Overlay, Pieces
from mesh.quadrature.rules import Rule, gauss_rule, node_rule, simpson_rule

_RULES = {"nodes": node_rule, "simpson": simpson_rule, "gauss": gauss_rule}
_SHAPES_AT_ONCE = 5000


def read_domain(domain: Any, mesh: Tessellation | None, crs: Any, name: str = "domain") -> Any:
    """An array of geometries in the mesh's coordinates."""
    source = source_crs(domain, crs)
    if is_spherical(mesh):
        return read_degrees(domain, name, source, ring=True)
    if mesh is None:
        shapes = read_shapes(domain, name, ring=True)
        warn_if_flat_degrees(shapely.get_coordinates(shapes), source)
        return shapes
    if mesh.coordinate_count == 3:
        raise MeshError("A surface or a solid is integrated as a whole. Pass it, or a submesh of it, as the domain.")
    if crs is not None and mesh._wkt is None:
        raise MeshError(f"`{name}` can't be transformed, because the mesh has no CRS. Make the mesh with `crs`.")
    return read_shapes(domain, name, source, mesh._wkt, ring=True)


def cells_under(shapes: Any, mesh: Tessellation) -> Mask:
    """Which cells some polygons overlap by more than rounding."""
    if (shapely.get_dimensions(simple_parts(shapes)[0]) < 2).any():
        raise MeshError("`where` has points or lines. Give polygons, such as a buffer around them.")
    overlay, on_sphere = Overlay(mesh), is_spherical(mesh)
    if on_sphere:
        local = on_the_map(shapes, "where")
    else:
        local = shapely.transform(repaired(shapes, "where"), lambda points: points - overlay.origin)
    pieces = _cut_polygons(local, overlay, on_sphere)[0]
    areas = np.bincount(pieces.cells, pieces.measures, len(mesh.cells))
    return areas > 1e-10 * np.minimum(mesh.cell_measures, areas.sum())


def over_mesh(mesh: Tessellation, rule: str) -> Rule:
    """The rule for all of a mesh."""
    count, width = mesh.cells.shape
    corners = np.broadcast_to(np.eye(width), (count, width, width))
    return _RULES[rule](mesh, Pieces(np.zeros(count, np.intp), np.arange(count), corners, mesh.cell_measures))


def over_shapes(shapes: Any, mesh: Tessellation, rule: str, *, geodesic: bool | None, clip: bool) -> Rule:
    """The rule for polygons or for lines, in the coordinates of a mesh of the plane or the sphere."""
    is_area, on_sphere = _are_polygons(shapes), is_spherical(mesh)
    if is_area:
        shapes = on_the_map(shapes, "domain", geodesic=bool(geodesic)) if on_sphere else repaired(shapes, "domain")
    overlay = Overlay(mesh)
    local = shapes if on_sphere else shapely.transform(shapes, lambda points: points - overlay.origin)
    found, missing = [], np.zeros(len(shapes))
    for start in range(0, len(shapes), _SHAPES_AT_ONCE):
        batch = local[start : start + _SHAPES_AT_ONCE]
        if is_area:
            pieces, exact = _cut_polygons(batch, overlay, on_sphere)
            # On the sphere, sides that are straight on the map are followed by short arcs.
            sag = np.minimum(np.radians(shapely.length(batch)), np.radians(STEP)) ** 2 / 4
            slack = (
                np.radians(shapely.length(batch)) * (sag + 1e-12)
                if on_sphere
                else shapely.length(batch) * overlay.tolerance
            )
        else:
            pieces, exact = _cut_lines(batch, overlay, on_sphere, geodesic is not False)
            slack = 10 * overlay.tolerance * shapely.get_num_coordinates(batch)
        points, weights, owners = _RULES[rule](mesh, pieces) if len(pieces.cells) else _nothing()
        covered = np.bincount(owners, weights, len(batch))
        is_cut = exact - covered > slack + 1e-10 * exact
        missing[start + np.flatnonzero(is_cut)] = 1 - covered[is_cut] / exact[is_cut]
        found.append((points, weights * np.where(is_cut, covered, exact)[owners] / covered[owners], start + owners))
    if missing.any() and not clip:
        _refuse_uncovered(shapes, mesh, missing, "area" if is_area else "length")
    points, weights, owners = map(np.concatenate, zip(*found, strict=True))
    return points, weights, owners


def _are_polygons(shapes: Any) -> bool:
    parts, owners = simple_parts(shapes)
    has = np.zeros((3, len(shapes)), dtype=bool)
    has[shapely.get_dimensions(parts), owners] = True
    refuse_rows(has[0], "`domain` has points, which have no length or area,", "Give polygons or lines.")
    if has[2].any():
        refuse_rows(has[1], "`domain` has lines among its polygons", "Integrate over lengths and areas separately.")
    return bool(has[2].any())


def _cut_polygons(polygons: Any, overlay: Overlay, on_sphere: bool) -> tuple[Pieces, np.ndarray]:
    """The pieces, and the exact area of each polygon."""
    parts, rows = simple_parts(polygons)
    # Moving to the origin can round a valid polygon into one that touches itself.
    broken = ~shapely.is_valid(parts)
    parts[broken] = [enclosed(part) for part in parts[broken]]
    corners, index = trapezoids(parts)
    owners = rows[index]
    if on_sphere:
        exact = np.bincount(owners, areas_on_sphere(corners), len(polygons))
        corners, owners = divided(corners, owners, STEP, 20)
        triangles = to_unit_vectors(halves(corners).reshape(-1, 2)).reshape(-1, 3, 3)
        kept = edge_lengths(triangles).min(axis=1) > 0
    else:
        exact, triangles = shapely.area(polygons), halves(corners)
        kept = signed_measures(triangles) > 0
    return overlay.cut_triangles(triangles[kept], np.repeat(owners, 2)[kept]), exact


def _cut_lines(lines: Any, overlay: Overlay, on_sphere: bool, geodesic: bool) -> tuple[Pieces, np.ndarray]:
    """The pieces, and the exact length of each line."""
    if on_sphere:
        segments, owners = arcs_of(lines, "domain", geodesic=geodesic)
        exact = np.bincount(owners, arcs(edge_lengths(segments)[:, 0]), len(lines))
    else:
        parts, rows = simple_parts(lines)
        segments, index = segments_of(parts)
        owners, exact = rows[index], shapely.length(lines)
    return overlay.cut_segments(segments, owners), exact


def _nothing() -> Rule:
    return np.empty((0, 2)), np.empty(0), np.empty(0, dtype=np.intp)


def _refuse_uncovered(shapes: Any, mesh: Tessellation, missing: Vector, measure: str) -> None:
    first = shapes[np.argmax(missing > 0)]
    places = shapely.get_coordinates([shapely.segmentize(first, first.length / 1000), first.point_on_surface()])
    outside = places[~mesh.contains(places)]
    place = f", as at ({outside[0, 0]:.10g}, {outside[0, 1]:.10g})" if len(outside) else ""
    raise OutsideMeshError(
        f"`domain` reaches outside the mesh in {name_rows(missing > 0)}. Of the first, "
        f"{100 * missing[missing > 0][0]:.3g}% of the {measure} is outside{place}. Check the units, widen the mesh, "
        "or pass clip=True to integrate over the part that it covers.",
        np.flatnonzero(missing),
    )
