"""Without the extras, whatever needs one skips, provided that the error which it meets gives the install command."""

from importlib.util import find_spec

import pytest

from inla_lite_base.extras import install_command

MODULES = {"arviz": "arviz", "dask": "distributed", "geo": "geopandas", "netcdf": "h5netcdf", "sklearn": "sklearn"}
OF_TESTS = {"geopandas", "distributed", "h5netcdf", "libpysal", "nbclient", "openpyxl", "polars", "sklearn", "spreg"}
# Found before any test runs, since some tests hide a package, and their failures must not turn into skips.
INSTALLED = {module for module in {*MODULES.values(), *OF_TESTS} if find_spec(module)}

collect_ignore = [] if "sklearn" in INSTALLED else ["inla_lite/estimator.py", "tests/inla_lite/test_estimator.py"]


def lacking(error):
    """The missing package that the error is about, if the library names the remedy or it was the test's own import."""
    error = getattr(error, "exc_info", [None, error])[1]  # A doctest wraps it.
    for extra, module in MODULES.items():
        if install_command(extra) in str(error):
            return None if module in INSTALLED else module
    if isinstance(error, ModuleNotFoundError) and error.name in OF_TESTS - INSTALLED:
        last = error.__traceback__
        while last.tb_next:
            last = last.tb_next
        place = last.tb_frame.f_code.co_filename
        return error.name if "tests" in place or not place.endswith(".py") else None
    return None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except Exception as error:
        if package := lacking(error):
            pytest.skip(f"{package} is not installed")
        raise


pytest_runtest_setup = pytest_runtest_call
