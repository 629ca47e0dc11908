"""A marker that is measured until each patient dies, and a hazard that follows it. Writes longitudinal.png.

Patients whose marker rises fast die early, so their measurements stop early. A model of the marker alone then
understates its rise. The joint model ties the hazard to each patient's true line, as it stands at each time.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import inla_lite as il

# A patient's marker is 2 + 0.5 years, plus a line of their own. The log hazard is -2 - 0.5 treated + that line.
rng, count = np.random.default_rng(1), 300
level, slope, treated = rng.normal(0, 0.7, count), rng.normal(0, 0.4, count), np.arange(count) % 2
growth = 1 + slope * rng.exponential(size=count) / np.exp(-2 - 0.5 * treated + level)
death = np.where(growth > 0, np.log(np.abs(growth)) / slope, np.inf)

# There is a visit every half year, for five years or until death.
patient, years = np.repeat(np.arange(count), 10), np.tile(np.arange(10) / 2, count)
marker = rng.normal(2 + 0.5 * years + level[patient] + slope[patient] * years, 0.6)
visits = pd.DataFrame({"patient": patient, "years": years, "marker": marker})[years < death[patient]]

# Each visit begins a spell at risk. Its hazard is that at the middle of its half year, however early the spell ends.
spells = pd.DataFrame({"patient": visits.patient, "start": visits.years, "years": visits.years + 0.25})
spells["stop"] = np.minimum(spells.start + 0.5, death[spells.patient])
spells["died"], spells["treated"] = spells.stop == death[spells.patient], treated[spells.patient]

course = il.observe("marker ~ years + line(patient, years)", visits)
survival = il.observe(
    "Surv(start, stop, died) ~ treated + association(patient, years)", spells, family="exponential", name="death"
)
joint = il.fit([course, survival], effects={"line": il.Slopes(), "association": il.Copy("line")})
alone = il.fit([course], effects={"line": il.Slopes()})
print(joint.summary(), "The true association is 1, and the true rise 0.5 a year. The marker alone gives:", sep="\n\n")
print(alone.fixed)

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="compressed")
for _, own in visits[visits.patient < 40].groupby("patient"):
    axes[0].plot(own.years, own.marker, color="tab:red" if death[own.patient.iloc[0]] < 5 else "silver", linewidth=0.8)
axes[0].set(xlabel="years", ylabel="marker", title="Forty patients, in red those who died")
for label, rise in {"joint model": joint.marginal("marker.years"), "marker alone": alone.marginal("years")}.items():
    axes[1].plot(values := np.linspace(0.35, 0.6, 200), rise.density(values), label=label)
axes[1].axvline(0.5, color="black", linestyle=":", label="truth")
axes[1].set(xlabel="mean rise of the marker in a year", ylabel="posterior density")
axes[1].legend()
figure.savefig("longitudinal.png", dpi=150)
