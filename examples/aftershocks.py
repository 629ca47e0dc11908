"""Simulated earthquakes along a fault: a Hawkes process with a background field. Writes aftershocks.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely

import inla_lite as il


def background(x, y):
    """Main shocks a day and square km."""
    return 2e-4 * np.exp(-(((y - 20 - 0.6 * x) / 22) ** 2))


rng, region, days = np.random.default_rng(1), shapely.box(0, 0, 100, 100), 365
shocks = rng.uniform(0, [100, 100, days], (rng.poisson(2e-4 * region.area * days), 3))
generations = [shocks[rng.uniform(0, 2e-4, len(shocks)) < background(*shocks.T[:2])]]
while len(parents := np.repeat(generations[-1], rng.poisson(0.5, len(generations[-1])), axis=0)):
    children = parents + np.column_stack([rng.normal(0, 1.5, (len(parents), 2)), rng.exponential(2, len(parents))])
    generations.append(children[np.all((children > 0) & (children < [100, 100, days]), axis=1)])
quakes = pd.DataFrame(np.vstack(generations), columns=["x", "y", "day"])

field = il.Matern(il.mesh_2d(boundary=region, max_edge=(12, 40), offset=(0, 50)), range=80, sigma=1.5)
process = il.hawkes("x + y + day ~ field(x, y)", quakes, window=region, period=(0, days))
fit = il.fit([process], effects={"field": field})
print(fit.summary(), "The true branching is 0.5, the time scale 2 days and the distance 1.5 km.", sep="\n\n")

pixels = il.pixels(region, shape=(50, 50))
maps = {"True background": background(pixels.x, pixels.y), "Estimate, and all shocks": fit.predict(pixels)["mean"]}
figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
for ax, (title, values) in zip(axes, maps.items(), strict=False):
    image = ax.imshow(
        values.to_numpy().reshape(50, 50), "Oranges", vmin=0, vmax=3e-4, origin="lower", extent=(0, 100) * 2
    )
    ax.set(title=title, xlabel="km")
axes[1].plot(quakes.x, quakes.y, "k.", markersize=2)
figure.colorbar(image, ax=axes[:2], label="main shocks a day and square km")
for _, drawn in fit.simulate_points(20, seed=1).groupby("draw", observed=True):
    axes[2].plot(drawn.day, np.arange(len(drawn)), color="0.75", linewidth=0.7)
axes[2].plot(np.sort(quakes.day), np.arange(len(quakes)), color="black")
axes[2].set(title="The data, and 20 years from the fit", xlabel="day", ylabel="shocks so far")
figure.savefig("aftershocks.png", dpi=150)
