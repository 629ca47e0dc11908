"""The spectral model beside the recorded times of R's spate, with one thread as R had, and its memory.

R's effective sample size was not recorded. It is credited with that of an ideally tuned random walk on a Gaussian:
0.33 / 9 of its 8,000 kept draws. Ours is that of the worst parameter.

Then the sampler where many values are hidden: the Tobit model on real rain, and a padded grid.
"""

import json
import tracemalloc
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import inla_lite as il
import spate

from measure import THREADS, best_time, clock, print_header, print_row, reference_folder, yardstick

TRUTH = spate.Parameters(0.1, 0.2, 0.5, 0.1, 2, np.pi / 4, 0.2, -0.2, 0.01)
R_EFFECTIVE_DRAWS = 0.33 / 9 * 8000


def compare(title: str, peer: dict, job, runs: int, worth=lambda: 1) -> None:
    job()
    before = yardstick()
    seconds = best_time(job, runs) / worth()
    ours = seconds / np.mean([before, yardstick()])
    print(
        f"| {title} | {seconds:.3g} | {ours:.3g} | {peer['yardsticks']:.3g} | {peer['yardsticks'] / ours:.0f} |",
        flush=True,
    )


def on_grid(peers: dict, n: int, times: int) -> None:
    prepared = spate.prepare(spate.simulate(TRUTH, shape=(times, n, n), seed=1), threads=1)
    size, runs, rng = f"{n} by {n} by {times}", 200 if n == 20 else 10, np.random.default_rng(1)

    def draw() -> None:
        spate.sample_latent(TRUTH, prepared, seed=rng, coefficients=True)

    compare(f"likelihood, {size}", peers[f"loglike_n{n}_T{times}"], lambda: spate.loglike(TRUTH, prepared), runs)
    compare(f"backward sampling, {size}", peers[f"ffbs_n{n}_T{times}"], draw, runs)


def reference_data() -> np.ndarray:
    return np.loadtxt(reference_folder() / "spate" / "w_20x20x20.csv", delimiter=",").reshape(20, 20, 20)


def fits(peers: dict) -> None:
    data, found = reference_data(), []

    def sample() -> None:
        found.append(spate.mcmc(data, draws=8000, burn_in=2000, chains=1, seed=len(found), threads=1, progress=False))

    def worth() -> float:
        return np.mean([fit.summary().ess.min() for fit in found]) / R_EFFECTIVE_DRAWS

    compare("maximum likelihood", peers["mle"], lambda: spate.fit_mle(data, threads=1), 5)
    compare(f"MCMC, {R_EFFECTIVE_DRAWS:.0f} effective draws", peers["mcmc"], sample, 3, worth)


def mixing(title: str, data, **options) -> None:
    before, began = yardstick(), clock()
    table = spate.mcmc(data, chains=2, seed=1, threads=THREADS, progress=False, **options).summary()
    seconds = clock() - began
    yardsticks = seconds / np.mean([before, yardstick()])
    print_row(title, f"{seconds:.0f}", f"{yardsticks:.0f}", f"{table.r_hat.max():.3f}", f"{table.ess.min():.0f}")


def hidden_values() -> None:
    days = il.datasets.parana_daily().data
    complete = days.groupby("station").size().loc[lambda count: count == 365].index
    rain = {"value": "rain", "family": "tobit", "intercept": True, "lonlat": True, "n_basis": 29}
    with warnings.catch_warnings(action="ignore"):  # These only load the compiled kernels.
        spate.mcmc(days[days.station.isin(complete[:5])], draws=4, burn_in=0, chains=1, **rain)
        spate.mcmc(reference_data()[:4, :6, :6], padding=True, draws=4, burn_in=0, chains=1)
    print_header("two chains", "seconds", "yardsticks", "worst R-hat", "least effective size")
    for seed in (1, 2, 3):
        gauges = np.random.default_rng(seed).choice(complete, 32, replace=False)
        mixing(f"Tobit, 32 gauges by 365 days, draw {seed}", days[days.station.isin(gauges)], **rain)
    mixing("padded 20 by 20 by 20, 200 + 800 iterations", reference_data(), padding=True, draws=800, burn_in=200)


def memory() -> None:
    data = spate.simulate(TRUTH, shape=(200, 512, 512), seed=1)
    tracemalloc.start()
    spate.loglike(TRUTH, data)
    copies = 1 + tracemalloc.get_traced_memory()[1] / data.nbytes
    tracemalloc.stop()
    print(
        f"\nThe likelihood of 512 by 512 by 200 holds at most {copies:.2f} copies of the data, the caller's included."
    )


if __name__ == "__main__":
    recorded = json.loads((reference_folder() / "inla" / "timings.json").read_text())["jobs"]["spate"]
    print("| job | seconds | yardsticks | R's yardsticks | times faster |\n" + "|---" * 5 + "|")
    with threadpool_limits(1):
        for case in ((20, 20), (100, 100), (256, 100)):
            on_grid(recorded, *case)
        fits(recorded)
    memory()
    hidden_values()
