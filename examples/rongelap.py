"""Radiation on Rongelap, with two lattice models, as in Bivand, Gómez-Rubio and Rue. Writes rongelap.png."""

import matplotlib.pyplot as plt
import numpy as np

import inla_lite as il

rongelap = il.datasets.rongelap()
island = rongelap.data.rename_axis("site").reset_index()
sites = island[island["x"].between(-700, -500, "neither") & island["y"].between(-1900, -1700, "neither")]
effects = {
    "Random walk": il.RW2D(precision=il.priors.Gamma(1, 1)),
    # The sites are 40 m apart.
    "Matérn": il.Matern2D(range=40 * np.sqrt(8) / 0.5, precision=1),
}
# The paper models counts a second, which are not whole, as Poisson. For an analysis of your own, model the counts
# themselves, with exposure="seconds".
family = il.families.Poisson(whole=False)
fits = {
    name: il.fit("rate ~ spatial(x, y)", sites, family=family, effects={"spatial": effect}, defaults="r-inla")
    for name, effect in effects.items()
}

# Show the results.
maps = {"Observed": sites["rate"]}
for name in ("Matérn", "Random walk"):
    print(fits[name].summary(), end="\n\n")
    maps[name] = fits[name].fitted["mean"]

figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="compressed")
for ax, (title, values) in zip(axes, maps.items(), strict=True):
    grid = sites.assign(value=values).pivot(index="y", columns="x", values="value")
    image = ax.pcolormesh(grid.columns, grid.index, grid, cmap="Oranges", vmin=4, vmax=12)
    ax.set(title=title, aspect="equal")
figure.colorbar(image, ax=axes, label="counts a second")
figure.savefig("rongelap.png", dpi=150)
