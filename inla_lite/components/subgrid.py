"""The subgrid part of a Matérn field: the patterns that are too fine for its mesh.

Where a mesh has n nodes in a unit of volume, it can hold n patterns there. By Weyl's law, that is how many waves have
a wavenumber below the cutoff at which a ball has the volume ``n (2 pi) ** d``. The field's spectrum beyond that cutoff
is the subgrid part. No basis of so many functions misses less (Karhunen and Loève), and it involves no constant
that could be tuned.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from inla_lite.linalg.factor import Factor
from inla_lite_base.arrays import Indices, Matrix, Vector
from mesh import Mesh, Mesh1D


@dataclass(frozen=True, eq=False)
class Subgrid:
    """Of one field, at given hyperparameters. In a product, the field has a layer for each node of the other factors.

    Attributes
    ----------
    ranges, sigmas : array
        At each node of the mesh.
    nodes : array of int
        The effect's node for each layer and each node of the mesh.
    across : tuple
        For each other factor, from the fastest to the slowest: the factorised precision of its prior, or the number of
        its nodes if they are independent.
    """

    mesh: Mesh | Mesh1D
    nu: float
    ranges: Vector
    sigmas: Vector
    nodes: Indices
    across: tuple[Factor | int, ...] = ()

    @cached_property
    def cutoffs(self) -> Vector:
        """The highest wavenumber that the mesh holds, at each of its nodes."""
        dimension = self.mesh.dimension
        ball = math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)
        return 2 * math.pi / (ball * self.mesh.fem().lumped_mass.diagonal()) ** (1 / dimension)

    def variances(self, nodes: Indices) -> Vector:
        """At these nodes of the mesh. The tail of a Matérn spectrum is an incomplete beta function."""
        squares = (self.cutoffs[nodes] * self.ranges[nodes]) ** 2 / (8 * self.nu)
        return self.sigmas[nodes] ** 2 * special.betainc(self.nu, self.mesh.dimension / 2, 1 / (1 + squares))

    def layered(self, product: Indices, other: Factor | int) -> "Subgrid":
        """In a product, whose node for each node of the other factor and each of this effect is given."""
        return replace(self, nodes=product[:, self.nodes].reshape(-1, self.mesh.size), across=(*self.across, other))

    @cached_property
    def layer_sds(self) -> Vector:
        sds: Any = np.ones(1)
        for own in self.across:
            variances = np.ones(own) if isinstance(own, int) else own.selected_inverse()[own.pattern.diagonal]
            sds = np.kron(np.sqrt(np.maximum(variances, 0.0)), sds)
        return sds

    def layer_draws(self, count: int, rng: np.random.Generator) -> Matrix:
        """Complex draws, one a column, which have the covariance of the layers."""
        draws = np.ones((1, count), complex)
        for own in self.across:
            pairs = rng.standard_normal((own, 2 * count)) if isinstance(own, int) else own.sample(2 * count, rng)
            draws = ((pairs[:, :count] + 1j * pairs[:, count:])[:, None] * draws).reshape(-1, count) / math.sqrt(2)
        return draws
