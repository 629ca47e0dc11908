"""Joint probability statements about a posterior: excursion sets, contour maps, bands and integrals."""

from excursions.bands import Band, simultaneous_band
from excursions.colours import level_colours
from excursions.contours import contour_lines, filled_contours
from excursions.distributions import Distribution, excursion_area, maximum
from excursions.errors import ExcursionWarning, InputError
from excursions.gaussian import Gaussian
from excursions.integrals import Integral, gaussian_integral
from excursions.mapping import contour_map, most_contours
from excursions.maps import ContourMap
from excursions.mixture import Mixture
from excursions.plot_fields import plot_marginals
from excursions.posterior import Posterior
from excursions.regions import Region
from excursions.samples import Samples
from excursions.saving import load
from excursions.sets import ExcursionSet, excursion_set
from excursions.submeshes import submesh
from excursions.subsets import subset

__all__ = [
    "Band",
    "ContourMap",
    "Distribution",
    "ExcursionSet",
    "ExcursionWarning",
    "Gaussian",
    "InputError",
    "Integral",
    "Mixture",
    "Posterior",
    "Region",
    "Samples",
    "contour_lines",
    "contour_map",
    "excursion_area",
    "excursion_set",
    "filled_contours",
    "gaussian_integral",
    "level_colours",
    "load",
    "maximum",
    "most_contours",
    "plot_marginals",
    "simultaneous_band",
    "submesh",
    "subset",
]
