"""Seizure counts, with random effects for patients and visits and R-INLA's default priors. Writes epil.png."""

import inla_lite as il

epil = il.datasets.epil()
visits, effects = epil.data, {"patients": il.IID(), "visits": il.IID()}
formula = "y ~ base + trt + base_trt + age + v4 + patients(patient) + visits(visit)"
fit = il.fit(formula, visits, family="poisson", effects=effects, defaults="r-inla")

# Show the results.
print(fit.summary())
fit.plot().savefig("epil.png", dpi=150)
