"""A source at some of its locations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from excursions.errors import InputError
from excursions.geometry.domain import Domain
from excursions.geometry.locations import refuse_reordered
from excursions.sources.areas import lattice_of, location_areas
from excursions.sources.posterior import Posterior, Subgrid, modal_configuration, subgrids_of
from excursions.sources.samples import Samples
from excursions.sources.source import Source, aligned, as_source, geometry_of, regions_of
from inla_lite.linalg import MappedGaussian, NormalMixture
from inla_lite_base.arrays import Indices, Matrix, Vector
from inla_lite_base.geo.place_rows import MapRows


def subset(source: Any, locations: ArrayLike) -> Source:
    """A source at some of its locations, so that a joint statement is about those alone.

    Parameters
    ----------
    source : fit, Posterior or Samples
    locations : array of bool, or of int
        A mask, or positions counted from 0. Results have one value for each, in this order.

    Examples
    --------
    >>> import excursions as ex
    >>> ex.subset(ex.Gaussian([1.0, 2.0, 3.0], np.eye(3)), [2, 0]).marginals.mean
    array([3., 1.])
    """
    whole = as_source(source)
    chosen = _positions(locations, whole)
    coordinates = None if whole.coordinates is None else whole.coordinates.iloc[chosen]
    # Areas and triangles come from the whole. The chosen locations alone could pass for a coarser lattice.
    areas, geometry = location_areas(whole, None), geometry_of(whole) or lattice_of(whole)
    areas = None if areas is None else areas[chosen]
    if geometry is not None:
        number = np.full(len(geometry.vertices), -1)
        number[chosen] = np.arange(len(chosen))
        triangles = number[geometry.triangles]
        geometry = replace(geometry, vertices=geometry.vertices[chosen], triangles=triangles[(triangles >= 0).all(1)])
    if not isinstance(whole, Samples):
        return _Part(whole, chosen, whole.link, whole.name, coordinates, geometry, areas, modal_configuration(whole))
    part = Samples(whole.draws[:, chosen], coordinates=coordinates, name=whole.name, link=whole.link)
    part.geometry, part.areas, part.regions = geometry, areas, whole.regions and whole.regions.take(chosen)
    return part


def _positions(locations: ArrayLike, source: Source) -> Indices:
    size, given = source.marginals.mean.size, np.asarray(aligned(locations, source))
    if given.dtype == bool and given.shape == (size,):
        refuse_reordered(locations, source.coordinates, "The mask")
        given = np.flatnonzero(given)
    if given.size == 0:
        raise InputError("The subset has no locations. Choose at least one.")
    if given.dtype.kind not in "iu" or given.ndim != 1 or given.min() < 0 or given.max() >= size:
        raise InputError(f"locations must be a mask of length {size:,}, or positions from 0 to {size - 1:,}.")
    if len(np.unique(given)) < len(given):
        raise InputError("locations repeats a position. Give each once; a mask must be of type bool.")
    return given


@dataclass(frozen=True, eq=False, repr=False)
class _Part:
    whole: Posterior
    chosen: Indices
    link: Any
    name: str
    coordinates: Any
    geometry: Domain | None
    areas: Vector | None
    mode: int

    @property
    def regions(self) -> MapRows | None:
        regions = regions_of(self.whole)
        return regions and regions.take(self.chosen)

    @cached_property
    def marginals(self) -> NormalMixture:
        marginals = self.whole.marginals
        return NormalMixture(marginals.weights, marginals.means[:, self.chosen], marginals.sds[:, self.chosen])

    @property
    def skewness(self) -> Matrix | None:
        skewness = getattr(self.whole, "skewness", None)
        return None if skewness is None else skewness[:, self.chosen]

    @property
    def notable_skewness(self) -> Matrix | None:
        skewness = getattr(self.whole, "notable_skewness", None)
        return None if skewness is None else skewness[:, self.chosen]

    def configuration(self, k: int, /) -> MappedGaussian:
        whole = self.whole.configuration(k)
        design = sparse.eye_array(whole.latent.mean.size) if whole.design is None else whole.design
        offset = None if whole.offset is None else whole.offset[self.chosen]
        return MappedGaussian(whole.latent, sparse.csr_array(design)[self.chosen], offset)

    def subgrids(self, k: int, /) -> list[Subgrid]:
        return [own.take(self.chosen) for own in subgrids_of(self.whole, k)]

    def __repr__(self) -> str:
        return f"<{len(self.chosen):,} locations of {self.whole!r}>"
