"""Radiation on Rongelap, with two lattice models, as in Bivand, Gómez-Rubio and Rue. Writes rongelap.png."""

import matplotlib.pyplot as plt

import inla_lite as il

sites = il.datasets.rongelap().data.query("-700 < x < -500 and -1900 < y < -1700")
# The paper models counts a second, which are not whole, as Poisson. For an analysis of your own, model the counts
# themselves, with exposure="seconds".
family = il.families.Poisson(whole=False)
effects = {
    "Matérn": il.Matern2D(range=40 * 8**0.5 / 0.5, precision=1),  # The sites are 40 m apart.
    "Random walk": il.RW2D(precision=il.priors.Gamma(1, 1)),
}
maps = {"Observed": sites["rate"]}
for name, effect in effects.items():
    fit = il.fit("rate ~ spatial(x, y)", sites, family=family, effects={"spatial": effect}, defaults="r-inla")
    print(fit.summary(), end="\n\n")
    maps[name] = fit.fitted["mean"]

figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="compressed")
for ax, (title, values) in zip(axes, maps.items(), strict=True):
    grid = sites.assign(value=values).pivot(index="y", columns="x", values="value")
    image = ax.pcolormesh(grid.columns, grid.index, grid, cmap="Oranges", vmin=4, vmax=12)
    ax.set(title=title, aspect="equal")
figure.colorbar(image, ax=axes, label="counts a second")
figure.savefig("rongelap.png", dpi=150)
