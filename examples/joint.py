"""Two surveys of one landscape: moisture at a few probes, and moths in traps elsewhere. Writes joint.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely

import inla_lite as il


def wetness(x, y):
    return np.sin(4 * x) * np.cos(3 * y)


rng, land = np.random.default_rng(1), shapely.box(0, 0, 1, 1)
probes = pd.DataFrame({"x": rng.uniform(0, 0.55, 50), "y": rng.uniform(0, 1, 50)})  # Only in the west.
probes["moisture"] = 5 + wetness(probes.x, probes.y) + rng.normal(0, 0.15, 50)
traps = pd.DataFrame({"x": rng.uniform(0, 1, 150), "y": rng.uniform(0, 1, 150)})
traps["moths"] = rng.poisson(np.exp(2.5 - 0.8 * wetness(traps.x, traps.y)))

field = il.Matern(il.mesh_2d(boundary=land, max_edge=(0.12, 0.4), offset=(0, 0.5)), range=1)
moisture = il.observe("moisture ~ field(x, y)", probes)
moths = il.observe("moths ~ scaled(x, y)", traps, family="poisson")
joint = il.fit([moisture, moths], effects={"field": field, "scaled": il.Copy("field")})
alone = il.fit([moisture], effects={"field": field})
print(joint.summary(), joint.criteria.round(1), "The true scale is -0.8, and the true sigma 0.15.", sep="\n\n")

pixels = il.pixels(land, shape=(40, 40))
maps = {
    "True moisture": 5 + wetness(pixels.x, pixels.y),
    "From the probes (dots)": alone.predict(pixels)["mean"],
    "From probes and traps (crosses)": joint["moisture"].predict(pixels)["mean"],
}
figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="compressed")
for ax, (title, values) in zip(axes, maps.items(), strict=True):
    image = ax.imshow(values.to_numpy().reshape(40, 40), "BrBG", vmin=4, vmax=6, origin="lower", extent=(0, 1, 0, 1))
    ax.set_title(title)
for ax in axes[1:]:
    ax.plot(probes.x, probes.y, "k.", markersize=4)
axes[2].plot(traps.x, traps.y, "k+", markersize=3, markeredgewidth=0.5)
figure.colorbar(image, ax=axes, label="moisture")
figure.savefig("joint.png", dpi=150)
