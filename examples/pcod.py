"""Pacific cod in a trawl survey: a delta model, with a field for presence and one for the catch. Writes pcod.png."""

import matplotlib.pyplot as plt

import inla_lite as il

pcod = il.datasets.pcod()
tows, field = pcod.data, il.GP(nu=1, neighbours=10)
formula = "density ~ C(year) + poly(log(depth), 2) + field(x, y)"
fit = il.fit(formula, tows, family="delta_gamma", effects={"field": field})
print(fit.summary())

# The biomass in tonnes, from cells of 4 square kilometres.
cells = fit.hold(pcod.grid, "depth").assign(year=2017)
print(fit.predict(cells, "sum(4 * exp(predictor)) / 1000", n_samples=500).round())

maps = {"Chance of any cod": "presence", "Expected catch, if any": "positive", "Expected density": None}
figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="compressed", sharey=True)
for ax, (title, parameter) in zip(axes, maps.items(), strict=True):
    median = fit.predict(cells, parameter=parameter)["q0.5"]
    scale, unit = ({}, "in 2017") if parameter == "presence" else ({"norm": "log", "vmin": 1}, "kg per km², in 2017")
    figure.colorbar(ax.scatter(cells.x, cells.y, 4, median, marker="s", **scale), label=unit)
    ax.set(title=title, aspect="equal", xlabel="east (km)")
axes[0].set_ylabel("north (km)")
figure.savefig("pcod.png", dpi=150)
