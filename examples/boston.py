"""Boston's house values with an intrinsic autoregression, as in Bivand, Gómez-Rubio and Rue. Writes boston.png."""

import matplotlib.pyplot as plt

import inla_lite as il

boston = il.datasets.boston()
tracts, graph = boston.data, boston.graph
formula = (
    "log(CMEDV) ~ CRIM + ZN + INDUS + CHAS + I(NOX ** 2) + I(RM ** 2) + AGE + log(DIS) + log(RAD)"
    " + TAX + PTRATIO + B + log(LSTAT) + spatial(tract)"
)
fit = il.fit(formula, tracts, effects={"spatial": il.Besag(graph)}, defaults="r-inla")

# Show the results.
print(fit.summary())

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 5), layout="compressed")
graph.plot(fit.fitted["mean"], regions=tracts["tract"], ax=left, title="Fitted log(CMEDV)", cmap="Blues")
graph.plot(fit.effects["spatial"]["mean"], ax=right, title="Spatial effect", cmap="RdBu_r", vmin=-0.8, vmax=0.8)
figure.savefig("boston.png", dpi=150)
