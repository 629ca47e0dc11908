"""Model averaging on Boston's house values, as in Bivand, Gómez-Rubio and Rue. Writes boston_averaging.png.

It gives the paper's table 2, and its figures 7 and 8. Where the paper checks the average of Leroux models against
MCMC, the check here is the same model with lambda as an ordinary hyperparameter.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import inla_lite as il
from inla_lite.priors import Gamma, Normal, Table

PUBLISHED = {
    "Intercept": (3.8055, 0.1770),
    "CRIM": (-0.0076, 0.0011),
    "ZN": (0.0003, 0.0005),
    "INDUS": (-0.0006, 0.0023),
    "CHAS": (-0.0338, 0.0302),
    "I(NOX ** 2)": (-0.4374, 0.1412),
    "I(RM ** 2)": (0.0099, 0.0011),
    "AGE": (-0.0011, 0.0005),
    "log(DIS)": (-0.1663, 0.0616),
    "log(RAD)": (0.0506, 0.0205),
    "TAX": (-0.0003, 0.0001),
    "PTRATIO": (-0.0164, 0.0053),
    "B": (0.0006, 0.0001),
    "log(LSTAT)": (-0.2534, 0.0227),
    "rho": (0.9520, 0.0315),
}
boston = il.datasets.boston()
formula, vague, wide = f"log(CMEDV) ~ {' + '.join(list(PUBLISHED)[1:-1])}", Gamma(0.001, 0.001), Normal(0, 1000**0.5)


def leroux(rho):
    """The paper calls this parameter lambda."""
    effects = {"spatial": il.Leroux(boston.graph, rho=rho, precision=vague)}
    family = il.families.Gaussian(precision=vague)
    return il.fit(f"{formula} + spatial(tract)", boston.data, effects=effects, family=family, fixed_prior=wide)


# The paper's grid stops where the density is highest, so this warns.
average = il.average(leroux, {"rho": np.linspace(0.8, 0.99, 20)})
direct = leroux(Table([0.8, 0.99], density=[1, 1]))
table = pd.DataFrame(PUBLISHED, index=["paper's mean", "paper's sd"]).T
print(table.join(pd.concat([average.fixed, average.hyper])[["mean", "sd"]]).round(4))

options = {"graph": boston.graph, "standardize": True, "defaults": "r-inla", "fixed_prior": wide}
models = {name: getattr(il.econometrics, name)(formula, boston.data, **options) for name in ("error", "lag", "durbin")}
print(il.compare(models)[["log_score", "dic", "log_marginal_likelihood"]].round(1))
print(models["lag"].impacts)

figure, axes = plt.subplots(2, 3, figsize=(12, 7), layout="constrained")
for ax, name in zip(axes.flat, ["Intercept", "CRIM", "log(LSTAT)", "rho"], strict=False):
    average.marginal(name).plot(ax, p=None, color="#d55e00", linewidth=3, label="average")
    direct.marginal("spatial.rho" if name == "rho" else name).plot(ax, p=None, color="black", ls="--", label="one fit")
    ax.set(title=f"Leroux: {name}", xlabel="")
axes[0, 0].legend(frameon=False)
axes[1, 1].plot(direct.fitted["mean"], average.fitted["mean"], ".", color="#d55e00")
axes[1, 1].set(title="Leroux: fitted values", xlabel="one fit", ylabel="average")
for number, (name, model) in enumerate(models.items()):
    model.marginal("rho").plot(axes[1, 2], p=None, color=f"C{number}", label=name)
axes[1, 2].set(title="Spatial econometric models: rho", xlabel="")
axes[1, 2].legend(frameon=False)
figure.savefig("boston_averaging.png", dpi=150)
