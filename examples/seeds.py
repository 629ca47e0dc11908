"""Germination of seeds: logistic regression with a random effect for each plate. Writes seeds.png."""

import inla_lite as il

seeds = il.datasets.seeds()
plates, effect = seeds.data, il.IID(sigma=il.priors.PC(above=1, p=0.01))
fit = il.fit("r ~ x1 * x2 + plates(plate)", plates, family="binomial", trials="n", effects={"plates": effect})

# Show the results.
print(fit.summary())
fit.plot().savefig("seeds.png", dpi=150)
