"""Lung cancer in Ohio from 1979 to 1988: which counties had a raised risk? Writes ohio.png."""

import excursions as ex
import inla_lite as il

ohio = il.datasets.ohio()
decade = ohio.data[ohio.data["year"] >= 1979]
counties = il.expected_counts(decade, "cases", "population", by="county", strata=["gender", "race", "year"])
fit = il.fit("cases ~ bym2(county)", counties, family="poisson", exposure="expected", regions=ohio.graph)

# With 90% probability, the relative risk exceeds 1 in all of these counties at once.
raised = ex.excursion_set(fit.posterior(), level=1, kind=">", alpha=0.1, scale="response")

# Show the results.
print(fit.summary())
print("Raised risk in", ", ".join(counties["county"][raised.set]))
raised.plot().figure.savefig("ohio.png", dpi=150)
