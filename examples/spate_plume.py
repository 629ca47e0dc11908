"""A puff that drifts and spreads. Writes spate_plume.png and spate_plume.gif in the current folder."""

import numpy as np

import spate

parameters = spate.Parameters(
    rho0=0.05, sigma2=0.7**2, zeta=-np.log(0.99), rho1=0.06, gamma=3, alpha=np.pi / 4, mu_x=-0.1, mu_y=-0.1, tau2=1e-5
)
puff = np.zeros((100, 100))
puff[75, 74] = 1000
fields = spate.simulate(parameters, shape=(5, 100, 100), start=puff, seed=1)

spate.plot_fields(fields, common_scale=False).savefig("spate_plume.png", dpi=100)
spate.animate(fields, fps=2, vmin=-6, vmax=6).save("spate_plume.gif", writer="pillow")
