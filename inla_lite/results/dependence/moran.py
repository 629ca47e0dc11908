"""Moran's I of residuals, and the finding that dependence is left in them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, spatial, special

from inla_lite.columns import by_row
from inla_lite.errors import InputError, listing
from inla_lite.graphs import as_graph
from inla_lite.model.problem import Problem
from inla_lite.model.terms import factors_of
from inla_lite.results.dependence.sites import sites_of_fit
from inla_lite.results.findings import Finding
from inla_lite_base.arrays import Indices, Sparse, Vector

_NEAREST, _FEWEST = 6, 20
_NOTED, _SERIOUS = (0.1, 3.5), (0.2, 4.5)
"""The least I, and the least normal score. The statistic's tail is heavier than the normal's, hence the wide margin."""


def morans_i(values: Vector, adjacency: Sparse) -> pd.Series:
    """With weights that sum to one in each row, and Cliff and Ord's moments under random permutations."""
    links = sparse.csr_array(adjacency != 0).astype(float)
    linked = np.flatnonzero(links.sum(axis=1))
    links, values, n = links[linked][:, linked], values[linked], len(linked)
    if n < 4 or np.ptp(values) == 0:
        raise InputError("Moran's I needs different residuals in four or more places that have neighbours.")
    weights, centred = sparse.diags_array(1 / links.sum(axis=1)) @ links, values - values.mean()
    statistic, expected = centred @ (weights @ centred) / (centred @ centred), -1 / (n - 1)
    s1, s2 = (weights + weights.T).power(2).sum() / 2, ((1 + weights.sum(axis=0)) ** 2).sum()
    kurtosis = n * (centred**4).sum() / (centred @ centred) ** 2
    square = n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3 * n**2) - kurtosis * ((n**2 - n) * s1 - 2 * n * s2 + 6 * n**2)
    sd = np.sqrt(max(square / ((n - 1) * (n - 2) * (n - 3) * float(n) ** 2) - expected**2, 0.0))
    score = (statistic - expected) / sd if sd > 1e-7 else 0.0
    found = {"statistic": statistic, "expected": expected, "sd": sd, "z": score, "p_value": special.ndtr(-score)}
    return pd.Series(found | {"places": n}, name="Moran's I")


def of_residuals(residuals: pd.Series, places: Indices, adjacency: Sparse) -> pd.Series:
    """The rows of one place count as one, by their sum over the root of their number."""
    values = residuals.to_numpy()
    counts = np.bincount(places[known := ~np.isnan(values)], minlength=adjacency.shape[0])
    sums, seen = np.bincount(places[known], values[known], len(counts)), np.flatnonzero(counts)
    return morans_i(sums[seen] / np.sqrt(counts[seen]), sparse.csr_array(adjacency)[seen][:, seen])


def neighbourhood(
    problem: Problem, graph: Any = None, region: Any = None, coordinates: Any = None
) -> tuple[Indices, Sparse, str] | None:
    """The place of each row with a response, which places are neighbours, and those in words."""
    rows = problem.observed
    if graph is not None:
        graph, table = as_graph(graph), problem.row_values
        labels = table.index.to_series() if region is None else by_row(region, table, "region")
        return graph.locate(labels[rows]), graph.adjacency, "neighbouring regions"
    if region is not None:
        raise InputError("region names each row's node of a graph. Give graph too.")
    table = problem.table
    if coordinates is None and table is not None and len(table) == len(rows):
        for term in problem.predictor.called:
            for mapper, names in factors_of(term.component.mapper, term.columns):
                if hasattr(mapper, "graph") and names and names[0] in table:
                    return mapper.graph.locate(table[names[0]][rows]), mapper.graph.adjacency, "neighbouring regions"
    if (sites := sites_of_fit(problem, coordinates)) is None:
        return None
    points, places = np.unique(sites.points, axis=0, return_inverse=True)
    count = min(_NEAREST, len(points) - 1)
    nearest = spatial.KDTree(points).query(points, list(range(1, count + 2)))[1][:, 1:]
    starts, shape = count * np.arange(len(points) + 1), (len(points),) * 2
    links = sparse.csr_array((np.ones(nearest.size), nearest.ravel(), starts), shape)
    return places.ravel(), links + links.T, f"sites that are near in {listing(sites.names)}"


def dependence_findings(residuals: pd.Series, problem: Problem) -> list[Finding] | None:
    """None if the rows have too few known places.

    The test is for positive dependence only. Where an effect ties two rows, each is predicted from the other, so that
    their residuals are correlated negatively under a true model. That makes the test cautious.
    """
    try:
        if (found := neighbourhood(problem)) is None:
            return None
        moran = of_residuals(residuals[problem.observed], *found[:2])
    except InputError:
        return None
    return list(_findings(moran, found[2], problem)) if moran["places"] >= _FEWEST else None


def _findings(moran: pd.Series, where: str, problem: Problem) -> Iterator[Finding]:
    is_noted, is_serious = (moran["statistic"] > size and moran["z"] > score for size, score in (_NOTED, _SERIOUS))
    if not is_noted:
        return
    remedy = "Add a field such as gp(x, y), an areal effect such as BYM2, or a missing covariate."
    if any(term.plane for term in problem.predictor.called):
        remedy = "Let the field be rougher or of shorter range, give it a finer mesh, or add a second field."
    yield Finding(
        "model",
        bool(is_serious),
        f"Spatial dependence is left in the residuals: their Moran's I is {moran['statistic']:.2f} between {where}, "
        f"where chance gives {moran['expected']:.2f} with an sd of {moran['sd']:.2f}. The intervals of coefficients "
        f"and of totals {'are likely to' if is_serious else 'may'} be too narrow. {remedy} See fit.variogram().",
    )
