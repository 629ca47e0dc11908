"""Joint probability statements about a posterior: excursion sets, contour maps, bands and integrals."""

# ruff: noqa: E402
from inla_lite_base.shadowing import refuse_shadow as _refuse_shadow

_refuse_shadow("mesh")

from excursions.errors import ExcursionWarning, InputError
from excursions.geometry.submeshes import submesh
from excursions.plots.colours import level_colours
from excursions.plots.marginals import plot_marginals
from excursions.sources.gaussian import Gaussian
from excursions.sources.mixture import Mixture
from excursions.sources.posterior import Posterior
from excursions.sources.samples import Samples
from excursions.sources.subsets import subset
from excursions.statements.bands import Band, simultaneous_band
from excursions.statements.continuous_sets import Region
from excursions.statements.contour_lines import contour_lines, filled_contours
from excursions.statements.contour_maps import ContourMap, contour_map, most_contours
from excursions.statements.distributions import Distribution, excursion_area, maximum
from excursions.statements.excursion_sets import ExcursionSet, excursion_set
from excursions.statements.integrals import Integral, gaussian_integral
from excursions.statements.saving import load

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
