"""examples/eustace. The quick tests run the small size, on five days that reach into a second year."""

import importlib
import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from scipy import linalg, stats

import inla_lite as il

pytest.importorskip("distributed")
pytest.importorskip("h5netcdf")

EXAMPLES = Path(__file__).parents[2] / "examples"
ARGUMENTS = ["--days", "5", "--every", "100", "--members", "2", "--true-hyperparameters"]


@pytest.fixture(scope="module")
def eustace():
    """The example's modules. Worker processes inherit the path to them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(EXAMPLES)
        names = ["analysis", "cluster", "command", "folder", "model", "network", "settings", "truth"]
        yield SimpleNamespace(**{name: importlib.import_module(f"eustace.{name}") for name in names})


def run(eustace, path, *, executor=None, report=lambda line: None, cache_gb=1, **changes):
    settings = replace(eustace.settings.Settings(days=5, every=100, members=2, true_hyperparameters=True), **changes)
    eustace.analysis.run(eustace.folder.Folder(path, settings), executor, report, cache_gb=cache_gb)
    return eustace.truth.truth_of(settings)


def kill_a_worker(client):
    """One of those that the test started, by its id. Its nanny starts another."""
    victim = psutil.Process(next(iter(client.run(os.getpid).values())))
    assert os.getpid() in [parent.pid for parent in victim.parents()]
    victim.kill()
    return victim


def read(path):
    days = [xr.load_dataset(file, engine="h5netcdf") for file in sorted(path.glob("days/*.nc"))]
    return xr.concat(days, "time"), xr.load_dataset(path / "scales.nc", engine="h5netcdf")


def assert_same(path, other):
    found, wanted = ({file.name: file.read_bytes() for file in each.rglob("*.nc")} for each in (path, other))
    assert len(wanted) == 6
    assert [name for name in wanted | found if found.get(name) != wanted.get(name)] == []


@pytest.fixture(scope="module")
def finished(eustace, tmp_path_factory):
    run(eustace, path := tmp_path_factory.mktemp("finished"))
    return path


def joint_solve(truth):
    """Krige from all days at once, with dense covariances. It shares the data and the fields' matrices with the run.

    Returns the mean and the sd of each day's map, of their average, of each day's satellite bias, and of the stations'
    biases. The maps have every fourth longitude.
    """
    network, settings = truth.network, truth.network.settings
    hyper, days = settings.hyperparameters, range(settings.days)

    def in_space(name):
        precision, design = truth.fields[name].precision, truth.fields[name].design
        return design @ linalg.solve(precision.toarray(), design.T.toarray(), assume_a="pos")

    knots = np.arange(9)
    lags = np.abs(knots[:, None] - knots)
    hats = np.maximum(0, 1 - np.abs(settings.every * np.array(days)[:, None] * 6 / 365.25 - knots))
    yearly = sum(share * np.cos(2 * np.pi * cycles * lags / 6) for cycles, share in enumerate(hyper.harmonics))
    always, daily = np.ones((len(days), len(days))), np.eye(len(days))
    temperature = [
        (always, network.covariates * np.square(hyper.covariate_sds) @ network.covariates.T),
        (hats @ yearly @ hats.T, in_space("seasonal")),
        (hats @ hyper.slow_correlation**lags @ hats.T, in_space("slow")),
        (daily, in_space("weather")),
    ]
    surface = network.surface
    offsets = hyper.satellite_offset**2 * ((surface[:, None] == surface) & ~network.is_station)
    satellite = [(daily, offsets + np.outer(surface > 0, surface > 0) * in_space("satellite"))]
    station = [(always, np.diag(hyper.station_bias**2 * network.is_station))]

    data = np.array([truth.day(day)["observed"] for day in days])
    weights = np.isfinite(data) / np.where(network.is_station, hyper.station_noise, hyper.satellite_noise) ** 2
    (when, where), trend = np.nonzero(weights), network.covariates @ hyper.covariate_means
    covariance = sum(time[when][:, when] * space[where][:, where] for time, space in temperature + satellite + station)
    root = linalg.cholesky(covariance + np.diag(1 / weights[when, where]), lower=True)
    whitened = linalg.solve_triangular(root, data[when, where] - trend[where], lower=True)

    def krige(terms, mix, sites, prior_mean=0):
        cross = sum((mix @ time)[when, None] * space[where][:, sites] for time, space in terms)
        cross = linalg.solve_triangular(root, cross, lower=True)
        variance = sum(mix @ time @ mix * np.diag(space)[sites] for time, space in terms) - np.sum(cross**2, axis=0)
        return prior_mean + whitened @ cross, np.sqrt(variance)

    cells = np.arange(network.cells).reshape(24, 48)[:, ::4].ravel()
    return {
        "days": np.hstack([krige(temperature, mix, cells, trend[cells]) for mix in daily]),
        "average": krige(temperature, daily.mean(axis=0), cells, trend[cells]),
        "satellite": np.hstack([krige(satellite, mix, cells) for mix in daily]),
        "stations": krige(station, daily[0], network.is_station),
    }


def test_the_ensemble_is_the_posterior_of_one_joint_solve(eustace, tmp_path):
    members = 400
    exact = joint_solve(run(eustace, tmp_path, members=members))
    days, scales = read(tmp_path)
    days = days.thin(lon=4)
    for name, dataset, variable in [
        ("days", days, "tas"),
        ("average", days.mean("time"), "tas"),
        ("satellite", days, "satellite_bias"),
        ("stations", scales, "station_bias"),
    ]:
        mean, sd = exact[name]
        error = np.abs(dataset[f"{variable}_mean"].values.ravel() - mean) / sd
        draws = (dataset[variable].transpose("member", ...).values.reshape(members, -1) - mean) / sd
        truth = (dataset[f"{variable}_truth"].values.ravel() - mean) / sd
        spread = np.sqrt(np.mean(draws**2, axis=0))
        assert error.max() < eustace.settings.Settings.tolerance
        # Five standard errors at each place. The average over places has a smaller error than any one of them.
        assert np.abs(draws.mean(axis=0)).max() < 5 / np.sqrt(members)
        assert np.abs(spread - 1).max() < 5 / np.sqrt(2 * members)
        assert abs(spread.mean() - 1) < 0.02
        assert 0.75 < np.sqrt(np.mean(truth**2)) < 1.25


def test_an_interrupted_run_resumes_to_the_same_bits(eustace, finished, tmp_path):
    lines = []

    def interrupt(line):
        lines.append(line)
        if line.endswith("iteration 2") or line.startswith("Wrote"):
            raise KeyboardInterrupt

    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            run(eustace, tmp_path, report=interrupt, cache_gb=0)
    assert lines[5].endswith("after iteration 3")
    (half_written := tmp_path / "days/.1850-04-11.nc.1.partial").write_bytes(b"\x89HDF")
    run(eustace, tmp_path, report=(lines := []).append)
    assert_same(tmp_path, finished)
    assert not half_written.exists()
    assert [line.split()[0] for line in lines[1:]] == ["Wrote"] * 5


def test_worker_processes_give_the_same_bits_though_one_is_killed(eustace, finished, tmp_path):
    killed = []
    with eustace.cluster.open_client(None, 2) as client:

        def report(line):
            if line.endswith("iteration 2"):
                killed.append(kill_a_worker(client))

        run(eustace, tmp_path, executor=client, report=report)
    assert not killed[0].is_running()
    assert_same(tmp_path, finished)


def test_nothing_is_written_until_the_iteration_converges(eustace, finished, tmp_path):
    arguments = [*ARGUMENTS, "--workers", "0", "--out", str(tmp_path)]
    with pytest.warns(il.FitWarning, match="after 1 iterations.*--max-iterations"):
        assert eustace.command.main([*arguments, "--max-iterations", "1"]) == 1
    assert not list(tmp_path.rglob("*.nc"))
    assert eustace.command.main(arguments) == 0
    assert_same(tmp_path, finished)
    assert (tmp_path / "first_day.png").stat().st_size > 10_000
    with xr.open_dataset(tmp_path / "days/1851-02-05.nc", engine="h5netcdf") as day:
        assert day.tas.sizes == {"member": 2, "time": 1, "lat": 24, "lon": 48}
        assert day.tas.encoding["chunksizes"] == (1, 1, 24, 48)


@pytest.mark.parametrize(
    ("more", "damaged", "message"),
    [
        (["--seed", "1"], None, "has seed 0, not 1"),
        (["--members", "0"], None, "--members must be at least 1"),
        (["--tolerance", "nan"], None, "--tolerance must be a positive number"),
        (["--cache", "-1"], None, "--cache must be 0 or more"),
        ([], "checkpoint.npz", "checkpoint.npz is damaged"),
        ([], "settings.json", "settings.json is damaged"),
    ],
)
def test_a_refusal_names_its_cause_and_loses_nothing(eustace, finished, tmp_path, capsys, more, damaged, message):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    if damaged:
        (tmp_path / damaged).write_bytes((tmp_path / damaged).read_bytes()[:100])
    assert eustace.command.main([*ARGUMENTS, "--workers", "0", "--out", str(tmp_path), *more]) == 2
    assert message in capsys.readouterr().err
    assert_same(tmp_path, finished)


def test_a_folder_of_other_files_is_left_alone(eustace, tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    assert eustace.command.main(["--workers", "0", "--out", str(tmp_path)]) == 2
    assert "holds other files" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.validate
def test_the_script_resumes_on_its_own_cluster_after_it_is_killed(finished, tmp_path):
    command = [sys.executable, str(EXAMPLES / "eustace"), *ARGUMENTS, "--out", str(tmp_path)]
    with subprocess.Popen([*command, "--workers", "0"], stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("Ensemble"))
        process.kill()
    subprocess.run(command, check=True, timeout=300)
    assert_same(tmp_path, finished)


@pytest.mark.validate
def test_a_scheduler_and_a_worker_that_lack_the_example_are_sent_it(finished, tmp_path):
    record, out = tmp_path / "scheduler.json", tmp_path / "out"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", record]
    with ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], ["worker", "--nthreads", "2", "--no-nanny"]):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-m", "dask", *role, *local], cwd=tmp_path))
            stack.callback(process.terminate)
            while process.poll() is None and not (record.exists() and record.read_text().endswith("}")):
                time.sleep(0.1)
        address = json.loads(record.read_text())["address"]
        command = [sys.executable, EXAMPLES / "eustace", *ARGUMENTS, "--out", out, "--scheduler", address]
        subprocess.run(command, check=True, timeout=300)
    assert_same(out, finished)


def coverage(path):
    """Whether each hyperparameter's 95% interval holds its truth, and the share of the true maps in the ensemble's."""
    hyper, days = pd.read_csv(path / "hyperparameters.csv", index_col="name"), read(path)[0]
    # The mean is exact, and the sd comes from a few members, so the truth has Student's distribution.
    limit = stats.t.ppf(0.975, days.sizes["member"]) * np.sqrt(((days.tas - days.tas_mean) ** 2).mean("member"))
    is_inside = (abs(days.tas_truth - days.tas_mean) < limit).weighted(np.cos(np.radians(days.lat)))
    return hyper["truth"].between(hyper["q0.025"], hyper["q0.975"]), float(is_inside.mean())


def estimate(eustace, path, **options):
    run(eustace, path, **{"days": 6, "every": 61, "members": 10, "true_hyperparameters": False} | options)
    return coverage(path)


@pytest.mark.validate
def test_the_medium_size_recovers_its_truth_on_a_cluster_that_loses_workers(eustace, tmp_path):
    killed, found = [], []
    with eustace.cluster.open_client(None, 2) as client:

        def report(line):
            if line.startswith("Round 3, score") and line.endswith("iteration 1"):
                killed.append(kill_a_worker(client))

        for seed in range(2):
            found.append(
                estimate(eustace, tmp_path / str(seed), size="medium", seed=seed, executor=client, report=report)
            )
    holds, shares = zip(*found, strict=True)
    assert len(killed) == 2
    assert not any(each.is_running() for each in killed)
    assert all(0.93 < share < 0.97 for share in shares)
    # Of 32 intervals 1.6 should miss. A field's range and sigmas miss together, so up to 6 may.
    assert np.size(holds) == 32
    assert np.sum(holds) >= 26


@pytest.mark.validate
def test_the_intervals_of_the_small_size_hold_at_their_stated_rate(eustace, tmp_path):
    holds, shares = zip(*(estimate(eustace, tmp_path / str(seed), seed=seed) for seed in range(25)), strict=True)
    # The standard error is 0.011 for 400 independent intervals, and theirs is a little more.
    assert 0.92 <= np.mean(holds) <= 0.98
    assert np.mean(holds, axis=0).min() >= 0.8
    assert 0.93 < np.mean(shares) < 0.97


@pytest.mark.validate
def test_the_estimates_are_those_of_one_joint_fit(eustace, tmp_path):
    """``il.fit`` factorises all days at once, and has the exact likelihood. The priors are stated to be the same."""
    settings = eustace.settings.Settings(days=4, every=91)
    network, model, globe = eustace.truth.truth_of(settings).network, eustace.model, eustace.network.globe
    sites = network.table()[network.is_observable]
    data = pd.concat([sites.assign(day=day, z=model.observe(settings, day)) for day in range(4)], ignore_index=True)
    data = data.dropna(subset="z")
    ours = model.build(network)
    priors = {
        name: each.prior
        for name, (_, each) in zip(ours._structure.hyper.names, ours._structure.hyper.free, strict=True)
    }

    def field(name, vertices):
        return il.Matern(globe(vertices), **{key: priors.get(f"{name}.{key}", 1) for key in ("range", "sigma")})

    class AtKnots(il.effects.Effect):
        """An effect of the knots, as a function of the day."""

        def __init__(self, effect, weights):
            self.effect, self.weights = effect, weights

        def bind(self, inputs, context):
            knots = pd.DataFrame({"knot": range(self.weights.shape[1])})
            own = self.effect.bind(knots, replace(context, observed=np.ones(len(knots), bool)))
            design = lambda rows: self.weights[rows.iloc[:, 0].to_numpy(int)]  # noqa: E731
            mapper = SimpleNamespace(nodes=own.mapper.nodes, design=design, positions=lambda rows: None)
            return il.effects.Component("at knots", own.hyperparameters, own.precision, mapper)

    harmonics = model.Harmonics([priors[f"seasonal.sigma_{cycles}"] for cycles in range(4)])
    slopes = dict(zip(eustace.network.COVARIATES, settings.hyperparameters.covariate_sds, strict=True))
    effects = {
        "station": il.IID(sigma=priors["station.sigma"]),
        "seasonal": il.Kronecker(field("seasonal", 162), AtKnots(harmonics, network.seasonal_knots)),
        "slow": il.Kronecker(field("slow", 42), AtKnots(il.AR1(sigma=1, rho=priors["slow.rho"]), network.slow_knots)),
        "weather": il.Kronecker(field("weather", 642), il.IID(sigma=1)),
        "satellite": il.Kronecker(field("satellite", 162), il.IID(sigma=1)),
        "offset": il.IID(sigma=priors["offset.sigma"]),
        **{f"{name}_slope": il.Scalar(il.priors.Normal(0, sd)) for name, sd in slopes.items()},
    }
    data["number"], data["kind"] = data.station, 4 * data.day + data.surface.cat.codes
    common = "z ~ 0 + seasonal(lon, lat, day) + slow(lon, lat, day) + weather(lon, lat, day) + "
    common += " + ".join(f"{name}_slope({name})" for name in slopes)
    likelihoods = [
        il.observe(
            f"{common} + {own}",
            data[data.instrument == name],
            family=il.families.Gaussian(sigma=priors[f"{name}_noise.sigma"]),
            name=f"{name}_noise",
        )
        for name, own in [
            ("satellite", "satellite(lon, lat, day, by=land_or_ice) + offset(kind)"),
            ("station", "station(number)"),
        ]
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", il.FitWarning)  # Of the coarse meshes.
        joint, found = il.fit(likelihoods, effects=effects, integration="eb", threads=1), ours.fit(probes=400)
    # That table is normal on the internal scale, so its medians are the mode. Ours is so too, but for the sigmas.
    exact, is_normal = joint.hyper.loc[found.hyper.index], ~found.hyper.index.str.contains("sigma")
    gaps, ratios = (found.mode - exact["q0.5"]) / exact["sd"], (found.hyper["sd"] / exact["sd"])[is_normal]
    # The search stops within 0.1 sds, and 400 probes have an error of 0.05.
    assert gaps.abs().max() < 0.25
    assert np.allclose(ratios, 1, atol=0.15)
