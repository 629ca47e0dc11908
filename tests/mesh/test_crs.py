import pickle

import numpy as np
import pandas as pd
import pytest
import shapely

from mesh import (
    MeshError,
    MeshWarning,
    integration_points,
    load_mesh,
    mesh_2d,
    mesh_lattice,
    mesh_sphere,
    nonconvex_hull,
)

geopandas = pytest.importorskip("geopandas")

UTM = "EPSG:32632"
AREA = geopandas.GeoSeries([shapely.box(4e5, 5.2e6, 6e5, 5.4e6)], crs=UTM)
PLACES = np.random.default_rng(0).uniform([4.1e5, 5.21e6], [5.9e5, 5.39e6], (20, 2))
SITES = geopandas.GeoDataFrame({"rain": np.arange(20)}, geometry=shapely.points(PLACES), crs=UTM)
DEGREES = SITES.to_crs(4326)


def test_a_mesh_keeps_its_crs(tmp_path):
    mesh = mesh_2d(boundary=AREA, max_edge=5e4)
    mesh.save(tmp_path / "mesh.npz")
    twins = [mesh.refine(), mesh.submesh([0]), pickle.loads(pickle.dumps(mesh)), load_mesh(tmp_path / "mesh.npz")]
    assert all(twin.crs == UTM for twin in [mesh, *twins, mesh_2d(SITES), mesh_lattice([0, 1], [0, 1], crs=32632)])
    assert mesh_2d(PLACES).crs is None


def test_points_in_another_crs_are_transformed():
    mesh = mesh_2d(DEGREES, boundary=AREA, max_edge=5e4, cutoff=0)
    assert mesh.crs == UTM
    for basis in (mesh.basis(DEGREES), mesh.basis(DEGREES.get_coordinates(), crs=4326), mesh.basis(SITES.geometry)):
        np.testing.assert_allclose(basis @ mesh.vertices, PLACES, rtol=0, atol=1e-6)
        assert basis.max(axis=1).toarray().min() > 1 - 1e-9


def test_crs_chooses_the_system_of_the_mesh():
    mesh = mesh_2d(boundary=AREA.to_crs(4326), lines=AREA.scale(0.5, 0.5).to_crs(3035), max_edge=5e4, crs=UTM)
    assert mesh.cell_measures.sum() == pytest.approx(4e10, rel=1e-9)
    assert integration_points(AREA.scale(0.5, 0.5).to_crs(4326), mesh).weight.sum() == pytest.approx(1e10, rel=1e-9)


def test_the_sphere_takes_projected_input():
    for mesh in (mesh_sphere(SITES, boundary=AREA, max_edge=0.01), mesh_sphere(PLACES, boundary=AREA[0], crs=UTM)):
        assert mesh.crs.is_geographic
        np.testing.assert_allclose(
            mesh.basis(SITES).toarray(), mesh.basis(DEGREES.get_coordinates()).toarray(), atol=1e-9
        )
    arctic = geopandas.GeoSeries([shapely.box(-1e6, -1e6, 1e6, 1e6)], crs=3413)
    assert mesh_sphere(boundary=arctic, max_edge=0.05).contains([[0, 90], [180, 82], [0, 70]]).tolist() == [1, 1, 0]


def test_degrees_over_a_wide_area_give_a_warning():
    europe = np.array([[-10.0, 36], [30, 36], [30, 70], [-10, 60]])
    for make in (
        lambda: mesh_2d(europe, crs=4326),
        lambda: mesh_2d(boundary=geopandas.GeoSeries([shapely.Polygon(europe)], crs=4326)),
        lambda: mesh_2d(pd.DataFrame(europe, columns=["Longitude", "Latitude"])),
        lambda: nonconvex_hull(pd.DataFrame(europe, columns=["lon", "lat"])),
        lambda: mesh_2d(boundary=shapely.box(-170, -60, 175, 70)),
    ):
        with pytest.warns(MeshWarning, match=r"treated as flat.*0\.34 to.*mesh_sphere") as caught:
            make()
        assert caught[0].filename == __file__
    # Warnings are errors here, so these give none.
    assert mesh_2d(DEGREES).size > 0
    assert mesh_2d(europe).size > 0


def test_bad_input():
    mesh = mesh_2d(boundary=AREA, max_edge=5e4)
    with pytest.raises(MeshError, match="names no coordinate system"):
        mesh_2d(PLACES, crs="nowhere")
    with pytest.raises(MeshError, match="the mesh has no CRS"):
        mesh_2d(PLACES).basis(PLACES, crs=UTM)
    with pytest.raises(MeshError, match="but the data say"):
        mesh.basis(DEGREES, crs=UTM)
    with pytest.raises(MeshError, match=r"can't be transformed.*row 0"):
        mesh.basis(PLACES[:1], crs=4326)
    with pytest.raises(MeshError, match="not one point"):
        mesh.basis(AREA)
    assert mesh_sphere([[0, 0], [10, 0], [5, 8]]).refine().contains([5, 3])
