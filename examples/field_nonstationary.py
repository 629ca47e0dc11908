"""A range that grows away from the shore, and a sigma that grows northward. Writes field_nonstationary.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import inla_lite as il

rng = np.random.default_rng(1)
mesh = il.mesh_2d(boundary=[[0, 0], [10, 0], [10, 10], [0, 10]], max_edge=(0.5, 2), offset=(0, 5))
x, y = np.clip(mesh.node_coordinates, 0, 10).T
field = il.Matern(mesh, range_by={"depth": 20 * x}, sigma_by={"north": y})
truth = {"range": 3.0, "sigma": 1.0, "range_depth": 0.006, "sigma_north": 0.1}
data = pd.DataFrame(rng.uniform(0, 10, (600, 2)), columns=["x", "y"])
data["level"] = rng.normal(field.prior(**truth).sample(1, data, seed=rng)[0], 0.15)

fit = il.fit("level ~ field(x, y)", data, effects={"field": field})
print(fit.hyper)
fitted = field.prior(**{name: fit.hyper.loc[f"field.{name}", "q0.5"] for name in truth})

figure, axes = plt.subplots(2, 2, figsize=(9, 7.5), layout="compressed")
mesh.plot(fit.effects["field"]["mean"], axes[0, 0], cmap="RdBu_r", vmin=-3, vmax=3)
mesh.plot(fitted.sd(), axes[0, 1], vmin=0, vmax=2)
fitted.plot_correlation([2, 5], axes[1, 0])
fitted.plot_correlation([8, 5], axes[1, 1])
titles = ["Posterior mean", "Fitted sd of the field", "Correlation in the shallows", "Correlation in the deep"]
for ax, title in zip(axes.flat, titles, strict=True):
    ax.set(title=title, xlim=(0, 10), ylim=(0, 10))
figure.savefig("field_nonstationary.png", dpi=150)
