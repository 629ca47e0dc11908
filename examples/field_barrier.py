"""Water around a peninsula and an island, with and without a barrier. Writes field_barrier.png."""

import matplotlib.pyplot as plt
import numpy as np
import shapely
from shapely.plotting import plot_polygon

import inla_lite as il

rng = np.random.default_rng(1)
land = shapely.union(shapely.box(4.6, -5, 5.4, 7), shapely.Point(8, 7).buffer(0.9, quad_segs=4))
water = shapely.box(0, 0, 10, 10).difference(land)
mesh = il.mesh_2d(boundary=water, max_edge=(0.6, 2), offset=(0, 4))
field, truth = il.Barrier(mesh, land=land), {"range": 5.0, "sigma": 1.0}
data = il.pixels(water, shape=(60, 60)).sample(300, random_state=1)
data["level"] = rng.normal(field.prior(**truth).sample(1, data, seed=rng)[0], 0.15)

fit = il.fit("level ~ field(x, y)", data, effects={"field": field})
plain = il.fit("level ~ field(x, y)", data, effects={"field": il.Matern(mesh)})
print(fit.hyper)
gain = fit.log_marginal_likelihood - plain.log_marginal_likelihood
print(f"The barrier raises the log marginal likelihood by {gain:.1f}")

figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="compressed")
il.Matern(mesh).prior(**truth).plot_correlation([4, 4], axes[0])
field.prior(**truth).plot_correlation([4, 4], axes[1])
mesh.plot(fit.effects["field"]["mean"], axes[2], cmap="RdBu_r", vmin=-3, vmax=3)
for ax, title in zip(axes, ["Without the barrier", "With it", "Posterior mean"], strict=True):
    plot_polygon(land, ax, add_points=False, facecolor="0.8", edgecolor="0.3")
    ax.set(title=title, xlim=(0, 10), ylim=(0, 10))
    ax.grid(False)
figure.savefig("field_barrier.png", dpi=150)
