"""Joint probability statements about a posterior: excursion sets, contour maps and simultaneous bands."""

from excursions.bands import Band, simultaneous_band
from excursions.errors import ExcursionWarning, InputError
from excursions.gaussian import Gaussian
from excursions.maps import ContourMap, contour_map
from excursions.posterior import Posterior
from excursions.regions import Region
from excursions.sets import ExcursionSet, excursion_set

__all__ = [
    "Band",
    "ContourMap",
    "ExcursionSet",
    "ExcursionWarning",
    "Gaussian",
    "InputError",
    "Posterior",
    "Region",
    "contour_map",
    "excursion_set",
    "simultaneous_band",
]
