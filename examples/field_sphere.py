"""A field on the globe. Writes field_sphere.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import inla_lite as il

rng = np.random.default_rng(1)
mesh = il.mesh_sphere(max_edge=800 / 6371)  # Lengths are in radians.
field, truth = il.Matern(mesh), {"range": 5000 / 6371, "sigma": 1.0}
data = pd.DataFrame({"lon": rng.uniform(-180, 180, 600), "lat": np.degrees(np.arcsin(rng.uniform(-1, 1, 600)))})
data["level"] = rng.normal(field.prior(**truth).sample(1, data, seed=rng)[0], 0.2)

fit = il.fit("level ~ field(lon, lat)", data, effects={"field": field})
print(fit.hyper)

figure, axes = plt.subplots(1, 2, figsize=(13, 3.6), layout="compressed")
mesh.plot(fit.effects["field"]["mean"], axes[0], cmap="RdBu_r", vmin=-3, vmax=3)
axes[0].set_title(f"Posterior mean, with a range of {6371 * fit.hyper.loc['field.range', 'q0.5']:,.0f} km")
field.prior(**truth).plot_correlation([170, 60], axes[1]).set_title("Correlation across the date line")
figure.savefig("field_sphere.png", dpi=150)
