"""A simulated field, as in section 3 of Bolin and Lindgren's paper. Writes lattice.png in the current folder."""

import numpy as np
from matplotlib import pyplot
from scipy import linalg, sparse

import excursions as ex
from mesh import mesh_lattice

rng = np.random.default_rng(3)
mesh = mesh_lattice(np.linspace(0, 10, 20), np.linspace(0, 10, 20))

# A Matérn field has the precision (C + 2 G + G C^-1 G) / 2, with C the lumped mass and G the stiffness.
mass, stiffness = mesh.fem().lumped_mass, mesh.fem().stiffness
prior = (mass + 2 * stiffness + stiffness @ sparse.diags_array(1 / mass.diagonal()) @ stiffness) / 2
truth = linalg.solve_triangular(linalg.cholesky(prior.toarray()), rng.standard_normal(mesh.size))

sites, noise = rng.uniform(0, 10, (100, 2)), 0.1
design = mesh.basis(sites)
observed = design @ truth + rng.normal(0, noise, len(sites))

precision = prior + design.T @ design / noise**2
mean = linalg.solve(precision.toarray(), design.T @ observed / noise**2, assume_a="pos")
posterior = ex.Gaussian(mean, precision, coordinates=mesh.vertices)

contours = ex.contour_map(posterior, n_levels=4)
positive = ex.excursion_set(posterior, level=0, kind=">", alpha=0.1)
print(contours)
print(positive)
print("The true field is positive in the whole set:", (truth[positive.set] > 0).all())

figure = pyplot.figure(figsize=(14, 10), layout="constrained")
top, bottom = figure.subfigures(2, 1)
ex.plot_marginals(posterior, geometry=mesh, sites=sites, axes=top.subplots(1, 2))
left, middle, right = bottom.subplots(1, 3)
contours.plot(left, geometry=mesh)
positive.continuous(mesh).plot(middle, mesh=True)
positive.plot(right, geometry=mesh)
figure.savefig("lattice.png", dpi=110)
