"""Where did Paraná get over 7 mm of rain a day? Writes parana.geojson and parana.png in the current folder."""

import matplotlib.pyplot as plt

import excursions as ex
import inla_lite as il

parana = il.datasets.parana()
sites = parana.data[["lon", "lat"]]
outline = il.nonconvex_hull(sites, convex=0.2, concave=0.35)
priors = {"range": il.priors.PC(below=0.5, p=0.05), "sigma": il.priors.PC(above=1, p=0.05)}
pixels = il.pixels(parana.boundary, shape=(50, 50), names=("lon", "lat"))

# On the paper's mesh, the statements warn that it is too coarse for them.
mesh = il.mesh_2d(boundary=outline, max_edge=(0.45, 1), cutoff=0.2)
fit = il.fit("rain ~ 1 + field(lon, lat)", parana.data, family="gamma", effects={"field": il.Matern(mesh, **priors)})
posterior = fit.posterior(pixels)
wet = ex.excursion_set(posterior, level=7, kind=">", alpha=0.1, scale="response")

# How many contours can the map bear?
maps = [ex.contour_map(posterior, n_levels=count, scale="response") for count in (1, 2, 3)]

# On a mesh that is fine enough, the set is smaller.
field = il.Matern(il.mesh_2d(boundary=outline, max_edge=(0.1, 1), cutoff=0.05), **priors)
fine = il.fit("rain ~ 1 + field(lon, lat)", parana.data, family="gamma", effects={"field": field})
converged = ex.excursion_set(fine.posterior(pixels), level=7, kind=">", alpha=0.1, scale="response", tolerance=0.005)
holds = wet.holds_under(fine.posterior(pixels), n_samples=4000)

# Show the results.
print(fit.summary())
print("P2 for 1, 2 and 3 contours:", *(f"{each.p2:.3f}" for each in maps))
print(f"The paper's set of {wet.set.sum()} pixels holds with {holds:.0%} on the fine mesh.")
print(f"The fine mesh's own set has {converged.set.sum()} pixels.")
converged.continuous().to_geojson("parana.geojson")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(15, 4.6), layout="constrained")
maps[1].plot(left)
wet.plot(middle).set_title("Over 7 mm, on the paper's mesh")
converged.plot(right).set_title("Over 7 mm, on a fine mesh")
figure.savefig("parana.png", dpi=150)
