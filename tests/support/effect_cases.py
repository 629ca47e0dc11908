"""One of each effect, on one small table, for the checks that all of them must pass."""

from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

import inla_lite as il
from inla_lite.effects import Context
from inla_lite.linalg import Constraints

from simulated import SQUARE

NAMES = list("abcdefghi")
PATH = il.Graph([*pairwise(NAMES), ("a", "d"), ("c", "h")])
PIECES = il.Graph([("a", "b"), ("b", "c"), ("a", "c"), ("c", "d"), ("f", "g"), ("h", "i")], labels=NAMES)
PAIRS = il.Graph([(node, node + 1) for node in range(0, 80, 2)] + [(1, 2), (3, 4)], labels=range(82))
WALK = np.diff(np.eye(9), 2, axis=0).T @ np.diff(np.eye(9), 2, axis=0)
AXIS = np.linspace(-0.25, 1.25, 5)
PLANE, SOLID, LINE = il.mesh_lattice(AXIS, AXIS), il.mesh_lattice(*[AXIS[::2]] * 3), il.mesh_1d(AXIS)
GLOBE = il.mesh_sphere(max_edge=0.7)
ROOF = il.MeshSurface(np.column_stack([PLANE.vertices, np.abs(PLANE.vertices[:, 0] - 0.5)]), PLANE.triangles)
EAST, NORTH = {"east": lambda x, y: x}, {"north": PLANE.vertices[:, 1]}


def table(seed=0):
    rng = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product([NAMES, range(7), range(3)], names=["region", "t", "g"]).to_frame(index=False)
    size = len(rows)
    return rows.assign(
        x=rng.uniform(size=size),
        y=rng.uniform(size=size),
        gappy=rng.choice([0, 1, 2, 5, 6, 40, 41], size),
        irregular=rng.choice(rng.uniform(0, 10, 12), size),
        many=np.arange(size) % 30,
        pair=rng.permutation(np.arange(size) % 82),
        z=rng.normal(size=size),
        n=rng.poisson(np.exp(1 + np.sin(rows["t"]) / 2 + rng.normal(0, 0.3, size))),
        lon=lambda rows: 360 * rows["x"] - 180,
        lat=lambda rows: 180 * rows["y"] - 90,
        roof=lambda rows: np.abs(rows["x"] - 0.5),
    )


DATA = table()
EFFECTS = {
    "besag": (il.Besag(PATH), "region"),
    "besag unscaled": (il.Besag(PIECES, scale=False), "region"),
    "besag with islands": (il.Besag(PIECES), "region"),
    "besag in many pieces": (il.Besag(PAIRS), "pair"),
    "besag further constrained": (il.Besag(PAIRS, constraints=Constraints(np.arange(82.0) ** 2)), "pair"),
    "besag proper": (il.BesagProper(PIECES), "region"),
    "leroux": (il.Leroux(PIECES, rho=il.priors.PC(above=0.5, p=0.5)), "region"),
    "leroux summing to zero": (il.Leroux(PATH, sum_to_zero=True), "region"),
    "bym": (il.BYM(PIECES), "region"),
    "bym2": (il.BYM2(PIECES), "region"),
    "bym2 in many pieces": (il.BYM2(PAIRS), "pair"),
    "generic0": (il.Generic(WALK + np.eye(9), labels=NAMES), "region"),
    "generic0 singular": (il.Generic(sparse.csr_array(WALK), labels=NAMES, scale=True), "region"),
    "generic1": (il.Generic(PATH.adjacency, labels=PATH.labels, form="generic1"), "region"),
    "rw2d": (il.RW2D(shape=(4, 5)), "x, y"),
    "matern2d": (il.Matern2D(shape=(4, 5)), "x, y"),
    "matern2d smooth": (il.Matern2D(nu=2), "t, g"),
    "ar1": (il.AR1(), "gappy"),
    "ar1 irregular": (il.AR1(sum_to_zero=True), "irregular"),
    "ou": (il.OU(), "irregular"),
    "exchangeable": (il.Exchangeable(rho=il.priors.PC(above=0.5, p=0.1)), "t"),
    "exchangeable groups": (il.Kronecker(il.Besag(PIECES), il.Exchangeable()), "region, g"),
    "hidden levels": (il.Kronecker(il.BYM2(PIECES), il.RW2(sum_to_zero=False)), "region, t"),
    "free levels": (il.Kronecker(il.IID(), il.RW1(sum_to_zero=False)), "region, t"),
    "ar3": (il.AR(3), "t"),
    "seasonal": (il.Seasonal(3), "t"),
    "slopes": (il.Slopes(), "region, z"),
    "three slopes": (il.Slopes(), "region, z, x"),
    "coregional gp": (il.Coregional(il.GP(nu=1.5)), "irregular, g"),
    "multivariate car": (il.Coregional(il.BYM2(PIECES)), "region, g"),
    "type 1": (il.Kronecker(il.IID(), il.IID()), "region, t"),
    "type 2": (il.Kronecker(il.IID(), il.RW1()), "region, t"),
    "type 3": (il.Kronecker(il.Besag(PIECES), il.IID()), "region, t"),
    "type 4": (il.Kronecker(il.Besag(PIECES), il.RW1()), "region, t"),
    "type 4 smooth": (il.Kronecker(il.Besag(PATH), il.RW2()), "region, t"),
    "replicates": (il.Kronecker(il.RW2(), il.IID()), "t, many"),
    "two curves": (il.Kronecker(il.RW2(), il.RW2()), "t, g"),
    "space and time": (il.Kronecker(il.Matern(SQUARE), il.AR1()), "x, y, g"),
    "bym2 in time": (il.Kronecker(il.BYM2(PIECES), il.AR1()), "region, t"),
    "three factors": (il.Kronecker(il.Kronecker(il.AR1(), il.Besag(PIECES)), il.AR1()), "t, region, g"),
    "overlapping constraints": (
        il.Kronecker(il.RW2(constraints=Constraints(np.arange(7.0) ** 2)), il.IID()),
        "t, many",
    ),
    "matern with alpha 3": (il.Matern(PLANE, alpha=3), "x, y"),
    "matern on the sphere": (il.Matern(GLOBE), "lon, lat"),
    "matern on a surface": (il.Matern(ROOF, alpha=3), "x, y, roof"),
    "matern in a solid": (il.Matern(SOLID, anisotropy=True), "x, y, roof"),
    "rough matern": (il.Matern(LINE, nu=0.3, order=3), "x"),
    "fractional matern": (il.Matern(PLANE, nu=0.6, sum_to_zero=True), "x, y"),
    "nearly whole matern": (il.Matern(PLANE, nu=0.999), "x, y"),
    "matern of unknown smoothness": (il.Matern(PLANE, nu="estimate"), "x, y"),
    "anisotropic matern": (il.Matern(GLOBE, anisotropy=True), "lon, lat"),
    "matern along a flow": (il.Matern(PLANE, anisotropy=il.Anisotropy(angle=lambda x, y: 90 * x)), "x, y"),
    "varying matern": (il.Matern(PLANE, range_by=EAST, sigma_by=NORTH, anisotropy_by=EAST), "x, y"),
    "varying fractional matern": (il.Matern(LINE, nu="estimate", range_by={"east": AXIS}), "x"),
    "barrier": (il.Barrier(PLANE, land=shapely.box(0.125, -1, 0.5, 0.5)), "x, y"),
    "fractional matern in time": (il.Kronecker(il.Matern(LINE, nu=0.8, sigma_by={"east": AXIS}), il.AR1()), "x, g"),
    "matern by matern": (il.Kronecker(il.Matern(PLANE), il.Matern(LINE)), "x, y, roof"),
    "matern by rw2": (il.Kronecker(il.Matern(LINE), il.RW2()), "x, t"),
    "gp": (il.GP(), "t, g"),
    "gp on a line": (il.GP(nu=1.5), "irregular"),
    "gp with neighbours": (il.GP(neighbours=4, anisotropy=True), "t, gappy"),
    "gp on the sphere": (il.GP(sphere=True, anisotropy=il.Anisotropy(angle=30)), "t, g"),
    "gp in a solid": (il.GP(anisotropy=True, neighbours=5, nu=0.5), "t, g, many"),
    "gp in time": (il.Kronecker(il.GP(), il.AR1()), "t, g, gappy"),
    "gp in replicates": (il.Kronecker(il.GP(), il.IID(sigma=il.priors.LogNormal(0, 1))), "t, gappy, g"),
    "heat 102": (il.SpaceTime(PLANE, alpha=(1, 0, 2), sum_to_zero=True), "x, y, g"),
    "heat 121": (il.SpaceTime(PLANE, step=4), "x, y, irregular"),
    "heat 121 summing to zero": (il.SpaceTime(LINE, sum_to_zero=True), "x, g"),
    "heat 202": (il.SpaceTime(LINE, alpha=(2, 0, 2)), "x, t"),
    "heat 220": (il.SpaceTime(LINE, alpha=(2, 2, 0)), "x, t"),
}


def bind(effect, inputs, typical=1.0):
    inputs = DATA[inputs.split(", ")] if isinstance(inputs, str) else pd.DataFrame(inputs)
    return effect.bind(inputs, Context(typical, np.ones(len(inputs), bool), True, "native"))


def matrix_of(component, theta):
    precision = component.precision
    return precision.pattern.matrix(precision.values(np.asarray(theta, float))).toarray()
