"""Pacific cod in a trawl survey: a delta model, with a field for presence and one for the catch. Writes pcod.png."""

import matplotlib.pyplot as plt
import numpy as np

import inla_lite as il

pcod = il.datasets.pcod()
tows, field = pcod.data, il.Matern(max_nodes=500)
formula = "density ~ C(year) + poly(log(depth), 2) + field(x, y)"
fit = il.fit(formula, tows, family="delta_gamma", effects={"field": field})
print(fit.summary())

# The biomass in tonnes, from cells of 4 square kilometres.
cells = fit.hold(pcod.grid, "depth").assign(year=2017)
print(fit.predict(cells, "sum(4 * exp(predictor)) / 1000", n_samples=500).round())

maps = {"Chance of any cod": "presence", "Median catch where there is any": "positive", "Median density": None}
figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="compressed", sharey=True)
for ax, (title, parameter) in zip(axes, maps.items(), strict=True):
    median = fit.predict(cells, parameter=parameter)["q0.5"]
    is_chance = parameter == "presence"
    dots = ax.scatter(
        cells.x, cells.y, 4, median if is_chance else np.maximum(median, 1), "s", norm=None if is_chance else "log"
    )
    figure.colorbar(dots, label="in 2017" if is_chance else "kg per km², in 2017")
    ax.set(title=title, aspect="equal", xlabel="east (km)")
axes[0].set_ylabel("north (km)")
figure.savefig("pcod.png", dpi=150)
