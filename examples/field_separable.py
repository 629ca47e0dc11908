"""Yearly counts from a field that follows an autoregression, and two years more. Writes field_separable.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import inla_lite as il

rng = np.random.default_rng(1)
mesh = il.mesh_2d(boundary=[[0, 0], [10, 0], [10, 10], [0, 10]], max_edge=(1.5, 4), offset=(0, 5))
field, truth = il.Kronecker(il.Matern(mesh), il.AR1()), {"range": 6.0, "sigma": 0.8, "rho": 0.7}
data = pd.DataFrame(rng.uniform(0, 10, (500, 2)), columns=["x", "y"]).assign(year=rng.integers(2018, 2024, 500))
data["count"] = rng.poisson(np.exp(2.5 + field.prior(range(2018, 2024), **truth).sample(1, data, seed=rng)[0]))

fit = il.fit("count ~ field(x, y, year)", data, family="poisson", effects={"field": field})
print(fit.hyper)

pixels = il.pixels([[0, 0], [10, 0], [10, 10], [0, 10]], shape=(30, 30))
grid = pd.DataFrame({"year": range(2022, 2026)}).merge(pixels, how="cross")
grid["mean"] = fit.predict(grid, scale="link")["mean"]
figure, axes = plt.subplots(1, 4, figsize=(13, 3.4), layout="compressed")
for ax, (year, rows) in zip(axes, grid.groupby("year"), strict=True):
    table = rows.pivot(index="y", columns="x", values="mean")
    image = ax.pcolormesh(table.columns, table.index, table, vmin=grid["mean"].min(), vmax=grid["mean"].max())
    ax.set(title=f"{year}{', forecast' * (year > 2023)}", aspect="equal")
figure.colorbar(image, ax=axes, label="log of the mean count")
figure.savefig("field_separable.png", dpi=150)
