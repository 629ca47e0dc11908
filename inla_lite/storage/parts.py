"""Making the parts of a model again, in any format. All that a file holds passes through the public checks."""

from collections.abc import Callable, Mapping
from functools import partial
from importlib.util import find_spec
from typing import Any, NoReturn

import numpy as np

from inla_lite.averaging.report import Report
from inla_lite.averaging.result import Average
from inla_lite.averaging.weighing import Weighing
from inla_lite.errors import Remark
from inla_lite.graphs import Graph
from inla_lite.linalg import Constraints
from inla_lite.model.observations.patterns.cox_process import point_process
from inla_lite.model.observations.patterns.detection import half_normal, hazard_rate
from inla_lite.model.observations.patterns.hawkes import hawkes
from inla_lite.model.observations.responses import observe
from inla_lite.posterior.hyperparameters import WeightedValues
from inla_lite.results.export import catalogue
from inla_lite_base.archive.container import StorageError

CALLS: dict[str, Any] = {each.__name__: each for each in (observe, point_process, hawkes, half_normal, hazard_rate)}


def makers(functions: Mapping[str, Any]) -> dict[str, Callable[[Any], Any]]:
    return {
        "call": lambda parts: _known(CALLS, parts[0])(**parts[1]),
        "object": lambda parts: _known(catalogue.classes(), parts[0])(*parts[1], **parts[2]),
        "constraints": lambda parts: Constraints(*parts),
        "graph": lambda parts: _graph(*parts),
        "scipy": lambda parts: _distribution(*parts),
        "function": functions.__getitem__,
        "average": lambda parts: Average(report_of(parts)),
        "link": partial(_known, catalogue.LINKS),
        "numpy": _ufunc,
        "remark": Remark,
    }


def report_of(parts: dict[str, Any]) -> Report:
    method, evidence, marginals, coarseness = parts["weighing"]
    weighing = Weighing(
        method, {}, evidence, {name: WeightedValues(*own) for name, own in marginals.items()}, coarseness
    )
    parts["weighing"] = weighing
    return Report(**parts)


def with_usable_solver(arguments: dict[str, Any]) -> dict[str, Any]:
    """A file opens on a machine that lacks the solver with which it was fitted."""
    return (
        arguments | {"solver": "auto"}
        if arguments.get("solver") == "cholmod" and not find_spec("sksparse")
        else arguments
    )


def refuse_changed(part: str) -> NoReturn:
    raise StorageError(
        f"Its model is no longer the one that was fitted: the {part} must be as before. Any function or object of "
        "your own must be the same as it was then, and so must whatever it reads."
    )


def _known(things: Mapping[str, Any], name: str) -> Any:
    if name not in things:
        raise StorageError(f"It holds a {name[:40]!r}, which this release doesn't know. Upgrade inla-lite.")
    return things[name]


def _graph(
    adjacency: Any,
    labels: Any,
    polygons: Any,
    lonlat: bool,
    numbered: bool,
    others: Any,
    warnings: Any,
    crs: Any = None,
) -> Graph:
    graph = Graph.from_matrix(adjacency, labels=labels, weights=True)._with(_crs=crs)
    return graph._with(polygons=polygons, _lonlat=lonlat, _numbered=numbered, _other_names=others, warnings=warnings)


def _distribution(name: str, arguments: Any, keywords: Any) -> Any:
    from scipy import stats  # It is slow to load, and few fits need it.

    kinds = stats.rv_continuous | stats.rv_discrete
    return _known({key: each for key, each in vars(stats).items() if isinstance(each, kinds)}, name)(
        *arguments, **keywords
    )


def _ufunc(name: str) -> Any:
    return _known({key: each for key, each in vars(np).items() if isinstance(each, np.ufunc)}, name)
