"""Where did Paraná get over 7 mm of rain a day? Writes parana.geojson and parana.png in the current folder."""

import matplotlib.pyplot as plt

import excursions as ex
import inla_lite as il

parana = il.datasets.parana()
sites = parana.data[["lon", "lat"]]
mesh = il.mesh_2d(boundary=il.nonconvex_hull(sites, convex=0.2, concave=0.35), max_edge=(0.45, 1), cutoff=0.2)
field = il.Matern(mesh, range=il.priors.PC(below=0.5, p=0.05), sigma=il.priors.PC(above=1, p=0.05))
fit = il.fit("rain ~ 1 + field(lon, lat)", parana.data, family="gamma", effects={"field": field})

pixels = il.pixels(parana.boundary, shape=(50, 50), names=("lon", "lat"))
posterior = fit.posterior(pixels)
wet = ex.excursion_set(posterior, level=7, kind=">", alpha=0.1, scale="response")

# How many contours can the map bear?
maps = [ex.contour_map(posterior, n_levels=count, scale="response") for count in (1, 2, 3)]

# Show the results.
print(fit.summary())
print("P2 for 1, 2 and 3 contours:", *(f"{each.p2:.3f}" for each in maps))
wet.continuous().to_geojson("parana.geojson")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
maps[1].plot(left)
wet.plot(right)
figure.savefig("parana.png", dpi=150)
