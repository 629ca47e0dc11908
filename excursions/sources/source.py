"""What the functions take as their first argument."""

from typing import Any, TypeAlias

from excursions.errors import InputError
from excursions.geometry.domain import Domain
from excursions.sources.posterior import Posterior, check_posterior
from excursions.sources.samples import Samples
from inla_lite_base.geo.place_rows import MapRows

Source: TypeAlias = Posterior | Samples


def as_source(source: Any) -> Source:
    """A fit stands for its posterior at the rows of its data."""
    if isinstance(source, Samples):
        return source
    if callable(getattr(source, "posterior", None)):
        source = source.posterior()
    if hasattr(source, "draws") and hasattr(source, "link"):  # The posterior of a fit by MCMC.
        samples = Samples(source.draws, name=source.name, link=source.link)
        samples.coordinates, samples.geometry = source.coordinates, source.geometry
        samples.regions = regions_of(source)
        return samples
    check_posterior(source)
    return source


def geometry_of(source: Source) -> Domain | None:
    """The triangles between the locations, if the source has a mesh of its own."""
    geometry = getattr(source, "geometry", None)
    return None if geometry is None else Domain.of(geometry, source.coordinates, source.marginals.mean.size)


def regions_of(source: Any) -> MapRows | None:
    """The region or place and the time of each location, for an areal model or for a field at several times."""
    return getattr(source, "regions", None)


def aligned(values: Any, source: Source) -> Any:
    """Labelled values for the locations of labelled draws, in the draws' order. Any others as they are."""
    template = getattr(source, "template", None)
    if template is None or not hasattr(values, "dims"):
        return values
    try:
        labelled = {name: template[name] for name in values.dims if name in values.indexes and name in template.indexes}
        return values.sel(labelled).broadcast_like(template).transpose(*template.dims).to_numpy().ravel()
    except (KeyError, ValueError):
        raise InputError(
            f"An array over {values.dims} doesn't match the draws' {template.dims}. Use their labels."
        ) from None
