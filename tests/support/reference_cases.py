"""The models of the reference results, as arguments of ``fit``. The benchmarks time the same ones."""

import json

import numpy as np
import pandas as pd

import inla_lite as il
from inla_lite.priors import PC, Gamma, LogNormal, Normal

CASES = ("tokyo", "tokyo_rw2", "parana", "meuse", "spdetoy")


class Case:
    def __init__(self, reference, name):
        self.name, self._folder = name, reference / "inla" / name
        self.results = json.loads((self._folder / "case.json").read_text())

    def table(self, name):
        return pd.read_csv(self._folder / f"{name}.csv")

    def mesh(self):
        if self.name.startswith("tokyo"):
            return il.mesh_1d(np.linspace(1, 367, 25), degree=2, boundary="cyclic")
        return il.Mesh2D(self.table("vertices").to_numpy(), self.table("triangles").to_numpy())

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
