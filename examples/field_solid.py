"""A field in a block of soil, whose range in depth is far shorter than across. Writes field_solid.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import inla_lite as il

rng = np.random.default_rng(1)
lines = np.array([-0.6, *np.linspace(0, 1, 8), 1.6])
mesh = il.mesh_lattice(100 * lines, 100 * lines, 5 * lines)
field = il.Matern(mesh, alpha=3, anisotropy=True)
truth = {"range": 35.0, "sigma": 1.0, "ratio": 0.05}  # That is 95 m across and 4.75 m down.
data = pd.DataFrame(rng.uniform(0, [100, 100, 5], (400, 3)), columns=["x", "y", "depth"])
data["level"] = rng.normal(field.prior(**truth).sample(1, data, seed=rng)[0], 0.1)

fit = il.fit("level ~ field(x, y, depth)", data, effects={"field": field}, integration="ccd")
print(fit.hyper)

x, depth = np.meshgrid(np.linspace(0, 100, 50), np.linspace(0, 5, 30))
section = fit.predict({"x": x.ravel(), "y": 50, "depth": depth.ravel()})
figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
figure.colorbar(
    axes[0].pcolormesh(x, depth, section["mean"].to_numpy().reshape(x.shape), cmap="RdBu_r", vmin=-3, vmax=3)
)
axes[0].set(title="Posterior mean in the section y = 50", xlabel="x", ylabel="depth", ylim=(5, 0))
field.prior(**truth).plot_correlation([50, 50, 2.5], axes[1]).set_title("Correlation with the middle")
figure.savefig("field_solid.png", dpi=150)
