"""The building blocks of the spectral model. Writes spate_blocks.png in the current folder."""

import numpy as np
from matplotlib import pyplot

import spate

rng = np.random.default_rng(1)
figure, grid = pyplot.subplots(4, 4, figsize=(13, 12), layout="constrained")
panels = iter(grid.flat)


def show(title, field):
    axes = next(panels)
    axes.imshow(field, origin="lower", cmap="RdBu_r", vmin=-np.abs(field).max(), vmax=np.abs(field).max())
    axes.set_title(title)
    return axes


# The wavenumbers of a 20 by 20 grid, and three of its smoothest functions.
basis, axes = spate.Basis((20, 20)), next(panels)
waves = basis.wavenumbers / (2 * np.pi)
axes.plot(*waves.T, "o", markersize=3)
axes.plot(*waves[: basis.n_cosine_only].T, "rx", markersize=9)
axes.set(title="Wavenumbers; x has only a cosine", aspect="equal")
low = spate.Basis((20, 20), n_basis=13)
for i, kind in ((1, "cos"), (8, "sin"), (11, "cos")):
    show("{} of ({:.0f}, {:.0f})".format(kind, *low.wavenumbers[i] / (2 * np.pi)), low.matrix()[:, i].reshape(20, 20))

# A Whittle field, and the innovation that it leaves after a step of diffusion.
basis = spate.Basis((100, 100))
diffusing = spate.Parameters(0.05, 1, zeta=0.5, rho1=0.05, gamma=2, alpha=np.pi / 4, mu_x=0, mu_y=0, tau2=0)
spectra = {"Whittle": spate.matern_spectrum(basis, 0.05, 1), "Innovation": spate.innovation_spectrum(diffusing, basis)}
for name, spectrum in spectra.items():
    spate.plot_spectrum(basis, spectrum, ax=(axes := next(panels)))
    axes.set_title(f"{name} spectrum")
    show(f"{name} field", basis.to_field(np.sqrt(spectrum) * rng.normal(size=basis.size)))

# The propagator as a matrix, and its effect on a field.
matrix = spate.propagator(diffusing.replace(rho1=0.1, mu_x=0.2, mu_y=-0.15), spate.Basis((4, 4)))
show("Propagator of a 4 by 4 grid", matrix.toarray()).invert_yaxis()
basis, windy = spate.Basis((50, 50)), diffusing.replace(zeta=0.1, rho1=0.02, mu_x=0.2, mu_y=0.2)
state = np.sqrt(spate.matern_spectrum(basis, 0.05, 1)) * rng.normal(size=basis.size)
show("A field", basis.to_field(state))
show("One step on", basis.to_field(spate.propagate(windy, basis, state)))
show("Two steps on", basis.to_field(spate.propagate(windy, basis, state, step=2)))

# An image, from more and more functions.
y, x = (np.indices((50, 50)) + 1) / 50
image = np.cos(5 * np.pi * (y - 0.5)) * np.sin(5 * np.pi * x) * (1 - abs(y - 0.5) - abs(x - 0.5))
show("An image", image)
errors = {}
for size in (45, 101, 2500):
    functions = spate.Basis((50, 50), n_basis=size).matrix()
    rebuilt = (functions @ (functions.T @ image.ravel())).reshape(50, 50)
    errors[size] = np.abs(rebuilt - image).max()
    show(f"From {size} functions", rebuilt)
    print(f"{size} functions: the largest error is {errors[size]:.2g}")

figure.savefig("spate_blocks.png", dpi=100)
