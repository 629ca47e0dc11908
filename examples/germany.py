"""Oral cavity cancer in Germany: disease mapping with BYM2. Writes germany.png."""

import excursions as ex
import inla_lite as il

germany = il.datasets.germany()
districts, graph = germany.data, germany.graph
area = il.BYM2(graph, sigma=il.priors.PC(above=1, p=0.01), phi=il.priors.PC(below=0.5, p=0.5))
fit = il.fit("Y ~ 1 + spatial(region)", districts, family="poisson", exposure="E", effects={"spatial": area})

# With 90% probability, the relative risk exceeds 1 in all of these districts at once.
raised = ex.excursion_set(fit.posterior(), level=1, kind=">", alpha=0.1, scale="response")

# Show the results.
print(fit.summary())
print("Raised risk in the districts", districts["region"][raised.set].tolist())

# The source has no polygons, so the districts are drawn as a network.
ax = graph.plot(fit.fitted["mean"], regions=districts["region"], title="Relative risk")
ax.figure.savefig("germany.png", dpi=150)
