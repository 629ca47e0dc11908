"""The joint posterior of the predictor at some locations, in the form that ``excursions`` takes."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from inla_lite.effects.gp.space import SiteMapper
from inla_lite.errors import InputError
from inla_lite.families.links import Identity, Link
from inla_lite.linalg import MappedGaussian, NormalMixture
from inla_lite.mappers.nodes import MeshMapper
from inla_lite.model.terms import Rows, Term
from inla_lite.posterior.kriging import KrigedMixture
from inla_lite.posterior.mixture import LatentMixture
from inla_lite.posterior.skewing import choose_anchors
from inla_lite.posterior.subgrid import SubgridRows, subgrid_rows
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.geo.place_rows import MapRows
from mesh import Mesh2D

_NOTABLE = 0.2
"""This skewness moves the ends of a 95% interval by 0.1 sd, and a joint probability by about 0.02."""


class Configurations:
    """What ``Fit.posterior`` returns: weighted Gaussian configurations of the predictor.

    Attributes
    ----------
    link : Link
    coordinates : pandas.DataFrame or None
        The columns of the model's field, or else of its first effect along a line.
    name : str
        What the response scale measures, such as "cases per unit of expected". Or the effect.
    geometry : Mesh2D or None
        The mesh whose vertices are the locations, if there is one.
    mode : int
        The configuration of highest density.
    regions : RegionRows, PlaceRows or None
        For an areal model, the region and the time of each location, with any polygons. For a field at several times,
        the place and the time.
    """

    regions: MapRows | None = None

    def __init__(
        self, mixture: LatentMixture, rows: Rows, name: str, link: Link, geometry: Mesh2D | None = None
    ) -> None:
        self._mixture, self._rows, self.mode = mixture, rows, mixture.mode
        self.name, self.link, self.coordinates, self.geometry = name, link, rows.coordinates, geometry

    @classmethod
    def of_effect(cls, mixture: LatentMixture, term: Term, table: pd.DataFrame | None) -> "Configurations":
        """At the rows of a table, or else at the effect's own nodes."""
        mapper, mesh = term.component.mapper, None
        if table is None:
            own, index = sparse.eye_array(len(mapper.nodes)), mapper.nodes
            mesh = mapper.mesh if isinstance(mapper, MeshMapper) else None
            coordinates = None if mesh is None else pd.DataFrame(mesh.node_coordinates, index, term.columns)
            if isinstance(mapper, SiteMapper):
                coordinates = term.coordinates(index.to_frame().set_axis(term.columns, axis=1))
        else:
            own, index, coordinates = term.own_design(table), table.index, term.coordinates(table)
        design = sparse.csr_array(own) @ sparse.eye_array(
            own.shape[1], mixture.problem.predictor.size, k=term.nodes.start
        )
        rows = Rows(sparse.csr_array(design), np.zeros(len(index)), index, coordinates)
        return cls(mixture, rows, term.name, Identity(), mesh if isinstance(mesh, Mesh2D) else None)

    @cached_property
    def marginals(self) -> NormalMixture:
        """On the link scale. Its weights are those of the configurations."""
        return self._mixture.of_rows(self._rows)

    @cached_property
    def skewness(self) -> Matrix | None:
        """In each configuration, or None for a Gaussian family. It costs a solve a location or an observation."""
        if self._mixture.problem.model.likelihood.family.is_gaussian:
            return None
        return self._mixture.skewness(self._rows, self.marginals.sds)

    @cached_property
    def notable_skewness(self) -> Matrix | None:
        """The same at a bounded cost, for statements with no stated method. None if it is slight everywhere."""
        mixture, design, sds = self._mixture, sparse.csr_array(self._rows.design), self.marginals.sds
        if not mixture.may_be_skewed:
            return None

        def skewness_at(components: Indices) -> Matrix:
            cumulants = mixture.third_cumulants(dict.fromkeys(components.tolist(), design), cheaply=True)
            return np.divide(cumulants, sds[components] ** 3, out=0 * cumulants, where=sds[components] > 1e-100)

        if not (mixture.is_skewed or np.abs(skewness_at(np.array([mixture.mode]))).max(initial=0.0) > _NOTABLE):
            return None
        anchors, owners = choose_anchors(mixture)
        return skewness_at(anchors)[owners]

    def configuration(self, k: int) -> MappedGaussian:
        """The joint distribution at one value of the hyperparameters. A call may cost a factorisation."""
        return MappedGaussian(self._mixture.gaussian(k), self._rows.design, self._rows.offset)

    @property
    def draws_each_location(self) -> bool:
        """Whether the locations lie between the nodes of a field with no mesh."""
        return isinstance(self._mixture, KrigedMixture)

    def at(self, locations: Indices) -> "Configurations":
        """The marginals and the configurations at some of the locations."""
        mixture, design = self._mixture.restricted(sparse.csr_array(self._rows.design)[locations])
        rows, whole = Rows(design, self._rows.offset[locations], self._rows.index[locations], None), self.marginals
        part = Configurations(mixture, rows, self.name, self.link)
        part.marginals = NormalMixture(whole.weights, whole.means[:, locations], whole.sds[:, locations])
        return part

    def subgrids(self, k: int) -> list[SubgridRows]:
        """What the mesh of each field leaves out of that distribution."""
        return subgrid_rows(self._mixture, k, self._rows.design)

    def __repr__(self) -> str:
        return f"<Posterior of {self.name} at {len(self._rows.offset):,} locations>"


class PooledConfigurations(Configurations):
    """The configurations of several posteriors, one after another."""

    draws_each_location = False

    def __init__(self, parts: Sequence[Configurations], weights: Vector) -> None:
        best = int(np.argmax(weights))
        vars(self).update({name: getattr(parts[best], name) for name in ("name", "link", "coordinates", "geometry")})
        self._parts, self._weights, self._rows = parts, weights, parts[best]._rows
        if not all(part._rows.index.equals(self._rows.index) for part in parts):
            raise InputError("The fits have different nodes or rows. Give a table of the places to look at.")
        self._starts = np.cumsum([0] + [len(part._mixture.weights) for part in parts])
        self.mode = int(self._starts[best]) + parts[best].mode

    @cached_property
    def marginals(self) -> NormalMixture:
        own = [part.marginals for part in self._parts]
        weights = np.concatenate([weight * each.weights for each, weight in zip(own, self._weights, strict=True)])
        return NormalMixture(weights, np.vstack([each.means for each in own]), np.vstack([each.sds for each in own]))

    @cached_property
    def skewness(self) -> Matrix | None:
        return self._pooled([part.skewness for part in self._parts])

    @cached_property
    def notable_skewness(self) -> Matrix | None:
        return self._pooled([part.notable_skewness for part in self._parts])

    def _pooled(self, blocks: list[Matrix | None]) -> Matrix | None:
        if all(block is None for block in blocks):
            return None
        pairs = zip(self._parts, blocks, strict=True)
        return np.vstack([0 * part.marginals.sds if block is None else block for part, block in pairs])

    def configuration(self, k: int) -> MappedGaussian:
        part, own = self._locate(k)
        return part.configuration(own)

    def subgrids(self, k: int) -> list[SubgridRows]:
        part, own = self._locate(k)
        return part.subgrids(own)

    def _locate(self, k: int) -> tuple[Configurations, int]:
        part = int(np.searchsorted(self._starts, k, side="right")) - 1
        return self._parts[part], k - int(self._starts[part])
