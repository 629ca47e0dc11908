"""Making a fit again from its parts. All that a file holds passes through the public functions and their checks."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from inla_lite.bma.report import Report
from inla_lite.bma.result import Average
from inla_lite.bma.weighing import Weighing
from inla_lite.errors import InputError
from inla_lite.graphs import Graph
from inla_lite.graphs.links import Links
from inla_lite.inference.checkpoint import from_arrays
from inla_lite.linalg import Constraints
from inla_lite.recording import Recipe, following
from inla_lite.results.fit import Fit
from inla_lite.results.weighted import WeightedValues
from inla_lite.storage import catalogue
from inla_lite_base.archive.container import StorageError


def makers(functions: Mapping[str, Any]) -> dict[str, Callable[[Any], Any]]:
    every: dict[str, Callable[..., Any]] = {
        "fit": _fit,
        "call": lambda name, arguments: catalogue.functions()[name](**arguments),
        "object": lambda name, arguments, keywords: catalogue.classes()[name](*arguments, **keywords),
        "constraints": Constraints,
        "graph": _graph,
        "weights": _weights,
        "scipy": _distribution,
    }
    return {kind: partial(_explained, make) for kind, make in every.items()} | {
        "function": functions.__getitem__,
        "average": _average,
        "integration": from_arrays,
        "link": catalogue.LINKS.__getitem__,
        "numpy": _ufunc,
    }


def _explained(make: Callable[..., Any], parts: Any) -> Any:
    try:
        return make(*parts)
    except InputError as error:
        raise StorageError(str(error)) from error


def _fit(name: str, arguments: dict[str, Any], steps: dict[str, Any], evidence: float, warnings: Any) -> Fit:
    recipe = Recipe(name, arguments, steps, {kind: list(own) for kind, own in steps.items()})
    with following(recipe):
        fit = catalogue.functions()[name].__wrapped__(**arguments, progress=None)
    if not abs(fit.log_marginal_likelihood - evidence) < 0.01:
        raise StorageError(
            "Its model is not what it was. Pass the same functions as in the fit, with the same settings."
        )
    fit._recipe, fit.warnings = recipe, tuple(map(str, warnings))
    return fit


def _average(parts: dict[str, Any]) -> Average:
    method, evidence, marginals, coarseness = parts["weighing"]
    weighing = Weighing(
        method, {}, evidence, {name: WeightedValues(*own) for name, own in marginals.items()}, coarseness
    )
    parts["weighing"] = weighing
    return Average(Report(**parts))


def _graph(
    adjacency: Any, labels: Any, polygons: Any, lonlat: bool, numbered: bool, others: Any, warnings: Any
) -> Graph:
    graph = Graph.from_matrix(adjacency, labels=labels, weights=True)
    return graph._with(polygons=polygons, _lonlat=lonlat, _numbered=numbered, _other_names=others, warnings=warnings)


def _weights(labels: Any, matrix: Any) -> Links:
    entries = matrix.tocoo()
    return Links(labels, entries.row, entries.col, entries.data)


def _distribution(name: str, arguments: Any, keywords: Any) -> Any:
    from scipy import stats  # It is slow to load, and few fits need it.

    if not isinstance(kind := vars(stats)[name], stats.rv_continuous | stats.rv_discrete):
        raise TypeError(f"{name} is no distribution")
    return kind(*arguments, **keywords)


def _ufunc(name: str) -> Any:
    if not isinstance(function := vars(np)[name], np.ufunc):
        raise TypeError(f"{name} is no arithmetic")
    return function
