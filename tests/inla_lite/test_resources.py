"""What a fit does to the machine: its memory, its threads, and its answer to Ctrl-C."""

import os
import signal
import sys
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import inla_lite as il
from inla_lite.inference import laplace
from inla_lite.linalg import native, ordering
from inla_lite_base.parallel.threads import run_jobs, single_blas_thread, thread_pool

from simulated import SQUARE, survey


def fit_field(mesh=SQUARE, data=None, **options):
    data = survey() if data is None else data
    return il.fit("level ~ field(x, y)", data, effects={"field": il.Matern(mesh)}, progress=False, **options)


def test_a_factor_too_large_is_refused_before_it_is_made(monkeypatch):
    monkeypatch.setenv("INLA_LITE_MEMORY_GB", "0.002")
    monkeypatch.setattr(native, "factorise_panels", lambda *_: pytest.fail("It was factorised."))
    with pytest.raises(ValueError, match=r"needs about 0\.0\d+ GB of memory, and there are 0\.002\. Use a coarser"):
        fit_field(il.mesh_lattice(*[np.linspace(0, 1, 70)] * 2))


def test_rows_count_towards_the_memory(monkeypatch):
    monkeypatch.setenv("INLA_LITE_MEMORY_GB", "0.002")
    with pytest.raises(ValueError, match=r"20,000 rows .* sum the rows"):
        fit_field(data=survey(20_000))


@pytest.mark.parametrize("text", ["16GB", "0", "-1", "nan", "inf"])
def test_a_bad_limit_is_named(text, monkeypatch):
    monkeypatch.setenv("INLA_LITE_MEMORY_GB", text)
    with pytest.raises(ValueError, match="INLA_LITE_MEMORY_GB must be a number of gigabytes"):
        fit_field(data=survey(20_000))


@pytest.mark.filterwarnings("ignore:The integration")
def test_little_memory_changes_no_result(monkeypatch):
    """Points then run in turn, and share their threads."""
    data = survey(6000)
    roomy = fit_field(data=data, threads=2, integration="ccd")
    monkeypatch.setenv("INLA_LITE_MEMORY_GB", "0.003")
    assert fit_field(data=data, threads=2, integration="ccd").fitted.equals(roomy.fitted)


def settings():
    counts = {each["filepath"]: each["num_threads"] for each in threadpool_info()}
    return counts, {name: value for name, value in os.environ.items() if "THREAD" in name}


def test_the_users_thread_settings_stay():
    with threadpool_limits(3):
        before = settings()
        fit = fit_field(threads=2, integration="ccd")
        fit.predict(survey(5)), fit.sample(2, seed=0)
        assert settings() == before


def test_they_stay_when_the_last_block_ends_in_another_thread():
    block = single_blas_thread()
    with threadpool_limits(3), thread_pool(1) as first, thread_pool(1) as second:
        before = settings()
        first.submit(block.__enter__).result()
        assert {each["num_threads"] for each in threadpool_info() if "libscipy_openblas" in each["filepath"]} <= {1}
        second.submit(block.__exit__, None, None, None).result()
        assert settings() == before


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_ends_a_fit_and_leaves_no_thread(monkeypatch):
    real, calls, lock = laplace._evaluate, [], threading.Lock()

    def interrupted(*arguments):
        with lock:
            calls.append(None)
            if len(calls) == 25:
                signal.raise_signal(signal.SIGINT)
        return real(*arguments)

    monkeypatch.setattr(laplace, "_evaluate", interrupted)
    threads = set(threading.enumerate())
    with threadpool_limits(3):
        before = settings()
        with pytest.raises(KeyboardInterrupt):
            fit_field(threads=2, integration="grid")
        assert settings() == before
    assert len(calls) < 100
    assert [each for each in set(threading.enumerate()) - threads if not each.daemon] == []


def test_a_running_task_ends_when_its_pool_is_left():
    begun = threading.Event()

    def long_factorisation():
        run_jobs([begun.set] + [lambda: threading.Event().wait(0.01)] * 3000)

    with thread_pool(1) as pool:
        running, waiting = pool.submit(long_factorisation), pool.submit(print)
        begun.wait()
    assert isinstance(running.exception(), CancelledError)
    assert waiting.cancelled()


@pytest.mark.parametrize("interpreter", [sys.executable, "/no/such/python", "qgis", None])
def test_metis_gives_one_order_in_this_process_and_in_another(interpreter, monkeypatch):
    pytest.importorskip("pymetis")
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(30, 30))
    graph, real, outside = sparse.csr_array(sparse.kronsum(line, line)), ordering._in_another_process, []
    expected = ordering.nested_dissection(graph)
    monkeypatch.setattr(ordering, "_in_another_process", lambda *parts: outside.append(real(*parts)) or outside[0])
    monkeypatch.setattr(ordering, "_LONG_WAIT", 0)
    is_real = interpreter == sys.executable
    monkeypatch.setattr(sys, "executable", interpreter)
    np.testing.assert_array_equal(ordering.nested_dissection(graph), expected)
    assert (outside[0] is not None) == is_real
