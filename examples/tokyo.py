"""The chance of rain in Tokyo, with pointwise and simultaneous bands. Writes tokyo.png in the current folder."""

import numpy as np

import excursions as ex
import inla_lite as il

tokyo = il.datasets.tokyo()
days = il.mesh_1d(np.linspace(1, 367, 25), degree=2, boundary="cyclic")
# A range far longer than the year makes the field a smoothing spline, whose mean needs no intercept.
season = il.Matern(days, range=np.sqrt(12) / 1e-3, sigma=il.priors.LogNormal(0, 100))
fit = il.fit("y ~ 0 + season(time)", tokyo.data, family="binomial", trials="n", effects={"season": season})
band = ex.simultaneous_band(fit.posterior(), alpha=0.05, scale="response")

# Show the results.
print(fit.summary())
ax = band.plot()
ax.plot(tokyo.data["time"], tokyo.data["y"] / tokyo.data["n"], ".", color="grey", markersize=3)
ax.set(title="Rain in Tokyo", xlabel="day of the year", ylabel="the probability of rain")
ax.figure.savefig("tokyo.png", dpi=150)
