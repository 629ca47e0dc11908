"""Where is the flood plain of the Meuse polluted? Writes meuse.geojson and meuse.png in the current folder."""

import numpy as np

import excursions as ex
import inla_lite as il

meuse = il.datasets.meuse()
fit = il.fit("log(zinc) ~ dist + gp(x, y)", meuse.data)
polluted = ex.excursion_set(fit.posterior(meuse.grid), level=np.log(500), kind=">", alpha=0.1)
predictions = fit.predict(meuse.grid)

# Show the results.
print(fit.summary())
print(predictions.head())

# With 90% probability, zinc exceeds 500 mg/kg at all of these pixels at once.
print(f"At least {polluted.set.sum()} pixels, or {0.16 * polluted.set.sum():.1f} hectares")
region = polluted.continuous()  # A smooth outline, which runs inside the outer pixels.
region.to_geojson("meuse.geojson", crs=meuse.crs)
polluted.plot().figure.savefig("meuse.png", dpi=150)
