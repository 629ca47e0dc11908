"""Lip cancer in Scotland: a covariate and BYM2, on a graph with islands. Writes scotland.png."""

import inla_lite as il

scotland = il.datasets.scotland()
counties, graph = scotland.data, scotland.graph
area = il.BYM2(graph, sigma=il.priors.PC(above=1, p=0.01), phi=il.priors.PC(below=0.5, p=0.5))
fit = il.fit("Counts ~ aff + spatial(region)", counties, family="poisson", exposure="E", effects={"spatial": area})

# Show the results.
print(graph)
print(fit.summary())
fit.plot().savefig("scotland.png", dpi=150)
