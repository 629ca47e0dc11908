"""Dolphins in the Gulf of Mexico: a log-Gaussian Cox process, thinned by distance from a ship. Writes dolphins.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import inla_lite as il

survey, counts = il.datasets.dolphins(), np.arange(50, 701)
field = il.Matern(survey.mesh, range=il.priors.PC(below=50, p=0.01), sigma=il.priors.PC(above=2, p=0.01))
detection = "1 - exp(-exp(log_sig) / distance)"
searched = {"window": survey.transects, "domain": {"distance": (0, 8)}, "weights": 2}  # On both sides, out to 8 km.
seen = il.point_process(
    "x + y + distance ~ 1 + field(x, y)", survey.data, detection=detection, rule="nodes", **searched
)
# With that rule and R-INLA's defaults the numbers are inlabru's: see docs/reference/point_processes.md.
fit = il.fit([seen], effects={"field": field, "log_sig": il.Scalar()}, defaults="r-inla")
print(fit.summary())

lines, area = (
    il.integration_points(own, survey.mesh, rule="nodes", by=False)
    for own in (survey.transects.geometry, survey.boundary)
)
# These calls warn that the detection function is linearised, as it is in inlabru. Draws of fit.mcmc() are exact.
pixels, distances = il.pixels(survey.boundary, shape=(160, 80)), pd.DataFrame({"distance": np.linspace(0, 8, 81)})
intensity, curve = fit.predict(pixels, "exp(Intercept + field)", n_samples=500), fit.predict(distances, detection)
groups = "sum(weight * exp(Intercept + field))"
totals = pd.concat({"transects": fit.predict(lines, f"16 * {groups}"), "area": fit.predict(area, groups)})
chance = fit.predict(area, lambda weight, linear: stats.poisson.pmf(counts, weight @ np.exp(linear)))
print(totals.round(1).to_string())

figure, ((left, right), (below, last)) = plt.subplots(2, 2, figsize=(12, 6.5), layout="constrained")
image = intensity.assign(**pixels).pivot(index="y", columns="x", values="mean")
figure.colorbar(left.pcolormesh(image.columns, image.index, image, cmap="Blues"), label="groups a square km")
left.scatter("x", "y", 8, "darkorange", data=survey.data)
left.set(title="Intensity, and the groups seen", aspect="equal", xlabel="km", ylabel="km")
right.fill_between(distances.distance, curve["q0.025"], curve["q0.975"], alpha=0.2)
right.plot(distances.distance, curve["mean"])
right.set(title="Detection, with a 95% band", xlabel="distance, km", ylabel="probability", ylim=(0, 1.02))
below.triplot(*survey.mesh.vertices.T, survey.mesh.triangles, color="0.85", linewidth=0.5, zorder=0)
below.scatter(area.x, area.y, area.weight / 60, label="area")
below.scatter(lines.x, lines.y, lines.weight / 6, label="transects")
below.set(title="Integration points, by weight", aspect="equal", xlabel="km", ylabel="km")
last.plot(counts, chance["mean"], label="posterior predictive")
last.plot(counts, stats.poisson.pmf(counts, totals.loc["area", "mean"].item()), label="plug-in")
last.set(title="Groups in the whole area", xlabel="count", ylabel="probability")
below.legend(loc="lower left"), last.legend()
figure.savefig("dolphins.png", dpi=150)
