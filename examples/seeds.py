"""Germination of seeds: logistic regression with a random effect for each plate. Writes seeds.png."""

import inla_lite as il

seeds = il.datasets.seeds().data
plate = il.IID(sigma=il.priors.PC(above=1, p=0.01))
fit = il.fit("r ~ x1 * x2 + plates(plate)", seeds, family="binomial", trials="n", effects={"plates": plate})
print(fit.summary())
fit.plot().savefig("seeds.png", dpi=150)
