"""Optional packages, each imported when a test first uses it. Without the package, only such tests skip."""

import pytest


class Optional:
    def __init__(self, name):
        self._name = name

    def __getattr__(self, attribute):
        if attribute.startswith("_") or attribute == "pytest_plugins":  # Collection looks these up.
            raise AttributeError(attribute)
        return getattr(pytest.importorskip(self._name), attribute)


arviz, geopandas, libpysal, networkx, polars = map(Optional, ["arviz", "geopandas", "libpysal", "networkx", "polars"])
jupytext, nbformat, openpyxl = map(Optional, ["jupytext", "nbformat", "openpyxl"])
