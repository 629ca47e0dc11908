"""Bayesian spatial statistics: latent Gaussian models, from a formula and a table to a posterior."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from inla_lite_base.shadowing import refuse_shadow as _refuse_shadow
from inla_lite_base.version import __version__ as __version__

if TYPE_CHECKING:
    from inla_lite import datasets, econometrics, effects, families, mappers, priors
    from inla_lite.averaging.average import average
    from inla_lite.averaging.result import Average
    from inla_lite.effects import (
        AR,
        AR1,
        BYM,
        BYM2,
        GP,
        IID,
        OU,
        RW1,
        RW2,
        RW2D,
        Anisotropy,
        Barrier,
        Besag,
        BesagProper,
        Coregional,
        Exchangeable,
        Generic,
        Imputed,
        Kronecker,
        Leroux,
        Matern,
        Matern2D,
        Mismeasured,
        Seasonal,
        Slopes,
        SpaceTime,
    )
    from inla_lite.effects.copies import Copy
    from inla_lite.effects.scalar import Scalar
    from inla_lite.errors import FitWarning, InputError
    from inla_lite.fitting import Model, fit
    from inla_lite.graphs import Graph
    from inla_lite.grids import pixels
    from inla_lite.linalg import Constraints
    from inla_lite.loading import load
    from inla_lite.mappers import Mapped
    from inla_lite.model.observations.patterns.cox_process import point_process
    from inla_lite.model.observations.patterns.detection import half_normal, hazard_rate
    from inla_lite.model.observations.patterns.hawkes import hawkes
    from inla_lite.model.observations.responses import observe
    from inla_lite.model.standardisation import expected_counts
    from inla_lite.priors.same import Same
    from inla_lite.results.checks.comparison import compare
    from inla_lite.results.dependence.variogram import variogram
    from inla_lite.results.fit import Fit, JointFit, SampledFit
    from inla_lite.results.marginal import Marginal
    from inla_lite.results.zones.table import ZoneTable
    from inla_lite_base.geo.raster_files import read_raster
    from mesh import (
        Mesh,
        Mesh1D,
        Mesh2D,
        Mesh3D,
        MeshError,
        MeshSphere,
        MeshSurface,
        MeshWarning,
        integrate,
        integration_points,
        integration_product,
        load_mesh,
        mesh_1d,
        mesh_2d,
        mesh_lattice,
        mesh_sphere,
        nonconvex_hull,
    )

__all__ = [
    "AR",
    "AR1",
    "BYM",
    "BYM2",
    "GP",
    "IID",
    "OU",
    "RW1",
    "RW2",
    "RW2D",
    "Anisotropy",
    "Average",
    "Barrier",
    "Besag",
    "BesagProper",
    "Constraints",
    "Copy",
    "Coregional",
    "Exchangeable",
    "Fit",
    "FitWarning",
    "Generic",
    "Graph",
    "Imputed",
    "InputError",
    "JointFit",
    "Kronecker",
    "Leroux",
    "Mapped",
    "Marginal",
    "Matern",
    "Matern2D",
    "Mesh",
    "Mesh1D",
    "Mesh2D",
    "Mesh3D",
    "MeshError",
    "MeshSphere",
    "MeshSurface",
    "MeshWarning",
    "Mismeasured",
    "Model",
    "Same",
    "SampledFit",
    "Scalar",
    "Seasonal",
    "Slopes",
    "SpaceTime",
    "ZoneTable",
    "average",
    "compare",
    "datasets",
    "econometrics",
    "effects",
    "expected_counts",
    "families",
    "fit",
    "half_normal",
    "hawkes",
    "hazard_rate",
    "integrate",
    "integration_points",
    "integration_product",
    "load",
    "load_mesh",
    "mappers",
    "mesh_1d",
    "mesh_2d",
    "mesh_lattice",
    "mesh_sphere",
    "nonconvex_hull",
    "observe",
    "pixels",
    "point_process",
    "priors",
    "read_raster",
    "variogram",
]

_refuse_shadow("mesh")

# A name is imported when it is first used. Numba, SciPy and formulaic take a second to load, and neither
# `inla-lite --help` nor a user of the linear algebra alone should wait for all of them.
_HOMES = {
    "inla_lite.averaging.average": ("average",),
    "inla_lite.averaging.result": ("Average",),
    "inla_lite.effects.copies": ("Copy",),
    "inla_lite.effects.scalar": ("Scalar",),
    "inla_lite.errors": ("FitWarning", "InputError"),
    "inla_lite.fitting": ("Model", "fit"),
    "inla_lite.graphs": ("Graph",),
    "inla_lite.grids": ("pixels",),
    "inla_lite.linalg": ("Constraints",),
    "inla_lite.loading": ("load",),
    "inla_lite.mappers": ("Mapped",),
    "inla_lite.model.observations.patterns.cox_process": ("point_process",),
    "inla_lite.model.observations.patterns.detection": ("half_normal", "hazard_rate"),
    "inla_lite.model.observations.patterns.hawkes": ("hawkes",),
    "inla_lite.model.observations.responses": ("observe",),
    "inla_lite.model.standardisation": ("expected_counts",),
    "inla_lite.priors.same": ("Same",),
    "inla_lite.results.checks.comparison": ("compare",),
    "inla_lite.results.dependence.variogram": ("variogram",),
    "inla_lite.results.fit": ("Fit", "JointFit", "SampledFit"),
    "inla_lite.results.zones.table": ("ZoneTable",),
    "inla_lite_base.geo.raster_files": ("read_raster",),
    "inla_lite.results.marginal": ("Marginal",),
    "mesh": tuple(name for name in __all__ if name.lower().startswith(("mesh", "integrat", "load_mesh", "nonconvex"))),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(home), name))
    if name[0].isupper():
        return globals().setdefault(name, getattr(import_module("inla_lite.effects"), name))
    return import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
