"""The protocols of an effect that exists between its nodes, where it is normal given them."""

from typing import Protocol

from inla_lite_base.arrays import Indices, Matrix, Sparse, Vector


class Simulator(Protocol):
    """A linear map from the nodes' deviations from their mean, and from white noise, to those of the new places.

    Every array has a column for each draw.
    """

    @property
    def noises(self) -> int:
        """How many independent standard normals a draw takes."""

    def forward(self, nodes: Matrix, noise: Matrix) -> Matrix: ...

    def backward(self, places: Matrix) -> tuple[Matrix, Matrix]:
        """The transpose of ``forward``."""


class Kriging(Protocol):
    """At one value of theta, the effect at the new places is ``weights @ nodes`` plus residuals, which are
    independent of the nodes. No place's weights or residual variance depend on the other places."""

    def weights(self) -> tuple[Matrix | Sparse, Vector]:
        """With the variances of the residuals."""

    def expected(self, nodes: Matrix) -> Matrix:
        """``weights @ nodes``, with no need to hold the weights."""

    def covariances(self, first: Indices, second: Indices) -> Vector:
        """Of the residuals at some pairs of places."""

    def simulator(self) -> Simulator: ...


class NewPlaces(Protocol):
    """Distinct places at which an effect has no node."""

    @property
    def width(self) -> int:
        """The most weights that a place has."""

    def __len__(self) -> int: ...

    def take(self, places: Indices) -> "NewPlaces": ...

    def at(self, theta: Vector) -> Kriging: ...
