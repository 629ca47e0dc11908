"""From a seed to a model: a family, an effect, a size, sites, perhaps a submodel, and up to three awkward twists."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

import inla_lite as il
from validation.random_models.effects import EFFECTS, Layout
from validation.random_models.families import FAMILIES, Signal, further_parameters

SUBMODELS = ("~ 1", "~ z", "~ w", "~ w", "~ w", "~ iid(era)")
SIZES = (4, 7, 7, 12, 12, 20, 35, 60, 120)
SITES: dict[str, Callable[[Any, np.random.Generator], Any]] = {
    "scattered": lambda xy, rng: xy,
    "repeated": lambda xy, rng: xy[rng.integers(4, size=len(xy))],
    "clustered": lambda xy, rng: xy[rng.integers(3, size=len(xy))] + 0.003 * xy,
    "on a line": lambda xy, rng: xy[:, [0, 0]] * [1, 0.3],
    "one far away": lambda xy, rng: np.vstack([[45, -70], xy[1:]]),
    "in metres": lambda xy, rng: 2000 * xy + [4.1e5, 6.2e6],
    "microscopic": lambda xy, rng: 1e-6 * xy,
}


@dataclass
class Recipe:
    """What the twists change. ``after`` edits the table once the response is drawn."""

    table: pd.DataFrame
    predictor: Any
    rng: np.random.Generator
    noise: float = 0.4
    unit: float = 1.0
    after: list[Callable[[pd.DataFrame], pd.DataFrame]] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)

    def some(self, share: float) -> Any:
        """A mask of at least one row."""
        return self.rng.permutation(len(self.table)) < max(share * len(self.table), 1)


def _set(**values: Any) -> Callable[[Recipe], None]:
    return lambda recipe: vars(recipe).update(values)


def _shift(amount: Callable[[Recipe], Any]) -> Callable[[Recipe], None]:
    return lambda recipe: setattr(recipe, "predictor", recipe.predictor + np.asarray(amount(recipe), float))


def _edit(column: str, change: Callable[[pd.Series, Recipe], Any]) -> Callable[[Recipe], None]:
    return lambda recipe: recipe.after.append(lambda table: table.assign(**{column: change(table[column], recipe)}))


def _option(name: str, values: Callable[[Recipe], Any]) -> Callable[[Recipe], None]:
    def twist(recipe: Recipe) -> None:
        recipe.table[name], recipe.options[name] = values(recipe), name

    return twist


TWISTS: dict[str, Callable[[Recipe], None]] = {
    "tiny response": _set(unit=1e-10),
    "huge response": _set(unit=1e10),
    "no noise": _set(noise=0.0),
    "much noise": _set(noise=3.0),
    "no signal": _shift(lambda at: 1 - at.predictor),
    "rare": _shift(lambda at: -4.5),
    "common": _shift(lambda at: 5),
    "steep trend": _shift(lambda at: 10 * (at.table["t"].rank(pct=True) - 0.7)),
    "only at the end": _shift(lambda at: -9.0 * (at.table["t"] < at.table["t"].max())),
    "one empty group": _shift(lambda at: -12.0 * (at.table["g"] == at.table["g"].iloc[0])),
    "separated": _shift(lambda at: 8 * np.sign(at.table["z"])),
    "outliers": _shift(lambda at: 7.0 * at.some(0.04)),
    "constant response": _edit("resp", lambda y, at: y.min()),
    "missing responses": _edit("resp", lambda y, at: y.mask(at.some(0.35))),
    "tiny covariate": _edit("z", lambda z, at: 1e-9 * z),
    "huge covariate": _edit("z", lambda z, at: 1e9 * z),
    "covariate far from zero": _edit("z", lambda z, at: 2020 + z),
    "covariate with an outlier": _edit("z", lambda z, at: z.mask(at.some(0), 300)),
    "rows twice": lambda at: at.after.append(lambda table: pd.concat([table, table], ignore_index=True)),
    "weights": _option("weights", lambda at: at.rng.choice([0, 0.01, 1, 1, 30], len(at.table))),
    "offset": _option("offset", lambda at: at.rng.normal(0, 2, len(at.table))),
}


@dataclass(frozen=True)
class Case:
    """``arguments`` are those of the model. ``new`` has rows to predict, one of them at a far covariate."""

    family: str
    effect: str
    description: str
    arguments: dict[str, Any]
    data: pd.DataFrame
    new: pd.DataFrame
    rng: np.random.Generator
    submodels: dict[str, str]

    def model(self) -> il.Model:
        """The likelihoods of a joint model are made only now, since they too may refuse the data."""
        formula = self.arguments["formula"]
        return il.Model(**self.arguments | {"formula": formula() if callable(formula) else formula})

    def options(self, hyperparameters: int) -> dict[str, Any]:
        """For ``Model.fit``. The default integration is the likeliest, where it is cheap."""
        default = {0: 1, 1: 0.8, 2: 0.25, 3: 0.02}.get(hyperparameters, 0)
        design = (1 - default) * (0.3 if hyperparameters < 4 else 0.05)
        integration = self.rng.choice(["auto", "ccd", "eb"], p=[default, design, 1 - default - design])
        strategies = [None] * 12 + ["variational", "gaussian", "low_rank", "simplified_laplace", "ep", "ep"]
        is_cheap = len(self.data) < 13 and (integration == "eb" or not hyperparameters)
        strategy = "laplace" if is_cheap and self.rng.random() < 0.2 else strategies[self.rng.integers(len(strategies))]
        return {"integration": str(integration), "strategy": strategy, "threads": 1 + int(self.rng.random() < 0.1)}


ROUND = max(len(FAMILIES), len(EFFECTS))
"""Seeds from zero meet every family and every effect within this many, and then in other pairs."""


def pair(seed: int) -> tuple[str, str]:
    """The names of a family and an effect."""
    turn, place = divmod(seed, ROUND)
    return list(FAMILIES)[(place + turn) % len(FAMILIES)], list(EFFECTS)[place % len(EFFECTS)]


def case(seed: int) -> Case:
    (family, effect), rng = pair(seed), np.random.default_rng(seed)
    sites, twists = rng.choice(list(SITES)), rng.choice(list(TWISTS), rng.choice([0, 1, 1, 2, 2, 3]), replace=False)
    at, signal = layout(int(rng.choice(SIZES)), sites, rng)
    recipe = Recipe(at.table, signal, rng)
    for twist in sorted(twists, key=list(TWISTS).index):
        TWISTS[twist](recipe)
    data = recipe.table.assign(**FAMILIES[family].draw(Signal(recipe.predictor, recipe.noise, recipe.unit, rng)))
    for edit in recipe.after:
        data = edit(data)
    data = data.assign(**{name: data[name] * data["resp"] for name in ("low", "high", "entry") if name in data})
    if "again" in data:
        data = data.assign(site=np.arange(len(data)))
        data = pd.concat([data, data.assign(resp=data["again"])], ignore_index=True)
    new = data.iloc[:3].assign(z=[data["z"].min(), data["z"].median(), data["z"].max() + 3 * data["z"].std()])

    (_, stated, left), row = FAMILIES[family], EFFECTS[effect]
    formula, own = " + ".join(filter(None, [f"{left} ~ z", row.term])), {"family": stated or family, **recipe.options}
    own |= {name: name for name in ("trials", "se") if name in data}
    further = further_parameters(family)
    submodels = {str(rng.choice(further)): str(rng.choice(SUBMODELS))} if further and rng.random() < 0.3 else {}
    own |= {"submodels": submodels} if submodels else {}
    effects = {} if row.make is None else {"f": row.make(at)}
    arguments = {"formula": formula, "data": data, **own}
    if row.partner or row.predictor:
        partners = [row.partner(at)] if row.partner else []
        effects |= {"copy": il.Copy("f")} if any("copy(" in each.formula for each in partners) else {}
        arguments = {"formula": lambda: [il.observe(formula, data, predictor=row.predictor, **own), *partners]}
    defaults = "r-inla" if rng.random() < 0.08 else "scaled"
    notes = [*twists, *map(" ".join, submodels.items()), *[defaults] * (defaults != "scaled")]
    description = "; ".join([family, effect, f"{len(data)} rows", sites, *notes])
    arguments |= {"effects": effects, "defaults": defaults}
    return Case(family, effect, description, arguments, data, new, rng, submodels)


def layout(rows: int, sites: str, rng: np.random.Generator) -> tuple[Layout, Any]:
    """The columns that effects read, and a predictor that varies a little with each."""
    unit, groups, steps = rng.uniform(size=(rows, 2)), int(rng.choice([2, 4, rows])), int(rng.choice([4, 9, 25]))
    group, region = rng.permutation(rows) % groups, rng.integers(9, size=rows)
    step = rng.permutation(rows) * steps // rows if rows > steps else rng.permutation(rows)
    x, y = SITES[sites](unit, rng).T
    table = pd.DataFrame(
        {
            "z": rng.standard_normal(rows),
            "w": rng.uniform(size=rows),
            "g": [f"g{each}" for each in group],
            "t": 2001 + step,
            "era": 3 * step // (step.max() + 1),
            "s": np.exp(rng.choice([0.3, 2]) * rng.standard_normal(rows)),
            "r": region,
            "x": x,
            "y": y,
            "other": rng.poisson(3, rows),
        }
    )
    table = table.assign(gappy=table["w"].mask(np.arange(rows) % 5 == 4), gappy_se=np.arange(rows) % 3 / 20)
    # The second graph has two pieces and an island.
    edges = [*pairwise(range(9)), (0, 4), (2, 7)] if rng.random() < 0.6 else [*pairwise(range(5)), (5, 6), (6, 7)]
    waves = rng.standard_normal(groups)[group] + np.sin(step / 2) + np.cos(region) + np.sin(4 * unit.sum(axis=1))
    return Layout(table, il.Graph(edges, labels=range(9))), 1 + 0.5 * table["z"].to_numpy() + 0.4 * waves
