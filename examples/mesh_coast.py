"""An island with a lake and a river: three meshes, and integration points by district. Writes mesh_coast.png."""

import matplotlib.pyplot as plt
import numpy as np
import shapely

import inla_lite as il

angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
radii = 40 + 9 * np.sin(3 * angles) + 4 * np.cos(7 * angles) + 0.6 * np.sin(45 * angles)
shore = shapely.Polygon(np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]))
land = (shore - shapely.Point(-12, 8).buffer(8)) | shapely.Point(42, -32).buffer(7)
river = shapely.LineString([(-10, 6), (4, -2), (0, -16), (10, -30), (6, -60)]) & land


def near_river(x, y):
    return 1.5 + 0.25 * shapely.distance(river, shapely.points(x, y))


meshes = {
    "The land alone": il.mesh_2d(boundary=land, max_edge=5, cutoff=1.5),
    "With an outer zone": il.mesh_2d(boundary=land, max_edge=(5, 15), offset=20),
    "Finer along the river": il.mesh_2d(boundary=land, lines=river, max_edge=near_river, cutoff=1),
}
figure, axes = plt.subplots(2, 2, figsize=(9, 9), layout="constrained")
for ax, (title, mesh) in zip(axes.flat, meshes.items(), strict=False):
    mesh.plot(ax=ax).set_title(title)
    print(f"{title}: {mesh}, least angle {mesh.quality().min_angle.min():.0f} degrees")
axes[1, 0].plot(*shapely.get_coordinates(river).T, color="tab:blue")

districts = {"west": land & shapely.box(-60, -60, 0, 60), "east": land & shapely.box(0, -60, 60, 60)}
points = il.integration_points(districts, meshes["With an outer zone"])
print(il.integrate(points).to_frame("sum of weights").assign(area=shapely.area(list(districts.values()))))
for name, rows in points.groupby("region", observed=True):
    axes[1, 1].scatter(rows.x, rows.y, s=2 * rows.weight, label=name)
axes[1, 1].set(title="Integration points, sized by weight", aspect="equal")
axes[1, 1].legend()
figure.savefig("mesh_coast.png", dpi=150)
