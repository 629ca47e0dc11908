"""The small size of examples/eustace, on five days that reach into a second year."""

import importlib
import json
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy import linalg

import inla_lite as il

pytest.importorskip("distributed")
pytest.importorskip("h5netcdf")

EXAMPLES = Path(__file__).parents[2] / "examples"
ARGUMENTS = ["--days", "5", "--every", "100", "--members", "2"]


@pytest.fixture(scope="module")
def eustace():
    """The example's modules. Worker processes inherit the path to them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(EXAMPLES)
        names = ["analysis", "command", "folder", "pools", "settings", "tasks", "terms"]
        yield SimpleNamespace(**{name: importlib.import_module(f"eustace.{name}") for name in names})


def prepare(eustace, path, *, pool=None, report=lambda line: None, **changes):
    settings = replace(eustace.settings.Settings(days=5, every=100, members=2), **changes)
    return eustace.analysis.Analysis(eustace.folder.Folder(path, settings), pool or eustace.pools.Here(), report)


def read(path):
    days = [xr.load_dataset(file, engine="h5netcdf") for file in sorted(path.glob("days/*.nc"))]
    return xr.concat(days, "time"), xr.load_dataset(path / "scales.nc", engine="h5netcdf")


def assert_same(path, other):
    found, wanted = ({file.name: file.read_bytes() for file in each.rglob("*.nc")} for each in (path, other))
    assert len(wanted) == 6
    assert [name for name in wanted | found if found.get(name) != wanted.get(name)] == []


@pytest.fixture(scope="module")
def finished(eustace, tmp_path_factory):
    prepare(eustace, path := tmp_path_factory.mktemp("finished")).run()
    return path


def joint_solve(eustace, analysis):
    """Krige from all days at once, with dense covariances. It shares the data and the fields' matrices with the run.

    Returns the mean and the sd of each day's map, of their average, of each day's satellite bias, and of the stations'
    biases. The maps have every fourth longitude.
    """
    network, settings = analysis.network, analysis.folder.settings
    hyper, size, days = settings.hyperparameters, eustace.settings.SIZES["small"], range(settings.days)

    def in_space(vertices, name):
        precision, design = eustace.terms.field(network, vertices, *getattr(hyper, name))
        return design @ linalg.solve(precision.toarray(), design.T.toarray(), assume_a="pos")

    knots = np.arange(9)
    lags = np.abs(knots[:, None] - knots)
    hats = np.maximum(0, 1 - np.abs(settings.every * np.array(days)[:, None] * 6 / 365.25 - knots))
    yearly = sum(share * np.cos(2 * np.pi * cycles * lags / 6) for cycles, share in enumerate(hyper.harmonics))
    always, daily = np.ones((len(days), len(days))), np.eye(len(days))
    temperature = [
        (always, network.covariates * np.square(hyper.covariate_sds) @ network.covariates.T),
        (hats @ yearly @ hats.T, in_space(size.seasonal, "seasonal")),
        (hats @ hyper.slow_correlation**lags @ hats.T, in_space(size.slow, "slow")),
        (daily, in_space(size.weather, "weather")),
    ]
    surface = network.surface
    offsets = hyper.satellite_offset**2 * ((surface[:, None] == surface) & ~network.is_station)
    satellite = [(daily, offsets + np.outer(surface > 0, surface > 0) * in_space(size.satellite, "satellite"))]
    station = [(always, np.diag(hyper.station_bias**2 * network.is_station))]

    weights = np.array([network.weights(day) for day in days])
    snapshots = [[analysis.scales.snapshot(each, day) for each in (analysis.truth, analysis.starts)] for day in days]
    data = np.array([eustace.tasks.simulate(analysis.pool.shared, day, *snapshots[day])[0].values for day in days])
    (when, where), trend = np.nonzero(weights), network.covariates @ hyper.covariate_means
    covariance = sum(time[when][:, when] * space[where][:, where] for time, space in temperature + satellite + station)
    root = linalg.cholesky(covariance + np.diag(1 / weights[when, where]), lower=True)
    whitened = linalg.solve_triangular(root, data[when, where, 0] - trend[where], lower=True)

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
    analysis = prepare(eustace, tmp_path, members=members)
    analysis.run()
    exact, (days, scales) = joint_solve(eustace, analysis), read(tmp_path)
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
        assert error.max() < analysis.folder.settings.tolerance
        # Five standard errors at each place. The average over places has a smaller error than any one of them.
        assert np.abs(draws.mean(axis=0)).max() < 5 / np.sqrt(members)
        assert np.abs(spread - 1).max() < 5 / np.sqrt(2 * members)
        assert abs(spread.mean() - 1) < 0.02
        assert 0.75 < np.sqrt(np.mean(truth**2)) < 1.25


def test_an_interrupted_run_resumes_to_the_same_bits(eustace, finished, tmp_path):
    lines = []

    def interrupt(line):
        lines.append(line)
        if line.startswith(("Iteration 2:", "Wrote")):
            raise KeyboardInterrupt

    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            prepare(eustace, tmp_path, report=interrupt, pool=eustace.pools.Here(cache_bytes=0)).run()
    assert lines[3].startswith("Starting at iteration 2,")
    (half_written := tmp_path / "days/.1850-04-11.nc.1.partial").write_bytes(b"\x89HDF")
    resumed = prepare(eustace, tmp_path)
    resumed.run()
    assert_same(tmp_path, finished)
    assert not half_written.exists()
    assert {"right_side", "product"}.isdisjoint(resumed.seconds)
    assert len(resumed.seconds["maps"]) == 4


def test_worker_processes_give_the_same_bits_though_one_is_killed(eustace, finished, tmp_path):
    killed = []

    def kill_a_worker(line):
        if line.startswith("Iteration 2:"):
            cluster = pool.client.cluster
            killed.append(cluster.workers[0].process.process)
            cluster.sync(killed[0].kill)

    with eustace.pools.open_pool(None, 2, 1e9) as pool:
        prepare(eustace, tmp_path, pool=pool, report=kill_a_worker).run()
        assert not killed[0].is_alive()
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
        next(line for line in process.stdout if line.startswith("Iteration"))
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
