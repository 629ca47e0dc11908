"""The models of the reference results, as arguments of ``fit``. The benchmarks time the same ones."""

import json

import numpy as np
import pandas as pd

import inla_lite as il
from inla_lite.priors import PC, Gamma, LogitNormal, LogNormal, Normal

CASES = ("tokyo", "tokyo_rw2", "parana", "meuse", "spdetoy", "ar1", "spacetime", "boston_besag", "germany_bym2")
CASES += ("scotland", "pines_bym", "pines_rw2d", "rongelap_rw2d", "rongelap_matern2d")


class Case:
    def __init__(self, reference, name):
        self.name, self._folder = name, reference / "inla" / name
        self.results = json.loads((self._folder / "case.json").read_text())

    def table(self, name):
        return pd.read_csv(self._folder / f"{name}.csv")

    def mesh(self):
        if self.name.startswith("tokyo"):
            return il.mesh_1d(np.linspace(1, 367, 25), degree=2, boundary="cyclic")
        if not (self._folder / "vertices.csv").exists():
            return self.graph() if (self._folder / "edges.csv").exists() else None
        return il.Mesh2D(self.table("vertices").to_numpy(), self.table("triangles").to_numpy())

    def graph(self):
        return il.Graph.from_edges(self.table("edges").to_numpy(), labels=range(len(self.table("data"))))

    def arguments(self):
        return {"data": self.table("data"), **getattr(self, f"_{self.name}")(self.mesh())}

    def _tokyo(self, mesh):
        prior = self.results["effects"]["field"]["theta"]
        sigma = LogNormal(-prior["normal_mean"], prior["normal_precision"] ** -0.5)
        effects = {"field": il.Matern(mesh, range=np.sqrt(12) / 1e-3, sigma=sigma)}
        return {"formula": "y ~ 0 + field(time)", "family": "binomial", "trials": "n", "effects": effects}

    def _tokyo_rw2(self, mesh):
        effects = {"season": il.RW2(cyclic=True, sigma=PC(above=1, p=0.01))}
        return {"formula": "y ~ season(day)", "family": "binomial", "trials": "n", "effects": effects}

    def _parana(self, mesh):
        return {
            "formula": "rain ~ field(lon, lat)",
            "family": il.families.Gamma(shape=Gamma(1, 0.01)),
            "effects": {"field": il.Matern(mesh, range=PC(below=0.5, p=0.05), sigma=PC(above=1, p=0.05))},
        }

    def _meuse(self, mesh):
        return {
            "formula": "log_zinc ~ dist + field(x, y)",
            "family": il.families.Gaussian(sigma=PC(above=1, p=0.01)),
            "fixed_prior": {"dist": Normal(0, 0.001**-0.5)},
            "effects": {"field": il.Matern(mesh, range=PC(below=200, p=0.05), sigma=PC(above=1, p=0.05))},
        }

    def _spdetoy(self, mesh):
        return {
            "formula": "y ~ field(s1, s2)",
            "family": il.families.Gaussian(precision=Gamma(1, 5e-5)),
            "effects": {"field": il.Matern(mesh, range=PC(below=0.3, p=0.5), sigma=PC(above=10, p=0.01))},
        }

    def _ar1(self, _):
        return {
            "formula": "y ~ trend(time)",
            "family": il.families.Gaussian(sigma=PC(above=1, p=0.01)),
            "effects": {"trend": il.AR1(sigma=PC(above=3, p=0.01), rho=LogitNormal(0, 0.15**-0.5))},
        }

    def _spacetime(self, mesh):
        space = il.Matern(mesh, range=PC(below=0.1, p=0.05), sigma=PC(above=3, p=0.05))
        return {
            "formula": "y ~ x + field(s1, s2, time)",
            "family": il.families.Gaussian(sigma=PC(above=1, p=0.01)),
            "defaults": "r-inla",
            "effects": {"field": il.Kronecker(space, il.AR1())},
        }

    def _boston_besag(self, graph):
        formula = f"log_CMEDV ~ {' + '.join(list(self.results['fixed'])[1:])} + spatial(tract)"
        return {"formula": formula, "defaults": "r-inla", "effects": {"spatial": il.Besag(graph)}}

    def _germany_bym2(self, graph, formula="Y ~ spatial(region)"):
        effects = {"spatial": il.BYM2(graph)}
        return {"formula": formula, "family": "poisson", "exposure": "E", "defaults": "r-inla", "effects": effects}

    def _scotland(self, graph):
        return self._germany_bym2(graph, "Counts ~ aff + spatial(region)")

    def _pines_bym(self, graph):
        effect = il.BYM(graph, precision_iid=Gamma(0.001, 0.001), precision_spatial=Gamma(0.1, 0.1), scale=False)
        return {"formula": "trees ~ spatial(cell)", "family": "poisson", "effects": {"spatial": effect}}

    def _on_cells(self, response, width, effect):
        return {
            "formula": f"{response} ~ spatial(row, column)",
            "data": self.table("data").eval(f"row = cell // {width}").eval(f"column = cell % {width}"),
            "family": il.families.Poisson(whole=False),
            "effects": {"spatial": effect},
        }

    def _pines_rw2d(self, _):
        return self._on_cells("trees", 10, il.RW2D(precision=Gamma(0.001, 0.001), scale=False))

    def _rongelap_rw2d(self, _):
        return self._on_cells("rate", 5, il.RW2D(precision=Gamma(1, 1), scale=False))

    def _rongelap_matern2d(self, _):
        return self._on_cells("rate", 5, il.Matern2D(range=np.sqrt(8) / 0.5, precision=1))


def boston_average(reference, name):
    """The error ("sem"), lag ("slm") or Durbin ("sdm") model, on the paper's 20 values of rho."""
    data, edges = (pd.read_csv(reference / "inla" / "boston" / f"{table}.csv") for table in ("data", "edges"))
    model, ends = {"sem": ("error", (0.5, 0.9)), "slm": ("lag", (0.3, 0.6)), "sdm": ("durbin", (0.4, 0.7))}[name]
    return getattr(il.econometrics, model)(
        f"log_CMEDV ~ {' + '.join(data.columns[1:-1])}",
        data,
        graph=il.Graph.from_edges(edges.to_numpy(), labels=data["tract"]),
        standardize=True,
        rho=np.linspace(*ends, 20),
        defaults="r-inla",
        fixed_prior=None if name == "sem" else Normal(0, 1000**0.5),
    )
