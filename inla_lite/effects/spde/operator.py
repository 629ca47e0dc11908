"""The operator ``L = 1 - Laplacian / kappa ** 2`` on a mesh, and its versions in a metric that varies.

Each is a diagonal mass matrix C and a symmetric K, with ``L = inv(C) K``. Both are analytic in the hyperparameters,
and take complex ones, which is how they are differentiated.
"""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from inla_lite.errors import InputError
from inla_lite.linalg import Pattern
from inla_lite.linalg.bases import row_products
from inla_lite.priors import Hyperparameter
from inla_lite_base.arrays import Mask, Matrix, Sparse, Vector
from mesh import Mesh, Mesh1D, MeshSphere

AnyMesh: TypeAlias = Mesh | Mesh1D


class Operator:
    """Stationary and isotropic. ``own`` holds the internal values of a subclass's further ``hyperparameters``."""

    hyperparameters: tuple[Hyperparameter, ...] = ()

    def __init__(self, mesh: AnyMesh) -> None:
        if isinstance(mesh, Mesh1D) and (mesh.degree != 1 or "free" in mesh.boundary):
            raise InputError(
                "Only a stationary field with alpha 1 or 2 can have degree=2 or a free end. Make the mesh without them."
            )
        fem = mesh.fem()
        self.dimension, self.pattern = mesh.dimension, Pattern.of(fem.mass)
        self.mass, self.energy = fem.lumped_mass.diagonal(), self.pattern.values_of(fem.energy)

    def matrices(self, log_kappa: Any, own: Any) -> tuple[Any, Any]:
        """The diagonal of C, and K on the pattern."""
        mass = np.exp(self.dimension * log_kappa) * self.mass
        return mass, self.plus(np.exp((self.dimension - 2) * log_kappa) * self.energy, mass)

    def log_sigmas(self, own: Any) -> Any:
        """At each node, less that of the field as a whole."""
        return np.zeros(self.pattern.size)

    def log_ranges(self, own: Vector) -> Vector:
        """The same for the range of an isotropic field that the mesh would resolve as well."""
        return np.zeros(self.pattern.size)

    def plus(self, values: Any, diagonal: Any) -> Any:
        total = values.astype(np.result_type(values, diagonal))
        total[self.pattern.diagonal] += diagonal
        return total

    def _weighing(self, first: Sparse, second: Sparse, measures: Vector) -> Sparse:
        """The map from a weight on each cell to the integrals of products of two derivatives of the basis."""
        starts, rows, columns, values = row_products(first, second)
        cells, lower = np.repeat(np.arange(len(measures)), np.diff(starts)), rows >= columns
        places = self.pattern.positions(rows[lower], columns[lower])
        shape = self.pattern.entries, len(measures)
        return sparse.csr_array(((values * measures[cells])[lower], (places, cells[lower])), shape)


class Deformed(Operator):
    """That of the metric ``kappa(s) ** 2 inv(H(s))``, with ``det H = 1``, in which the variance is about constant.

    In two dimensions ``H = exp([[a, b], [b, -a]])`` (Llamazares-Elias, Latz and Lindgren 2024). In three, the range
    along the third axis is ``exp(a)`` times that across it.

    Parameters
    ----------
    loadings : array, shape (4, nodes, hyperparameters)
        Of the log range, the log sigma, a and b.
    """

    def __init__(self, mesh: AnyMesh, hyperparameters: tuple[Hyperparameter, ...], loadings: np.ndarray) -> None:
        super().__init__(mesh)
        self.hyperparameters, self._loadings, self._mesh = hyperparameters, loadings, mesh
        measures, self._average, slopes = _cells(mesh)
        squares = [self._weighing(slope, slope, measures) for slope in slopes]
        self._parts = [sum(squares[1:], squares[0])]
        if loadings[2:].any() and self.dimension == 3:
            self._parts.append(squares[2])
        elif loadings[2:].any():
            mixed = self._weighing(slopes[0], slopes[1], measures) + self._weighing(slopes[1], slopes[0], measures)
            self._parts += [squares[0] - squares[1], mixed]

    def matrices(self, log_kappa: Any, own: Any) -> tuple[Any, Any]:
        log_ranges, _, a, b = self._loadings @ own
        log_kappas = log_kappa - log_ranges
        mass = np.exp(self.dimension * log_kappas) * self.mass
        level = np.exp((self.dimension - 2) * (self._average @ log_kappas))
        weights = self._tensor(self._average @ a, self._average @ b)
        return mass, self.plus(
            sum(part @ (level * weight) for part, weight in zip(self._parts, weights, strict=True)), mass
        )

    def _tensor(self, a: Any, b: Any) -> list[Any]:
        """The weights of the parts that make up H."""
        if len(self._parts) == 1:
            return [1.0]
        if self.dimension == 3:
            return [np.exp(-2 * a / 3), np.exp(4 * a / 3) - np.exp(-2 * a / 3)]
        square = a * a + b * b
        is_small = np.abs(square) < 1e-5
        length = np.sqrt(np.where(is_small, 1, square))
        even = np.where(is_small, 1 + square / 2 + square**2 / 24, np.cosh(length))
        odd = np.where(is_small, 1 + square / 6 + square**2 / 120, np.sinh(length) / length)
        return [even, odd * a, odd * b]

    def log_sigmas(self, own: Any) -> Any:
        return self._loadings[1] @ own

    def log_ranges(self, own: Vector) -> Vector:
        log_ranges, _, a, b = self._loadings @ own
        if len(self._parts) == 1:
            return log_ranges
        mesh = self._mesh
        assert isinstance(mesh, Mesh)
        starts, ends = np.triu_indices(self.dimension + 1, 1)
        edges = mesh.vertices[mesh.cells[:, ends]] - mesh.vertices[mesh.cells[:, starts]]
        x, y, *z = (edges @ _east_and_north(mesh) if isinstance(mesh, MeshSphere) else edges).T
        forms = [x * x + y * y + z[0] ** 2, z[0] ** 2] if z else [x * x + y * y, x * x - y * y, 2 * x * y]
        # The metric is inv(H), which is H of the opposite stretch.
        weights = self._tensor(-self._average @ a, -self._average @ b)
        squares = np.sum([form * weight for form, weight in zip(forms, weights, strict=True)], axis=0)
        shares = np.log(forms[0].max(axis=0) / squares.max(axis=0)) / 2
        return log_ranges + (shares @ self._average) / self._average.sum(axis=0)


class Obstructed(Operator):
    """That of the barrier model (Bakka et al. 2019), in two dimensions.

    On the barrier both the diffusion and the noise shrink, so that it reflects the field and does not absorb it. K is
    then not C plus a stiffness, and only ``K inv(C) K`` has a meaning.
    """

    def __init__(self, mesh: Mesh, is_barrier: Mask, fraction: float) -> None:
        super().__init__(mesh)
        (measures, average, slopes), weights = _cells(mesh), np.where(is_barrier, fraction**2, 1.0)
        self.energy = np.sum([self._weighing(slope, slope, measures) @ weights for slope in slopes], axis=0)
        self._noise = average.T @ (weights * measures)

    def matrices(self, log_kappa: Any, own: Any) -> tuple[Any, Any]:
        return np.exp(2 * log_kappa) * self._noise, super().matrices(log_kappa, own)[1]


def _cells(mesh: AnyMesh) -> tuple[Vector, Sparse, list[Sparse]]:
    """Their measures, and the maps from the nodes to a function's mean and its slope along each axis on them."""
    if isinstance(mesh, Mesh1D):
        ends, lengths = mesh.basis(mesh.knots), np.diff(mesh.knots)
        # Beside a Dirichlet end an interval has only one node.
        touched = sparse.csr_array(ends[1:] + ends[:-1])
        average = sparse.diags_array(1 / touched.sum(axis=1)) @ touched
        return lengths, average, [sparse.csr_array(sparse.diags_array(1 / lengths) @ (ends[1:] - ends[:-1]))]
    count, corners = mesh.cells.shape
    gradients = mesh.cell_gradients @ _east_and_north(mesh) if isinstance(mesh, MeshSphere) else mesh.cell_gradients

    def on_cells(values: Matrix) -> Sparse:
        return sparse.csr_array(
            (values.flatten(), mesh.cells.flatten(), corners * np.arange(count + 1)), (count, mesh.size)
        )

    slopes = [on_cells(along) for along in np.moveaxis(gradients, 2, 0)]
    return mesh.cell_measures, on_cells(np.full((count, corners), 1 / corners)), slopes


def _east_and_north(mesh: MeshSphere) -> np.ndarray:
    """In the plane of each flat triangle, as the columns of a matrix."""
    corners = mesh.vertices[mesh.cells]
    up = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    longitude = np.arctan2(up[:, 1], up[:, 0])
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(len(up))])
    return np.stack([east, np.cross(up, east)], axis=2)
