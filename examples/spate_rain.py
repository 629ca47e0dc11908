"""Forecast Paraná's daily rain from 32 gauges, and score the forecasts. Writes spate_rain.png in the current folder.

The skewed Tobit model is fitted to January to October 2011. It then forecasts each day of November and December, at
those gauges and at 401 others that it never saw. It takes about a minute. With --quick it uses October and the first
days of November, and the chain is too short to trust.
"""

import itertools
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely
from scipy import spatial, stats

import excursions as ex
import inla_lite as il
import spate

quick = "--quick" in sys.argv
first, last = ("2011-10-01", "2011-11-03") if quick else ("2011-01-01", "2011-12-31")
run = {"chains": 1, "draws": 40, "burn_in": 40} if quick else {"chains": 2, "draws": 1000, "burn_in": 300}

# Of the gauges with a whole year, 32 are drawn at random.
parana = il.datasets.parana_daily()
rain = parana.data.pivot(index="date", columns="station", values="rain").dropna(axis=1)
places = parana.data.groupby("station")[["lon", "lat"]].first().loc[rain.columns]
used = np.isin(places.index, np.random.default_rng(0).choice(places.index, 32, replace=False))
table = parana.data[parana.data.station.isin(places.index[used])]

grid = {"lon": np.arange(-54.6, -48, 0.1), "lat": np.arange(-26.9, -22.3, 0.1)}
model = {"value": "rain", "family": "tobit", "intercept": True, "lonlat": True, "grid": grid, "n_basis": 29}
model |= {"initial": "stationary", "seed": 1}
fit = spate.mcmc(table[table.date.between(first, "2011-10-31")], **model, **run)
print(fit.summary().round(3).to_string())
print(fit.summary(units="data")[["mean", "q0.025", "q0.975", "unit"]].round(2))

# A forecast holds the parameters at their most central draw, and conditions on the last two weeks at the 32 gauges.
draws = fit.posterior.to_dataframe()
typical = draws.iloc[((draws.rank(pct=True) - 0.5) ** 2).sum(axis=1).argmin()]
held = {"fixed": typical.drop("intercept"), "priors": {"intercept": stats.norm(typical.intercept, 1e-3)}}


def known_on(day):
    recent = table[table.date.between(day - pd.Timedelta(days=13), day)]
    return spate.mcmc(recent, **model, **held, covariate_step="gibbs", chains=1, draws=200, burn_in=20)


# Climatology is all readings of the fitted period. Persistence is the nearest of the 32 gauges on the last day known.
climate = np.quantile(rain.loc[first:"2011-10-31", used], np.linspace(0, 1, 401)[1::2])
climate = np.broadcast_to(climate[:, None], (200, len(places)))
nearest = spatial.KDTree(places[used]).query(places)[1]
days, scores = rain["2011-10-31":last].index, []
for today, tomorrow in itertools.pairwise(days):
    now, ahead = known_on(today).predict([today, tomorrow], places=places, draws=200, seed=1).values.swapaxes(0, 1)
    persisted = rain.loc[today, used].to_numpy()[None, nearest]
    for task, ours, day, gauges in [
        ("next day, the 32 gauges", ahead, tomorrow, used),
        ("next day, other gauges", ahead, tomorrow, ~used),
        ("same day, other gauges", now, today, ~used),
    ]:
        rivals = {"model": ours, "climatology": climate, "persistence": persisted}
        fallen = rain.loc[day, gauges].to_numpy()
        scores.append({"task": task} | {name: spate.crps(each[:, gauges], fallen) for name, each in rivals.items()})
crps = pd.DataFrame(scores).groupby("task").mean()
print(f"Mean CRPS in mm over {len(days) - 1} days, where lower is better:\n{crps.round(2)}")

# Where will over 1 mm fall on the day after the wettest? The statement is about the field, without local showers.
today = rain.loc[days[:-1], used].mean(axis=1).idxmax()
tomorrow = today + pd.Timedelta(days=1)
latent = (
    known_on(today).predict(ahead=1, places="grid", kind="latent", draws=400 if quick else 2000, seed=1).squeeze("date")
)
wet = ex.excursion_set(ex.Samples(latent.clip(0) ** typical.power), level=1, kind=">", alpha=0.3)
print(f"With 70% probability, {wet.set.sum()} cells are wet jointly, against {(wet.marginal >= 0.7).sum()} one by one.")
rows, columns = (np.abs(grid[name] - places[[name]].to_numpy()).argmin(axis=1) for name in ("lat", "lon"))
inside = rain.loc[tomorrow, wet.set.reshape(latent.shape[1:])[rows, columns]]
print(f"Of the {len(inside)} gauges in that set, {(inside > 1).sum()} then had over 1 mm.")

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.4), layout="constrained")
wet.plot(left).set_title(f"Over 1 mm on {tomorrow:%d %B}, forecast the day before")
dots = right.scatter(places.lon, places.lat, c=rain.loc[tomorrow], cmap="Blues", edgecolors="grey", linewidths=0.3)
figure.colorbar(dots, label="mm")
right.set(title="What fell", xlabel="lon", xlim=left.get_xlim(), ylim=left.get_ylim(), aspect=left.get_aspect())
for axes in (left, right):
    axes.plot(*shapely.get_coordinates(parana.boundary).T, color="grey", linewidth=0.8)
    axes.plot(places.lon[used], places.lat[used], "r^", markersize=4)
figure.savefig("spate_rain.png", dpi=150)
