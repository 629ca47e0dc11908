"""Work on a real Dask cluster of two worker processes, which all these tests share, and on a pool of processes."""

import _thread
import gc
import logging
import os
import shlex
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import fields
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from threadpoolctl import threadpool_limits

import excursions as ex
import inla_lite as il
import spate
from inla_lite.linalg import Workers
from inla_lite.results import expression_draws as drawing
from inla_lite.results import tables, tiles
from inla_lite_cli.commands import cluster as command
from inla_lite_cli.main import main

from probes import Probe, ProbedPosterior, blas_threads
from simulated import survey
from spate_dense import TRUTH

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*mesh is too coarse", "ignore::spate.SpateWarning", "ignore::excursions.ExcursionWarning"
)
DATA, NEW = survey(200), survey(600, seed=1)
MESH = il.mesh_lattice(*2 * [np.linspace(-0.2, 1.2, 8)])
CUBE = spate.simulate(TRUTH, shape=(8, 6, 6), seed=1)
CHAINS = {"draws": 30, "burn_in": 10, "chains": 2, "seed": 1, "drift": False, "diffusion": False}
HERE = os.getpid()


@pytest.fixture(scope="module")
def cluster():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, memory_limit="2GB", silence_logs=logging.ERROR, **local
        ) as own,
        distributed.Client(own, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster):
    """With both its workers at the start, and nothing left on it at the end."""
    cluster.wait_for_workers(2)
    yield cluster
    eventually(lambda: not cluster.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, get_context("spawn")) as own:
        yield own


@pytest.fixture(scope="module")
def alone():
    return fit_with(falling())


def eventually(holds):
    for _ in range(600):
        if holds():
            return
        time.sleep(0.05)
    pytest.fail("It never came true.")


def falling(rate=2.0):
    return lambda value: -rate * value


def fit_with(prior, **options):
    field = il.Matern(MESH, sigma=prior)
    return il.fit("count ~ z + f(x, y)", DATA, family="poisson", effects={"f": field}, **options)


def assert_same_fit(one, other):
    assert one.log_marginal_likelihood == other.log_marginal_likelihood
    for name in ("fixed", "hyper", "fitted"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


def assert_same_fields(one, other):
    for name in (each.name for each in fields(one)):
        if isinstance(value := getattr(one, name), np.ndarray | float | int | str):
            np.testing.assert_array_equal(value, getattr(other, name), err_msg=name)


def assert_sent_once(probe, client=None):
    """To each worker that got it. It was held to one BLAS thread there, and was let go."""
    assert probe.count("pickled") == {HERE: 1}
    assert set(probe.count("unpickled").values()) == {1}
    assert probe.count("BLAS {1}")
    if client is not None:
        left = set(probe.count("unpickled")) - set(probe.count("killed"))
        eventually(lambda: client.run(gc.collect, on_error="ignore") and set(probe.count("freed")) == left)


@pytest.mark.parametrize("kind", ["client", "its executor"])
def test_a_fit_sends_its_model_once_and_gives_the_same_bits(client, alone, kind, tmp_path):
    probe = Probe(tmp_path, falling())
    assert_same_fit(fit_with(probe, executor=client if kind == "client" else client.get_executor()), alone)
    assert set(probe.count("unpickled")) == set(client.run(os.getpid).values())
    assert_sent_once(probe, client)


def test_so_does_a_fit_on_a_pool_of_processes(pool, alone, tmp_path):
    probe = Probe(tmp_path, falling())
    assert_same_fit(fit_with(probe, executor=pool), alone)
    assert_sent_once(probe)
    eventually(lambda: pool.submit(gc.collect).result() >= 0 and probe.count("freed"))


def test_an_executor_keeps_to_the_workers_that_it_names(client, alone, tmp_path):
    probe, (address, pid) = Probe(tmp_path, falling()), client.run(os.getpid).popitem()
    assert_same_fit(fit_with(probe, executor=client.get_executor(workers=[address])), alone)
    assert probe.count("unpickled") == {pid: 1}


def test_joint_nonlinear_and_point_models(client):
    pines = il.datasets.pines()
    bent = il.observe("level ~ 1 + iid(g)", DATA, predictor=lambda Intercept, iid, b, z: Intercept + iid + b**2 * z)
    cases = [
        ([il.observe("level ~ iid(g)", DATA), il.observe("count ~ iid(g)", DATA, family="poisson")], None),
        ([bent], {"b": il.Scalar(stats.expon())}),
        ([il.point_process("x + y ~ 1 + f(x, y)", pines.points, window=pines.boundary)], {"f": field_on(pines)}),
    ]
    for models, effects in cases:
        here, there = (il.fit(models, effects=effects, executor=executor) for executor in (None, client))
        assert_same_fit(there, here)
        new = pines.points[:5] if effects and "f" in effects else NEW[:5]
        assert there.predict(new, likelihood=0, executor=client).equals(here.predict(new, likelihood=0))


def field_on(pattern):
    left, bottom, right, top = pattern.boundary.bounds
    mesh = il.mesh_lattice(np.linspace(left, right, 6), np.linspace(bottom, top, 6))
    return il.Matern(mesh, range=right - left)


def average_with(function, **options):
    def fit_at(power):
        return il.fit("level ~ near", DATA.assign(near=DATA["z"] ** function(power)))

    return il.average(fit_at, {"power": [0.5, 1.0, 1.5, 2.5, 4.0]}, discrete=["power"], **options)


def test_an_average(client, tmp_path):
    probe = Probe(tmp_path, float)
    here, there = average_with(float), average_with(probe, executor=client)
    assert_same_fit(there, here)
    assert_sent_once(probe, client)
    new = NEW.assign(near=NEW["z"])
    with pytest.warns(il.FitWarning, match="The fits differ"):
        assert there.predict(new, executor=client).equals(here.predict(new))


def test_an_average_says_where_a_worker_left_the_range(client):
    def fit_at(rho):
        return il.fit("level ~ f(t)", DATA, effects={"f": il.AR1(rho=rho, sigma=1)})

    with pytest.raises(il.InputError, match=r"At rho ?= ?1\.5"):
        il.average(fit_at, {"rho": [0.1, 1.5, 2.5]}, executor=client)


@pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
def test_an_econometric_model(client):
    boston = il.datasets.boston()
    options = {"graph": boston.graph, "standardize": True, "rho": [0.6, 0.65, 0.7, 0.75]}
    here, there = (
        il.econometrics.lag("log(CMEDV) ~ LSTAT", boston.data, **options, executor=e) for e in (None, client)
    )
    assert_same_fit(there, here)
    assert there.impacts.table.equals(here.impacts.table)
    assert there.predict(boston.data, executor=client).equals(here.predict(boston.data))
    assert len({id(fit._posterior.best.mixture.setting) for fit in there.fits}) == 1


@pytest.mark.parametrize(
    "options",
    [{}, {"scale": "link"}, {"expression": lambda f, z_latent: np.exp(f) + z_latent, "n_samples": 50}],
    ids=["response", "link", "expression"],
)
def test_predictions_by_point_and_by_tile(client, alone, options, monkeypatch):
    monkeypatch.setattr(tiles, "_BLOCKS_A_TILE", 1)
    monkeypatch.setattr(drawing, "BLOCK_VALUES", 50_000)
    new = survey(2 * tables.block_width(alone._posterior.best.mixture.weights) + 7, seed=2).set_index(
        "g", append=True, drop=False
    )
    assert alone.predict(new, **options, executor=client).equals(alone.predict(new, **options))


def test_observations_do_not_depend_on_the_tiles(client, alone, monkeypatch):
    whole = alone.predict(NEW[:10], scale="observation")
    monkeypatch.setattr(tiles, "_DRAWN_ROWS", 4)
    tiled = alone.predict(NEW[:10], scale="observation")
    pd.testing.assert_frame_equal(tiled, whole, rtol=1e-13)
    assert alone.predict(NEW[:10], scale="observation", executor=client).equals(tiled)


def test_a_prediction_of_new_levels_and_missing_responses_sends_the_model_once(client, tmp_path):
    probe, data = Probe(tmp_path, falling()), DATA.assign(level=DATA["level"].mask(DATA["t"] == 3))
    fit = il.fit("level ~ f(g)", data, effects={"f": il.IID(sigma=probe)})
    assert fit.predict(executor=client).equals(fit.fitted)
    assert probe.count("pickled") == {HERE: 1}
    assert list(probe.count("unpickled").values()) == [1, 1]
    assert fit.predict({"g": ["a", "new"]}, executor=client).equals(fit.predict({"g": ["a", "new"]}))


STATEMENTS = {
    "direct": lambda source, **run: ex.excursion_set(source, 0.5, estimator="direct", tolerance=0.004, **run),
    "sequential": lambda source, **run: ex.excursion_set(
        source, 0.3, estimator="sequential", limit=0.2, n_samples=3000, **run
    ),
    "one configuration": lambda source, **run: ex.excursion_set(source, 0.5, method="QC", n_samples=9000, **run),
    "contours": lambda source, **run: ex.contour_map(source, n_levels=2, n_samples=2000, **run),
    "most contours": lambda source, **run: ex.most_contours(source, 0.3, n_samples=500, method="EB", **run),
    "band": lambda source, **run: ex.simultaneous_band(source, n_samples=2000, **run),
    "integral": lambda source, **run: ex.gaussian_integral(source, -0.5, n_samples=500, method="EB", **run),
    "area": lambda source, **run: ex.excursion_area(source, 0.5, n_samples=500, **run),
    "maximum": lambda source, **run: ex.maximum(source, n_samples=500, **run),
}


@pytest.mark.parametrize("name", STATEMENTS)
def test_draws_send_the_posterior_once_and_give_the_same_bits(client, alone, name, tmp_path):
    source = alone.posterior(NEW[:40])
    probed = ProbedPosterior(tmp_path, source)
    assert_same_fields(STATEMENTS[name](probed, executor=client), STATEMENTS[name](probed))
    assert probed.configuration.count("pickled") == {HERE: 1}
    assert list(probed.configuration.count("unpickled").values()) == [1, 1]


def test_draws_on_pools(pool, alone):
    source = alone.posterior(NEW[:40])
    with ThreadPoolExecutor(3) as threads:
        for executor in (pool, threads):
            assert_same_fields(STATEMENTS["band"](source, executor=executor), STATEMENTS["band"](source))


def test_chains(client, tmp_path):
    probe = Probe(tmp_path, falling())
    there = spate.mcmc(CUBE, priors={"sigma2": probe}, **CHAINS, executor=client)
    assert there.posterior.equals(spate.mcmc(CUBE, priors={"sigma2": probe}, **CHAINS).posterior)
    assert_sent_once(probe, client)


def test_tobit_chains_keep_their_snapshots_and_checkpoints(client, pool, tmp_path):
    rain, options = CUBE.clip(0) ** 1.5, CHAINS | {"family": "tobit"}
    here = spate.mcmc(rain, **options)
    spate.mcmc(rain, **options | {"draws": 9}, checkpoint=tmp_path / "run", executor=pool)
    there = spate.mcmc(rain, **options, checkpoint=tmp_path / "run", executor=client.get_executor())
    assert there.posterior.equals(here.posterior)
    assert there.predict(ahead=1, draws=9, seed=1).equals(here.predict(ahead=1, draws=9, seed=1))


def test_blas_is_held_to_one_thread_and_restored(client):
    client.run(lambda: threadpool_limits(2) and None)
    try:
        with Workers(client) as workers:
            assert list(workers.map(blas_threads, [()] * 4)) == [{1}] * 4
        spate.mcmc(CUBE, **CHAINS, executor=client)
        assert list(client.run(blas_threads).values()) == [{2}, {2}]
    finally:
        client.run(lambda: threadpool_limits(1) and None)


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_cancels_the_tasks_that_are_left(client, tmp_path):
    probe = Probe(tmp_path, float, seconds=0.3)

    def interrupt():
        eventually(lambda: probe.count("called"))
        _thread.interrupt_main()

    def fit_at(power):
        return il.fit("level ~ near", DATA.assign(near=DATA["z"] ** probe(power)))

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        il.average(fit_at, {"power": list(np.linspace(1, 2, 50))}, executor=client)
    eventually(lambda: client.run(gc.collect) and len(probe.count("freed")) == 2)
    assert not any(client.processing().values())
    assert probe.count("called").total() < 50


def test_an_error_that_a_notebook_keeps_leaves_nothing_on_the_cluster(client):
    with pytest.raises(il.InputError) as kept:
        il.average(lambda power: power, {"power": [1.0, 2.0, 3.0]}, executor=client)
    eventually(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
    assert kept.match("must return a fit")


def test_errors_come_in_their_turn(client):
    with Workers(client) as workers:
        results = workers.map(lambda number: 1 / number, [(2,), (0,), ("text",)])
        assert next(results) == 0.5
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_a_task_too_large_for_a_worker_is_refused(client, monkeypatch):
    monkeypatch.setattr("inla_lite.model.latent_gaussian.LatentGaussianModel.working_bytes", 3e9)
    monkeypatch.setenv("INLA_LITE_MEMORY_GB", "16")
    with pytest.raises(il.InputError, match=r"about 3 GB of memory, and a Dask worker has 2\. Start fewer"):
        fit_with(falling(), executor=client)


def test_what_cannot_travel_is_named(client):
    lock = threading.Lock()
    with pytest.raises(il.InputError, match=r"can't be sent to another process: .*lock"):
        fit_with(lambda sigma: lock and -sigma, executor=client)


def test_what_is_no_executor_is_refused(client, alone):
    closed = distributed.Client(client.scheduler.address, set_as_default=False)
    closed.close()
    calls = [
        lambda executor: fit_with(falling(), executor=executor),
        lambda executor: average_with(float, executor=executor),
        lambda executor: alone.predict(executor=executor),
        lambda executor: ex.maximum(alone, executor=executor),
        lambda executor: spate.mcmc(CUBE, executor=executor),
    ]
    for call in calls:
        for executor in (4, client.cluster, client.scheduler.address, ThreadPoolExecutor):
            with pytest.raises(ValueError, match=r"pass distributed\.Client\(that\)"):
                call(executor)
        with pytest.raises(ValueError, match="The Dask client is closed"):
            call(closed)


def test_dask_is_not_imported_until_it_is_used():
    code = "import sys, excursions, spate, inla_lite.fitting, inla_lite_cli.commands.cluster; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "inla_lite_base.parallel.workers" in loaded
    assert not {"dask", "distributed"} & set(loaded)


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_the_command(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("inla_lite_cli.commands.fit.write_outputs", lambda a, out: a.fit.save(f"{out}.inla") or [])
    DATA.to_csv("data.csv", index=False)
    xr.DataArray(np.asarray(CUBE), dims=("time", "y", "x"), name="heat").to_netcdf("cube.nc", engine="scipy")
    commands = {
        "fit": ["fit", "data.csv", "--formula", "level ~ iid(g)"],
        "predict": ["predict", "fit.inla", "data.csv", "--above", "0.2"],
        "spate": shlex.split("spate cube.nc --method mcmc --draws 20 --burn-in 10 --chains 2 --ahead 0"),
    }
    for name, words in commands.items():
        before = tasks_run(client)
        assert main([*words, "--out", name]) == 0
        assert main([*words, "--out", f"{name}2", "--scheduler", client.scheduler.address]) == 0
        assert tasks_run(client) > before
    assert_same_fit(il.load("fit2.inla"), il.load("fit.inla"))
    for file in ("predict{}/predictions.csv", "spate{}/parameters.csv"):
        assert (tmp_path / file.format(2)).read_text() == (tmp_path / file.format("")).read_text()


def test_the_command_without_a_scheduler_or_without_dask(tmp_path, monkeypatch, capsys):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
    words = ["fit", "data.csv", "--formula", "y ~ x", "--out", str(tmp_path / "out"), "--scheduler"]
    monkeypatch.setattr(command, "_TIMEOUT", 0.2)
    assert main([*words, address]) == 1
    assert f"error: No Dask scheduler answered at {address}" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main([*words, "8786"])
    assert "give a host and a port" in capsys.readouterr().err
    assert main(["spate", "cube.nc", *words[-3:], address]) == 1
    assert "Give --method mcmc" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main([*words, address]) == 1
    assert 'pip install "dask[distributed]' in capsys.readouterr().err


# A killed worker's successor has to import everything again, so these come last.


def test_a_fit_outlives_all_the_workers_that_it_began_with(client, alone, tmp_path):
    probe, before = Probe(tmp_path, falling(), victims=2, fatal=3), set(client.run(os.getpid).values())
    assert_same_fit(fit_with(probe, executor=client), alone)
    assert len(probe.count("killed")) == 2
    assert set(probe.count("killed")) & before
    assert_sent_once(probe, client)


@pytest.mark.validate
def test_chains_outlive_a_worker(client, tmp_path):
    probe = Probe(tmp_path, falling(), victims=1, fatal=60)
    there = spate.mcmc(CUBE, priors={"sigma2": probe}, **CHAINS, executor=client)
    assert there.posterior.equals(spate.mcmc(CUBE, priors={"sigma2": probe}, **CHAINS).posterior)
    assert len(probe.count("killed")) == 1


@pytest.mark.validate
def test_draws_outlive_a_worker(client, alone, tmp_path):
    probed = ProbedPosterior(
        tmp_path, alone.posterior(NEW[:40]), victims=1, fatal=len(alone._posterior.best.mixture.weights) // 2 + 3
    )
    assert_same_fields(STATEMENTS["direct"](probed, executor=client), STATEMENTS["direct"](probed))
    assert len(probed.configuration.count("killed")) == 1


@pytest.mark.validate
def test_an_average_outlives_a_worker(client, tmp_path):
    probe = Probe(tmp_path, float, victims=1)
    assert_same_fit(average_with(probe, executor=client), average_with(float))
    assert len(probe.count("killed")) == 1


@pytest.mark.validate
def test_a_prediction_outlives_a_worker_that_dies_as_it_takes_the_model(client, tmp_path):
    fit = fit_with(probe := Probe(tmp_path, falling(), victims=1, fatal=0))
    assert fit.predict(NEW, executor=client).equals(fit.predict(NEW))
    assert len(probe.count("killed")) == 1
