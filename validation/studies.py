"""The simulated studies: for each, its priors, how its data arise, and its call of ``fit``."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import spatial, special

import inla_lite as il
from inla_lite.priors import PC, LogNormal, Normal
from validation.truths import Convolution, draw, draw_field

PLACES = 20
MESH = il.mesh_lattice(*[np.linspace(-0.125, 1.125, 11)] * 2)
Truth = dict[str, float]


class Sample(NamedTuple):
    data: pd.DataFrame
    new: pd.DataFrame
    """Where to predict."""
    predictor: np.ndarray
    """The true one, at ``new``."""


def respond(family: str, predictor: np.ndarray, noise: float, rng: np.random.Generator) -> np.ndarray:
    if family == "gaussian":
        return rng.normal(predictor, noise)
    if family == "gamma":
        return rng.gamma(noise**-2, np.exp(predictor) * noise**2)
    return rng.poisson(np.exp(predictor)) if family == "poisson" else rng.binomial(1, special.expit(predictor))


def sites(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(rng.uniform(size=(rows, 2)), columns=["x", "y"])


def linear(truth: Truth, table: pd.DataFrame) -> Any:
    return truth["Intercept"] + sum(truth[name] * table[name].to_numpy() for name in table if name in truth)


@dataclass(frozen=True)
class Study:
    title: str
    family: str
    rows: int
    priors: dict[str, Any]
    """By the rows of ``fit.fixed`` and ``fit.hyper``. The simulation and the fit read the same objects."""

    def draw_truth(self, rng: np.random.Generator) -> Truth:
        return {name: draw(name, prior, rng) for name, prior in self.priors.items()}

    def simulate(self, truth: Truth, rng: np.random.Generator) -> Sample:
        raise NotImplementedError

    def model(self, data: pd.DataFrame) -> tuple[Any, ...]:
        """The positional arguments of ``fit``, and then its keywords."""
        raise NotImplementedError

    def fit(self, data: pd.DataFrame, **options: Any) -> il.Fit:
        *arguments, keywords = self.model(data)
        fixed = {name: prior for name, prior in self.priors.items() if isinstance(prior, Normal)}
        return il.fit(*arguments, **keywords, fixed_prior=fixed, threads=1, progress=False, **options)


class Field(Study):
    """A covariate and a Matérn field, predicted at sites with no data."""

    def simulate(self, truth: Truth, rng: np.random.Generator) -> Sample:
        table = sites(self.rows + PLACES, rng).assign(z=rng.normal(size=self.rows + PLACES))
        predictor = linear(truth, table) + MESH.basis(table[["x", "y"]]) @ draw_field(MESH, truth, rng)
        response = respond(self.family, predictor[PLACES:], truth.get("family.sigma", 0), rng)
        return Sample(table[PLACES:].assign(response=response), table[:PLACES], predictor[:PLACES])

    def effects(self) -> dict[str, Any]:
        return {"field": il.Matern(MESH, range=self.priors["field.range"], sigma=self.priors["field.sigma"])}

    def model(self, data: pd.DataFrame) -> tuple[Any, ...]:
        family = il.families.Gaussian(sigma=self.priors["family.sigma"]) if self.family == "gaussian" else self.family
        return "response ~ z + field(x, y)", data, {"family": family, "effects": self.effects()}


@dataclass(frozen=True)
class Pattern(Field):
    """A log-Gaussian Cox process on the unit square, with a trend. It is drawn by thinning: no integral is needed."""

    rule: str | None = None

    def simulate(self, truth: Truth, rng: np.random.Generator) -> Sample:
        nodes = linear(truth, pd.DataFrame({"x": MESH.vertices[:, 0]})) + draw_field(MESH, truth, rng)
        ceiling = nodes[np.all(np.abs(MESH.vertices - 0.5) < 0.55, axis=1)].max()
        table = sites(PLACES + rng.poisson(np.exp(ceiling)), rng)
        predictor = MESH.basis(table) @ nodes
        is_kept = np.log(rng.random(len(table))) < predictor - ceiling
        return Sample(table[PLACES:][is_kept[PLACES:]], table[:PLACES], predictor[:PLACES])

    def model(self, data: pd.DataFrame) -> tuple[Any, ...]:
        points = il.point_process("x + y ~ 1 + x + field(x, y)", data, window=shapely.box(0, 0, 1, 1), rule=self.rule)
        return [points], {"effects": self.effects()}


def _neighbours(regions: int) -> np.ndarray:
    """Of the Voronoi cells of random points."""
    corners = spatial.Delaunay(np.random.default_rng(0).uniform(size=(regions, 2))).simplices
    adjacency = np.zeros((regions, regions))
    adjacency[corners, np.roll(corners, 1, axis=1)] = 1
    return np.maximum(adjacency, adjacency.T)


ADJACENCY = _neighbours(100)
CONVOLUTION = Convolution(ADJACENCY)
GRAPH = il.Graph.from_edges(np.argwhere(np.triu(ADJACENCY)), labels=range(len(ADJACENCY)))


@dataclass(frozen=True)
class Regions(Study):
    """A disease map. Half of the predicted regions have no count."""

    expected: float
    """The median of the expected counts."""

    def draw_truth(self, rng: np.random.Generator) -> Truth:
        return {
            name: CONVOLUTION.draw_phi(prior, rng) if name == "area.phi" else draw(name, prior, rng)
            for name, prior in self.priors.items()
        }

    def simulate(self, truth: Truth, rng: np.random.Generator) -> Sample:
        table = pd.DataFrame({"region": rng.permutation(self.rows), "z": rng.normal(size=self.rows)})
        table["expected"] = self.expected * rng.lognormal(0, 0.7, self.rows)
        effect = CONVOLUTION.effect(truth["area.sigma"], truth["area.phi"], rng.normal(size=self.rows))
        predictor = linear(truth, table) + effect[table["region"]]
        table["response"] = respond(self.family, predictor + np.log(table["expected"].to_numpy()), 0, rng)
        return Sample(table[PLACES // 2 :], table[:PLACES], predictor[:PLACES])

    def model(self, data: pd.DataFrame) -> tuple[Any, ...]:
        effects = {"area": il.BYM2(GRAPH, sigma=self.priors["area.sigma"], phi=self.priors["area.phi"])}
        return "response ~ z + area(region)", data, {"family": self.family, "exposure": "expected", "effects": effects}


@dataclass(frozen=True)
class Groups(Study):
    """An independent effect for each small group, predicted at rows of the data."""

    size: int

    def simulate(self, truth: Truth, rng: np.random.Generator) -> Sample:
        groups = self.rows // self.size
        table = pd.DataFrame({"g": np.arange(self.rows) % groups, "z": rng.normal(size=self.rows)})
        predictor = linear(truth, table) + rng.normal(0, truth["group.sigma"], groups)[table["g"]]
        table["response"] = respond(self.family, predictor, 0, rng)
        return Sample(table, table[:PLACES], predictor[:PLACES])

    def model(self, data: pd.DataFrame) -> tuple[Any, ...]:
        effects = {"group": il.IID(sigma=self.priors["group.sigma"])}
        return "response ~ z + group(g)", data, {"family": self.family, "effects": effects}


def _priors(intercept: Normal, others: dict[str, Any], covariate: str = "z") -> dict[str, Any]:
    return {"Intercept": intercept, covariate: Normal(0, 0.5), **others}


# One range in a hundred from a PC prior is many times the mesh's width, where the field's level has an sd of tens.
# Only Gaussian data can be simulated from that, so the other studies have a log-normal prior.
_FIELD = {"field.range": LogNormal(np.log(0.6), 0.4), "field.sigma": PC(above=2, p=0.05)}
_GAUSSIAN = _FIELD | {"field.range": PC(below=0.25, p=0.1), "family.sigma": LogNormal(np.log(0.4), 0.5)}
_BINARY = _FIELD | {"field.sigma": LogNormal(np.log(1.0), 0.4)}
_PATTERN = _priors(Normal(5, 0.5), _FIELD | {"field.sigma": LogNormal(np.log(0.6), 0.4)}, "x")
_AREA = {"area.sigma": PC(above=1, p=0.05), "area.phi": PC(below=0.5, p=0.5)}

STUDIES: dict[str, Study] = {
    "gaussian": Field("Gaussian field", "gaussian", 100, _priors(Normal(0, 1), _GAUSSIAN)),
    "poisson": Field("Poisson field", "poisson", 100, _priors(Normal(1, 0.5), _FIELD)),
    "binary": Field("binary field", "binomial", 200, _priors(Normal(0, 1), _BINARY)),
    "bym2": Regions("BYM2", "poisson", len(ADJACENCY), _priors(Normal(0, 0.5), _AREA), expected=8),
    "points": Pattern("point process", "points", 0, _PATTERN),
}
"""The studies that must meet the bounds."""

_PAIRS = {"group.sigma": LogNormal(np.log(1.5), 0.4)}
_RARE = _AREA | {"area.sigma": PC(above=3, p=0.05)}
_STRONG = {"field.range": LogNormal(np.log(0.3), 0.4), "field.sigma": LogNormal(np.log(3), 0.4)}
HARD: dict[str, Study] = {
    "points nodes": Pattern('point process, `rule="nodes"`', "points", 0, _PATTERN, rule="nodes"),
    "pairs": Groups("binary pairs", "binomial", 300, _priors(Normal(0, 1), _PAIRS), size=2),
    "rare": Regions("BYM2, rare counts", "poisson", len(ADJACENCY), _priors(Normal(0, 0.5), _RARE), expected=0.2),
    "strong": Field("binary field, strong", "binomial", 200, _priors(Normal(0, 1), _STRONG)),
}
"""Where the Laplace approximation, or the integral of the intensity, is poor."""
POOR, LEEWAY = "points nodes", 10
"""The one study that no default mends. ``diagnose`` must doubt it, and its bounds are so many times wider."""
