"""Smoothing, maximum likelihood, MCMC and a forecast, on simulated grids. Writes spate_*.png in the current folder.

With --quick the chains are too short to trust.
"""

import sys

import numpy as np

import spate

truth = spate.Parameters(
    rho0=0.1, sigma2=0.2, zeta=0.5, rho1=0.1, gamma=2, alpha=np.pi / 4, mu_x=0.2, mu_y=-0.2, tau2=0.01
)

# At known parameters: the likelihood, and draws of the latent field. The data are transformed once for all of them.
data = spate.simulate(truth, shape=(4, 50, 50), seed=4)
prepared = spate.prepare(data)
print(f"log-likelihood {spate.loglike(truth, data):.4f}, and prepared {spate.loglike(truth, prepared):.4f}")
mean = spate.sample_latent(truth, prepared, draws=50, seed=1).mean(axis=0)
print(f"The mean of 50 draws is within {np.abs(mean - spate.smooth(truth, prepared).mean).max():.3f} of the smoother.")
spate.plot_fields(data, columns=4).savefig("spate_data.png")
spate.plot_fields(mean, columns=4).savefig("spate_smoothed.png")

# The parameters, from 20 times. Three more are kept back.
data, future = np.split(spate.simulate(truth, shape=(23, 20, 20), seed=4), [20])
best, isotropic = spate.fit_mle(data), spate.fit_mle(data, fixed={"gamma": 1})
print(best.summary().assign(truth=truth.to_dict()).round(3))
print(f"AIC {best.aic:.0f}, and with isotropic diffusion {isotropic.aic:.0f}")

# With no drift and no diffusion, space and time are separable.
calm = spate.simulate(truth.replace(rho1=0, mu_x=0, mu_y=0), shape=(20, 20, 20), seed=4)
print(spate.fit_mle(calm, drift=False, diffusion=False))

quick = "--quick" in sys.argv
fit = spate.mcmc(data, seed=4, **({"draws": 200, "burn_in": 200, "chains": 1} if quick else {}))
print(fit)
fit.plot_traces(truth=truth).savefig("spate_traces.png")
fit.plot_pairs(["rho0", "sigma2", "zeta", "rho1"], truth=truth).savefig("spate_pairs.png")

forecast = fit.predict(ahead=3, draws=100, seed=4)
print(f"CRPS {spate.crps(forecast, future):.3f}, MAE {spate.mae(forecast, future):.3f}")
spate.plot_fields(forecast.mean("draw").rename("mean")).savefig("spate_forecast_mean.png")
spate.plot_fields(forecast.std("draw").rename("sd")).savefig("spate_forecast_sd.png")
