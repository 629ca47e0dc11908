"""Japanese black pines, smoothed by BYM and by a random walk, as in Bivand, Gómez-Rubio and Rue. Writes pines.png."""

import matplotlib.pyplot as plt

import inla_lite as il

pines = il.datasets.pines()
cells, graph = pines.data, pines.graph
vague = il.priors.Gamma(0.001, 0.001)
convolution = il.BYM(graph, precision_iid=vague, precision_spatial=il.priors.Gamma(0.1, 0.1))
plate = il.RW2D(precision=vague)
bym = il.fit("trees ~ spatial(cell)", cells, family="poisson", effects={"spatial": convolution}, defaults="r-inla")
walk = il.fit("trees ~ spatial(x, y)", cells, family="poisson", effects={"spatial": plate}, defaults="r-inla")

# Show the results.
print(bym.summary(), walk.summary(), sep="\n\n")

figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="compressed")
maps = {"Trees": cells["trees"], "BYM": bym.fitted["mean"], "Random walk": walk.fitted["mean"]}
for ax, (title, values) in zip(axes, maps.items(), strict=True):
    graph.plot(values, regions=cells["cell"], ax=ax, title=title, cmap="Greens")
figure.savefig("pines.png", dpi=150)
