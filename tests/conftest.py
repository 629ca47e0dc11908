import gc
import os
import signal
from pathlib import Path

# The tests run in several processes, whose idle BLAS threads would spin against each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """It makes very many objects that last to the end, which the garbage collector would go through again and again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture
def interruptible():
    """Ctrl-C raises KeyboardInterrupt, even in a shell's background job, which ignores it."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


def folder_from(variable, content):
    if not os.environ.get(variable):
        pytest.skip(f"set {variable} to the folder of {content}")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def reference():
    return folder_from("INLA_LITE_REFERENCE", "results from the R packages")


@pytest.fixture(scope="session")
def example_data():
    return folder_from("INLA_LITE_DATA", "downloaded example data")
