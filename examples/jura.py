"""Cadmium in the Swiss Jura, predicted from nickel and zinc, which were measured at more sites. Writes jura.png."""

import numpy as np

import inla_lite as il

soil = il.datasets.jura().data
held_out = soil[soil.validation]
known = soil.assign(Cd=soil.Cd.mask(soil.validation))  # Nickel and zinc are known at the held-out sites too.

metals = [il.observe(f"log({metal}) ~ field(x, y)", known) for metal in ("Cd", "Ni", "Zn")]
field = il.Coregional(il.GP(nu=0.5, neighbours=10))
fit = il.fit(metals, effects={"field": field})
print(fit.hyper.round(2))

cadmium = np.exp(fit["Cd"].predict(held_out)["q0.5"])
error = (cadmium - held_out.Cd).abs().mean()
print(f"The mean absolute error at {len(held_out)} held-out sites is {error:.3f} mg/kg.")

fit.plot_effect("field")[0].figure.savefig("jura.png", dpi=150)
