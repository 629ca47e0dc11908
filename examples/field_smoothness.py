"""A curve whose smoothness is estimated, beside draws of three smoothnesses. Writes field_smoothness.png."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import inla_lite as il

rng = np.random.default_rng(1)
mesh = il.mesh_1d(np.linspace(-1, 11, 241))
field, truth = il.Matern(mesh, nu="estimate"), {"range": 1.0, "sigma": 1.0, "nu": 0.9}
data = pd.DataFrame({"x": np.sort(rng.uniform(0, 10, 600))})
data["level"] = rng.normal(field.prior(**truth).sample(1, data, seed=rng)[0], 0.1)

fit = il.fit("level ~ field(x)", data, effects={"field": field}, integration="ccd")
print(fit.hyper)

figure, (top, bottom) = plt.subplots(2, 1, figsize=(9, 6), sharex=True, layout="constrained")
for shift, nu in enumerate([0.4, 0.9, 2.5]):
    draw = il.Matern(mesh, nu=nu).prior(range=1, sigma=1).sample(1, seed=3)[0]
    top.plot(mesh.knots, draw - 4 * shift, label=f"nu = {nu}")
top.legend(ncols=3, loc="lower center")
top.set(title="Draws with the same range and sigma", yticks=[], ylim=(-13, 4))
bottom.plot(data["x"], data["level"], ".", color="0.6", markersize=3)
bottom.plot(data["x"], fit.fitted["mean"])
low, high = fit.hyper.loc["field.nu", ["q0.025", "q0.975"]]
bottom.set(title=f"Data with nu = 0.9, and a fit that finds {low:.2f} to {high:.2f}", xlabel="x", xlim=(0, 10))
figure.savefig("field_smoothness.png", dpi=150)
