"""A field on a folded sheet, whose distances run along the sheet. Writes field_surface.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import inla_lite as il

rng = np.random.default_rng(1)
sheet = il.mesh_lattice(np.linspace(0, 4 * np.pi, 61), np.linspace(0, 8, 21))
along, across = sheet.vertices.T
mesh = il.MeshSurface(np.column_stack([along, across, 2 * np.cos(along)]), sheet.triangles)
field, truth = il.Matern(mesh), {"range": 4.0, "sigma": 1.0}
data = pd.DataFrame(rng.choice(mesh.cell_centres, 400), columns=["x", "y", "z"])
data["level"] = rng.normal(field.prior(**truth).sample(1, data, seed=rng)[0], 0.2)

fit = il.fit("level ~ field(x, y, z)", data, effects={"field": field})
print(fit.hyper)

figure, axes = plt.subplots(1, 2, figsize=(12, 4.5), subplot_kw={"projection": "3d"})
mesh.plot(fit.effects["field"]["mean"], axes[0], cmap="RdBu_r", vmin=-3, vmax=3).set_title("Posterior mean")
field.prior(**truth).plot_correlation([2 * np.pi, 4, 2], axes[1]).set_title("Correlation with a point on the ridge")
figure.savefig("field_surface.png", dpi=150)
