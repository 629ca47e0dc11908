"""Every effect, and the term that calls it. A new effect is one more line of ``EFFECTS``.

A term may read the columns of ``cases.layout``: the covariates ``z`` and ``w``, the group ``g``, the whole-numbered
time ``t``, its third ``era``, the irregular time ``s``, the region ``r``, the coordinates ``x`` and ``y``, and
``gappy``, which is ``w`` with some values missing, and has the standard errors ``gappy_se``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

import inla_lite as il
from inla_lite.priors import LogNormal


class Layout(NamedTuple):
    """The table before it has a response, and a graph of its regions."""

    table: pd.DataFrame
    graph: il.Graph

    def axis(self, column: str, nodes: int) -> Any:
        low, high = self.table[column].min(), self.table[column].max()
        margin = 0.2 * (high - low) or 1.0
        return np.linspace(low - margin, high + margin, nodes)

    def line(self, column: str = "x", nodes: int = 8) -> Any:
        return il.mesh_1d(self.axis(column, nodes))

    def plane(self, nodes: int = 5) -> Any:
        return il.mesh_lattice(self.axis("x", nodes), self.axis("y", nodes))

    def peninsula(self) -> Any:
        x, y = self.axis("x", 6), self.axis("y", 6)
        return shapely.box(x[2], y[0], x[3], y[3])

    def structure(self) -> Any:
        links = self.graph.adjacency.toarray()
        return np.diag(links.sum(axis=1) + 0.1) - links


class Row(NamedTuple):
    term: str
    make: Callable[[Layout], Any] | None = None
    """The effect that the term calls ``f``."""
    partner: Callable[[Layout], Any] | None = None
    """A second likelihood. It may call ``f``, or ``copy``, which is a ``Copy`` of that."""
    predictor: str | None = None


def _counts(term: str) -> Callable[[Layout], Any]:
    return lambda at: il.observe(f"other ~ {term}", at.table, family="poisson")


def _pattern(at: Layout) -> Any:
    return il.point_process("x ~ 1 + f(x)", at.table[["x"]], window=tuple(at.axis("x", 2)))


EFFECTS = {
    "none": Row(""),
    "iid": Row("iid(g)"),
    "rw2": Row("rw2(t)"),
    "besag": Row("f(r)", lambda at: il.Besag(at.graph)),
    "matern": Row("f(x, y)", lambda at: il.Matern(at.plane())),
    "rw1": Row("rw1(t)"),
    "ar1": Row("ar1(t)"),
    "bym2": Row("f(r)", lambda at: il.BYM2(at.graph)),
    "seasonal": Row("f(t)", lambda at: il.Seasonal(3)),
    "slopes": Row("f(g, z)", lambda at: il.Slopes()),
    "factor": Row("g"),
    "copy": Row("f(g)", lambda at: il.IID(), _counts("copy(g)")),
    "scalar": Row("", lambda at: il.Scalar(LogNormal(0, 0.5)), predictor="Intercept + z + exp(-f * (1 + w))"),
    "leroux": Row("f(r)", lambda at: il.Leroux(at.graph)),
    "rw2d": Row("f(x, y)", lambda at: il.RW2D(shape=(4, 4))),
    "walk for each era": Row("f(t, era)", lambda at: il.Kronecker(il.RW1(), il.IID())),
    "matern, automatic mesh": Row("f(x, y)", lambda at: il.Matern(max_nodes=120)),
    "ar": Row("f(t)", lambda at: il.AR(2)),
    "generic": Row("f(r)", lambda at: il.Generic(at.structure(), labels=at.graph.labels)),
    "bym": Row("f(r)", lambda at: il.BYM(at.graph)),
    "mapped": Row("f(w, era)", lambda at: il.Mapped(il.IID(), il.mappers.Matrix())),
    "barrier": Row("f(x, y)", lambda at: il.Barrier(at.plane(6), land=at.peninsula())),
    "besag, proper": Row("f(r)", lambda at: il.BesagProper(at.graph)),
    "space and time": Row("f(x, era)", lambda at: il.SpaceTime(at.line(nodes=6))),
    "matern2d": Row("f(x, y)", lambda at: il.Matern2D(shape=(4, 4))),
    "rw2, irregular": Row("rw2(s)"),
    "rw1, cyclic": Row("f(t)", lambda at: il.RW1(cyclic=True)),
    "matern on a line": Row("matern(s)"),
    "matern, rough": Row("f(x)", lambda at: il.Matern(at.line(), nu=0.8)),
    "varying coefficient": Row("iid(g, by=z)"),
    "shared walk": Row("f(t)", lambda at: il.RW2(), _counts("f(t)")),
    "shared with a pattern": Row("f(x)", lambda at: il.Matern(at.line()), _pattern),
    "iid and walk": Row("iid(g) + rw1(t)"),
    "regions in time": Row("f(r, era)", lambda at: il.Kronecker(il.Besag(at.graph), il.RW1())),
    "ou": Row("f(s)", lambda at: il.OU()),
    "exchangeable eras": Row("f(g, era)", lambda at: il.Kronecker(il.IID(), il.Exchangeable())),
    "exchangeable": Row("f(g)", lambda at: il.Exchangeable(rho=0.3)),
    "gp": Row("gp(x, y)"),
    "gp, few neighbours": Row("f(x, y)", lambda at: il.GP(nu=1.5, neighbours=3)),
    "coregional gp": Row("f(x, y)", lambda at: il.Coregional(il.GP(nu=0.5)), _counts("f(x, y)")),
    "multivariate car": Row("f(r, era)", lambda at: il.Coregional(il.Besag(at.graph))),
    "measured with error": Row("me(gappy, gappy_se)"),
    "missing covariate": Row("mi(gappy)"),
    "error of one size": Row("f(w)", lambda at: il.Mismeasured(error=LogNormal(-2.5, 0.2), given="1")),
    "missing, on its own": Row("f(gappy)", lambda at: il.Imputed(given="1")),
}
