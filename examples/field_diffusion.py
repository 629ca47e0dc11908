"""A non-separable field on the globe, whose small patterns fade first in a forecast. Writes field_diffusion.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import inla_lite as il

rng = np.random.default_rng(1)
mesh, days = il.mesh_sphere(max_edge=0.35), pd.date_range("2024-03-01", periods=8)
field, truth = il.SpaceTime(mesh, alpha=(1, 2, 1)), {"range": 1.6, "sigma": 1.0, "time_range": 12.0}
data = pd.DataFrame({"lon": rng.uniform(-180, 180, 900), "lat": np.degrees(np.arcsin(rng.uniform(-1, 1, 900)))})
data["day"] = rng.choice(days, len(data))
prior = field.prior(days, **truth)
data["level"] = rng.normal(prior.sample(1, data, seed=rng)[0], 0.2)

fit = il.fit("level ~ field(lon, lat, day)", data, effects={"field": field}, integration="ccd")
print(fit.hyper)

nodes, ahead = pd.DataFrame(mesh.node_coordinates, columns=["lon", "lat"]), days[-1] + pd.to_timedelta([0, 1, 4], "D")
forecast = fit.predict(pd.DataFrame({"day": ahead}).merge(nodes, how="cross"))["mean"].to_numpy().reshape(3, -1)
figure, axes = plt.subplots(2, 3, figsize=(14, 5.2), layout="compressed")
for ax, day, values in zip(axes[0], ahead, forecast, strict=True):
    mesh.plot(values, ax, cmap="RdBu_r", vmin=-3, vmax=3, colorbar=day == ahead[-1], label="posterior mean")
    ax.set_title(f"{day.date()}{', forecast' * (day > days[-1])}")
prior.plot_correlation([0, 20, days[0]], axes[1], times=days[[0, 1, 4]])
figure.savefig("field_diffusion.png", dpi=150)
