"""Meshes across the date line, round a pole and of the globe. Writes mesh_sphere.png."""

import matplotlib.pyplot as plt
import numpy as np
import shapely

import inla_lite as il

KILOMETRE = 1 / 6371
pacific = shapely.Polygon([(150, -25), (250, -30), (235, 35), (160, 40)])
meshes = {
    "Across the date line": il.mesh_sphere(boundary=pacific, max_edge=(500 * KILOMETRE, 1500 * KILOMETRE)),
    "Round the North Pole": il.mesh_sphere(boundary=shapely.box(-180, 55, 180, 90), max_edge=600 * KILOMETRE),
    "A globe, finer in Europe": il.mesh_sphere(
        boundary=shapely.box(-10, 35, 30, 70), max_edge=(0.06, 0.3), offset=np.pi
    ),
}
figure = plt.figure(figsize=(13, 7.5), layout="constrained")
for column, (title, mesh) in enumerate(meshes.items(), start=1):
    mesh.plot(ax=figure.add_subplot(2, 3, column)).set_title(title)
    ax = figure.add_subplot(2, 3, 3 + column, projection="3d")
    il.MeshSurface(mesh.vertices, mesh.triangles).plot(ax=ax, shade=False)
    ax.view_init(*[(5, -160), (55, 0), (40, 10)][column - 1])
    ax.set_axis_off()
figure.savefig("mesh_sphere.png", dpi=150)

points = il.integration_points(pacific, meshes["Across the date line"], radius=6371)
print(f"The region covers {points.weight.sum() / 1e6:.2f} million square kilometres.")
