"""Seizure counts, with random effects for patients and visits and R-INLA's default priors. Writes epil.png."""

import inla_lite as il

epil = il.datasets.epil().data
fit = il.fit(
    "y ~ base + trt + base_trt + age + v4 + patients(patient) + visits(visit)",
    epil,
    family="poisson",
    effects={"patients": il.IID(), "visits": il.IID()},
    defaults="r-inla",
)
print(fit.summary())
fit.plot().savefig("epil.png", dpi=150)
