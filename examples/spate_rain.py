"""Where will it rain over 10 mm tomorrow, jointly? Writes spate_rain.png in the current folder.

Simulated daily rain at 32 gauges over 720 days corrects a weather model, through the skewed Tobit model with 29 basis
functions. It takes a minute or two. Stopped, it goes on from its checkpoint, spate_rain.npz. With --quick
the record has 60 days, and the chain is too short to trust.
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr

import excursions as ex
import spate

quick = "--quick" in sys.argv
today = 60 if quick else 720
run = {"chains": 1, "draws": 60, "burn_in": 60} if quick else {"chains": 2, "draws": 3500, "burn_in": 500}

# A country 245 km square, and the grid of 50 by 50 cells that padding makes 100 by 100.
axes = {name: (name, 5.0 * np.arange(50), {"units": "km"}) for name in ("y", "x")}
days = pd.date_range("2023-01-01", periods=today + 1)
country = xr.DataArray(np.zeros((len(days), 50, 50)), dims=("time", "y", "x"), coords={"time": days, **axes})
model = {"padding": True, "n_basis": 29}

# The two covariates are the weather model's rain, on the Gaussian scale, and whether it is dry.
truth = spate.Parameters(rho0=0.1, sigma2=1, zeta=0.2, rho1=0.04, gamma=2, alpha=0.6, mu_x=0.1, mu_y=-0.04, tau2=0.15)
outlook = spate.simulate(truth.replace(sigma2=4, tau2=0), like=country, seed=1, **model)
outlook[-1] = 9 * np.exp(-((country.x - 90) ** 2 + (country.y - 140) ** 2) / 110**2).T - 0.5  # A storm is due.
weather = xr.Dataset({"outlook": outlook.clip(0), "dry": outlook <= 0})
gaussian = 0.9 * weather.outlook - 0.8 * weather.dry + spate.simulate(truth, like=country, seed=2, **model)
rain = weather.assign(rain=gaussian.clip(0) ** 1.7)

# The gauges' long table has a row for each station and day, up to today. One reading in fifty is lost.
rng = np.random.default_rng(3)
rows, columns = (xr.DataArray(part, dims="station") for part in np.divmod(rng.choice(2500, 32, replace=False), 50))
table = rain.isel(time=slice(today), y=rows, x=columns).to_dataframe().reset_index()
table.loc[rng.random(len(table)) < 0.02, "rain"] = np.nan
print(table.head())

fit = spate.mcmc(
    table,
    value="rain",
    family="tobit",
    covariates=["outlook", "dry"],
    grid=country,
    mapping="incidence",
    seed=1,
    checkpoint=None if quick else "spate_rain.npz",
    **model,
    **run,
)
known = truth.to_dict() | {"power": 1.7, "outlook": 0.9, "dry": -0.8}
print(fit.summary().assign(truth=known).round(3))
print(fit.summary(units="data")[["mean", "q0.025", "q0.975", "unit"]].round(2))

tomorrow = fit.predict(ahead=1, places="grid", covariates=weather, seed=1).squeeze("time")
fallen = rain.rain.isel(time=-1)
print(f"CRPS {spate.crps(tomorrow, fallen):.2f} mm, MAE {spate.mae(tomorrow, fallen):.2f} mm")
print(f"The weather model alone has the MAE {abs(weather.outlook[-1] ** 1.7 - fallen).mean():.2f} mm")

# With 90% probability, more than 10 mm falls in all of these cells at once.
wet = ex.excursion_set(ex.Samples(tomorrow), level=10, kind=">", alpha=0.1)
print(f"{wet.set.sum()} cells jointly, against {(wet.marginal >= 0.9).sum()} one by one")

chart = wet.plot()
chart.plot(*table.groupby("station")[["x", "y"]].first().to_numpy().T, "r^", markersize=4)
chart.figure.savefig("spate_rain.png", dpi=150)
