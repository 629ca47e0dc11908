"""The terms of the model on one day: each is a prior precision, and a design matrix with a row a site."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

import inla_lite as il
from eustace.network import SURFACES, Network

EARTH_KM = 6371


class Term(NamedTuple):
    precision: sparse.sparray
    design: sparse.sparray

    @property
    def size(self) -> int:
        return self.design.shape[1]


@cache
def globe(vertices: int) -> il.MeshSphere:
    """The subdivided icosahedron with so many vertices."""
    edge = 1.33 / np.sqrt((vertices - 2) / 10)
    while (mesh := il.mesh_sphere(max_edge=edge)).size < vertices:
        edge *= np.sqrt(mesh.size / vertices)
    if mesh.size != vertices:
        raise ValueError(f"No even mesh has {vertices:,} vertices. Give 10 n^2 + 2, such as {mesh.size:,}.")
    return mesh


def field(network: Network, vertices: int, range_km: float, sigma: float) -> Term:
    mesh = globe(vertices)
    precision = il.Matern(mesh).prior(range=range_km / EARTH_KM, sigma=sigma).precision
    return Term(sparse.csr_array(precision), sparse.csr_array(mesh.basis(network.sites)))


def levels(labels: np.ndarray, count: int, sigma: float) -> Term:
    """An independent effect for each label. Sites with a negative one have none."""
    rows = np.flatnonzero(labels >= 0)
    design = sparse.csr_array((np.ones(len(rows)), (rows, labels[rows])), shape=(len(labels), count))
    return Term(sparse.eye_array(count, format="csr") / sigma**2, design)


def daily_terms(network: Network, weather: int, satellite: int) -> list[Term]:
    """The weather, the satellite's bias field over land and ice, and its offsets, on meshes of these sizes."""
    hyper = network.settings.hyperparameters
    bias = field(network, satellite, *hyper.satellite)
    return [
        field(network, weather, *hyper.weather),
        bias._replace(design=sparse.diags_array(1.0 * (network.surface > 0)) @ bias.design),
        levels(network.surface, len(SURFACES), hyper.satellite_offset),
    ]


def joined(terms: list[Term]) -> Term:
    precisions, designs = zip(*terms, strict=True)
    return Term(sparse.csr_array(sparse.block_diag(precisions)), sparse.csr_array(sparse.hstack(designs)))
