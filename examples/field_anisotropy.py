"""A field that is three times as long in one direction. Writes field_anisotropy.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import inla_lite as il

rng = np.random.default_rng(1)
mesh = il.mesh_2d(boundary=[[0, 0], [10, 0], [10, 10], [0, 10]], max_edge=(0.5, 2), offset=(0, 5))
field = il.Matern(mesh, anisotropy=True)
truth = {"range": 4.0, "sigma": 1.0, "stretch_0": 0.55, "stretch_45": 0.95}  # A ratio of 3, at 30 degrees.
data = pd.DataFrame(rng.uniform(0, 10, (500, 2)), columns=["x", "y"])
data["level"] = rng.normal(field.prior(**truth).sample(1, data, seed=rng)[0], 0.15)

fit = il.fit("level ~ field(x, y)", data, effects={"field": field})
print(fit.hyper)
found = {name: fit.hyper.loc[f"field.{name}", "q0.5"] for name in truth}
ratio, angle = il.Anisotropy.ellipse(found["stretch_0"], found["stretch_45"])

figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="compressed")
mesh.plot(fit.effects["field"]["mean"], axes[0], cmap="RdBu_r", vmin=-3, vmax=3)
field.prior(**truth).plot_correlation([5, 5], axes[1])
field.prior(**found).plot_correlation([5, 5], axes[2])
titles = ["Posterior mean", "True: ratio 3 at 30°", f"Fitted: ratio {ratio:.1f} at {angle:.0f}°"]
for ax, title in zip(axes, titles, strict=True):
    ax.set(title=title, xlim=(0, 10), ylim=(0, 10))
figure.savefig("field_anisotropy.png", dpi=150)
