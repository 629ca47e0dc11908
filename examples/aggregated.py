"""From cases counted by district to a continuous map, with a raster that varies within them. Writes aggregated.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely
import xarray as xr

import inla_lite as il

rng, country, centres = np.random.default_rng(1), shapely.box(0, 0, 1, 1), (np.arange(50) + 0.5) / 50
swamp = xr.DataArray(np.sin(13 * centres) * np.cos(9 * centres[:, None]), {"y": centres, "x": centres})


def log_intensity(at):
    return 8 + 0.9 * il.mappers.Raster(swamp)(at) + 0.6 * np.sin(4 * at.x) * np.cos(3 * at.y)


cells = shapely.voronoi_polygons(shapely.multipoints(rng.uniform(size=(60, 2))), extend_to=country)
districts = pd.DataFrame({"geometry": shapely.intersection(shapely.get_parts(cells), country)})
fine = il.integration_points(districts.geometry)
districts["cases"] = rng.poisson(il.integrate(fine, np.exp(log_intensity(fine))))

field = il.Matern(il.mesh_2d(boundary=country, max_edge=(0.12, 0.4), offset=(0, 0.5)), range=1)
cases = il.observe("cases ~ swamp + field(x, y)", districts, family="poisson", over="geometry")
fit = il.fit([cases], effects={"field": field}, covariates={"swamp": swamp})
print(fit.summary(), "The true intercept is 8, and the true coefficient 0.9.", sep="\n\n")

pixels = swamp.to_dataframe("swamp").reset_index()
density = il.mappers.Zones(districts.geometry, districts.cases / shapely.area(districts.geometry))
maps = {"Truth": np.exp(log_intensity(pixels)), "Data": density(pixels), "Estimate": fit.predict(pixels)["mean"]}
figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="compressed")
for ax, (title, values) in zip(axes, maps.items(), strict=True):
    image = ax.pcolormesh(centres, centres, np.array(values).reshape(50, 50), cmap="Oranges", vmin=0, vmax=12_000)
    for outline in districts.geometry:
        ax.plot(*outline.exterior.xy, color="0.3", linewidth=0.4)
    ax.set(title=title, aspect="equal", xlim=(0, 1), ylim=(0, 1))
figure.colorbar(image, ax=axes, label="cases a unit of area")
figure.savefig("aggregated.png", dpi=150)
