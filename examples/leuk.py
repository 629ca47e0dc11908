"""Leukaemia survival: Weibull times with a spatial field on the log hazard. Writes leuk.png."""

import inla_lite as il

leuk = il.datasets.leuk()
patients = leuk.data
mesh = il.mesh_2d(boundary=il.nonconvex_hull(patients[["x", "y"]], convex=0.1), max_edge=(0.05, 0.2), cutoff=0.02)
field = il.Matern(mesh, range=il.priors.PC(below=0.05, p=0.01), sigma=il.priors.PC(above=1, p=0.01))
formula = "Surv(years, event) ~ age + sex + wbc + tpi + field(x, y)"
fit = il.fit(formula, patients, family="weibull", effects={"field": field})

# Show the results.
print(fit.summary())
fit.plot().savefig("leuk.png", dpi=150)
