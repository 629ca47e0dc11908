"""What all kinds of mesh can do: submeshes, refinement, quality, gradients, copies, files and plots."""

import copy
import io
import pickle
import zipfile

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

from mesh import Mesh2D, Mesh3D, MeshError, MeshSurface, load_mesh, mesh_1d, mesh_2d, mesh_lattice, mesh_sphere
from mesh.geometry.topology import border, facets

PLANE = mesh_2d(boundary=shapely.box(0, 0, 1, 1), max_edge=0.3)
MESHES = {
    "plane": PLANE,
    "sphere": mesh_sphere(max_edge=0.6),
    "surface": MeshSurface(np.column_stack([PLANE.vertices, PLANE.vertices.prod(axis=1)]), PLANE.cells),
    "solid": mesh_lattice([0, 1, 3], [0, 1], [0, 0.5, 2]),
}
LINES = {
    "line": mesh_1d([0, 1, 3, 4], boundary=("dirichlet", "free")),
    "circle": mesh_1d([0, 1, 3, 4], degree=2, boundary="cyclic"),
}
every_mesh = pytest.mark.parametrize("mesh", MESHES.values(), ids=MESHES)
lines_too = pytest.mark.parametrize("mesh", (MESHES | LINES).values(), ids=MESHES | LINES)


@pytest.mark.parametrize("name", ["plane", "surface", "solid", "line"])
def test_a_refined_mesh_holds_the_same_fields(name):
    mesh = (MESHES | LINES)[name]
    finer = mesh.refine(2)
    carry = mesh.basis(finer.node_coordinates)
    for matrix in ("mass", "energy"):
        expected = getattr(mesh.fem(), matrix).toarray()
        np.testing.assert_allclose((carry.T @ getattr(finer.fem(), matrix) @ carry).toarray(), expected, atol=1e-11)


@every_mesh
def test_refinement_keeps_the_vertices_the_size_and_the_shapes(mesh):
    finer = mesh.refine(2)
    np.testing.assert_array_equal(finer.vertices[: mesh.size], mesh.vertices)
    assert len(finer.cells) == len(mesh.cells) * 4**mesh.dimension
    assert len(border(finer.cells)) == len(border(mesh.cells)) * 4 ** (mesh.dimension - 1)
    assert finer.cell_measures.sum() == pytest.approx(mesh.cell_measures.sum(), rel=1e-12)
    assert finer.quality().aspect_ratio.max() < 1.1 * mesh.quality().aspect_ratio.max()


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_local_refinement_leaves_no_vertex_hanging(seed, times):
    chosen = np.random.default_rng(seed).integers(len(PLANE.cells), size=3)
    finer = PLANE.refine(times, where=chosen)
    sides = finer.vertices[facets(finer.cells)[border(finer.cells)]]
    assert np.linalg.norm(sides[:, 1] - sides[:, 0], axis=1).sum() == pytest.approx(4)
    assert finer.cell_measures.sum() == pytest.approx(1)
    centres = PLANE.cell_centres[chosen]
    np.testing.assert_allclose(finer.element_size(centres), PLANE.element_size(centres) / 2**times)
    assert finer.quality().min_angle.min() >= PLANE.quality().min_angle.min() / 2
    assert len(finer.cells) < 0.8 * 4**times * len(PLANE.cells)


@every_mesh
def test_a_submesh_and_the_rest_add_up(mesh):
    left = mesh.cell_centres[:, 0] < np.median(mesh.cell_centres[:, 0])
    total = 0
    for part in (mesh.submesh(left), mesh.submesh(np.flatnonzero(~left))):
        assert type(part) is type(mesh)
        carry = mesh.basis(part.node_coordinates)
        total = total + carry.T @ part.fem().stiffness @ carry
    np.testing.assert_allclose(total.toarray(), mesh.fem().stiffness.toarray(), atol=1e-10)


def test_polygons_choose_the_cells_that_they_overlap():
    disc, triangles = shapely.Point(0.4, 0.9).buffer(0.3), shapely.polygons(PLANE.vertices[PLANE.cells])
    expected = PLANE.cell_centres[shapely.area(shapely.intersection(triangles, disc)) > 0]
    np.testing.assert_array_equal(PLANE.submesh(disc).cell_centres, expected)
    assert len(mesh_lattice(range(4), range(4)).submesh([shapely.box(1, 1, 2, 2)]).cells) == 2
    pacific = MESHES["sphere"].submesh(shapely.box(170, -10, 190, 10))
    assert pacific.contains([[170, -10], [-170, 10], [0, 0]]).tolist() == [True, True, False]


def test_quality_of_known_shapes():
    row = Mesh2D([[0, 0], [4, 0], [0, 3]], [[0, 1, 2]]).quality().iloc[0]
    np.testing.assert_allclose(row, [6, 3, 5, np.degrees(np.arctan(3 / 4)), 90, np.sqrt(0.75) * 5 / 2.4])
    row = Mesh3D([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], [[0, 1, 2, 3]]).quality().iloc[0]
    np.testing.assert_allclose(row, [8 / 3, 8**0.5, 8**0.5, *2 * [np.degrees(np.arccos(1 / 3))], 1])


@pytest.mark.parametrize("name", ["plane", "solid", "line", "circle"])
def test_gradients_are_those_of_the_basis(name):
    mesh = (MESHES | LINES)[name]
    points = np.random.default_rng(0).uniform(0.01, 0.99, (30, mesh.dimension)) * (4 if name in LINES else 1)
    for step, slopes in zip(1e-7 * np.eye(mesh.dimension), mesh.gradient(points), strict=True):
        expected = (mesh.basis(points + step) - mesh.basis(points - step)).toarray() / 2e-7
        np.testing.assert_allclose(slopes.toarray(), expected, atol=1e-7)


@lines_too
def test_copies_and_files_are_the_same_mesh(mesh, tmp_path):
    mesh.save(tmp_path / "coast.mesh")
    assert [path.name for path in tmp_path.iterdir()] == ["coast.mesh"]
    loaded = load_mesh(str(tmp_path / "coast.mesh"))
    for twin in (loaded, pickle.loads(pickle.dumps(mesh)), copy.copy(mesh), copy.deepcopy(mesh)):
        assert repr(twin) == repr(mesh)
        assert not twin.vertices.flags.writeable
        np.testing.assert_array_equal(twin.vertices, mesh.vertices)
        np.testing.assert_array_equal(twin.fem().stiffness.toarray(), mesh.fem().stiffness.toarray())


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    PLANE.save(tmp_path / "mesh.npz")

    def fail(file, **arrays):
        file.write(b"half")
        raise OSError("The disk is full.")

    monkeypatch.setattr(np, "savez_compressed", fail)
    with pytest.raises(OSError, match="disk is full"):
        PLANE.refine().save(tmp_path / "mesh.npz")
    assert [load_mesh(path).size for path in tmp_path.iterdir()] == [PLANE.size]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "format version 2.*Upgrade"),
        ({"format": "a fit"}, "has the format 'a fit'"),
        ({"kind": "torus"}, "damaged"),
        ({"cells": PLANE.cells + 1}, "mesh.npz can't be loaded.*not a vertex"),
        ({"vertices": PLANE.vertices.astype(object)}, "is a pickle"),
    ],
)
def test_altered_files_are_refused(tmp_path, change, message):
    PLANE.save(path := tmp_path / "mesh.npz")
    with np.load(path) as saved:
        arrays = dict(saved)
    np.savez(path, **arrays | change)
    with pytest.raises(MeshError, match=message):
        load_mesh(path)


def test_damaged_and_oversized_files_are_refused(tmp_path, monkeypatch):
    PLANE.save(path := tmp_path / "mesh.npz")
    content, header = path.read_bytes(), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(boastful := io.BytesIO(), "w") as archive:
        archive.writestr("format.npy", header.getvalue())
    flipped = content[:900] + bytes(20) + content[920:]
    for damaged in (content[:-100], flipped, boastful.getvalue()):
        (tmp_path / "damaged").write_bytes(damaged)
        with pytest.raises(MeshError, match="cut short or damaged"):
            load_mesh(tmp_path / "damaged")
    monkeypatch.setattr("inla_lite_base.archive.container.MOST_UNPACKED", 100)
    with pytest.raises(MeshError, match=r"too large.* 100 more"):
        load_mesh(path)


@every_mesh
def test_plots_show_the_values(mesh):
    for values in (np.linspace(2, 3, mesh.size), np.linspace(2, 3, len(mesh.cells))):
        figure = mesh.plot(values, label="rain").figure
        pyplot.close(figure)
        assert figure.axes[1].get_ylabel() == "rain"
        np.testing.assert_allclose(figure.axes[1].get_ylim(), [2, 3], atol=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PLANE.submesh(PLANE.vertices[:, 0] < 0.5), "mask of vertices"),
        (lambda: PLANE.submesh([-1]), "not a cell"),
        (lambda: PLANE.submesh([]), "chooses no cell"),
        (lambda: PLANE.submesh(shapely.box(5, 5, 6, 6)), "chooses no cell"),
        (lambda: PLANE.submesh(shapely.Point(0.5, 0.5)), "Give polygons"),
        (lambda: PLANE.refine(12), r"about [\d,]{11,} vertices"),
        (lambda: PLANE.refine(0.5), "whole number"),
        (lambda: LINES["line"].refine(40), "limit is"),
        (lambda: MESHES["solid"].refine(where=[0]), "all at once"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(MeshError, match=message):
        call()
