"""Bayesian spatial statistics: latent Gaussian models, from a formula and a table to a posterior."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from inla_lite import datasets, econometrics, effects, families, priors
    from inla_lite.bma.averaging import average
    from inla_lite.bma.result import Average
    from inla_lite.effects import (
        AR,
        AR1,
        BYM,
        BYM2,
        IID,
        RW1,
        RW2,
        RW2D,
        Anisotropy,
        Barrier,
        Besag,
        BesagProper,
        Generic,
        Kronecker,
        Leroux,
        Matern,
        Matern2D,
        Seasonal,
        Slopes,
        SpaceTime,
    )
    from inla_lite.errors import FitWarning, InputError
    from inla_lite.fitting import fit
    from inla_lite.graphs import Graph
    from inla_lite.grids import pixels
    from inla_lite.linalg import Constraints
    from inla_lite.results.checks.comparison import compare
    from inla_lite.results.fit import Fit
    from inla_lite.results.marginal import Marginal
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

__version__ = "0.1.0"
__all__ = [
    "AR",
    "AR1",
    "BYM",
    "BYM2",
    "IID",
    "RW1",
    "RW2",
    "RW2D",
    "Anisotropy",
    "Average",
    "Barrier",
    "Besag",
    "BesagProper",
    "Constraints",
    "Fit",
    "FitWarning",
    "Generic",
    "Graph",
    "InputError",
    "Kronecker",
    "Leroux",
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
    "Seasonal",
    "Slopes",
    "SpaceTime",
    "average",
    "compare",
    "datasets",
    "econometrics",
    "effects",
    "families",
    "fit",
    "integrate",
    "integration_points",
    "integration_product",
    "load_mesh",
    "mesh_1d",
    "mesh_2d",
    "mesh_lattice",
    "mesh_sphere",
    "nonconvex_hull",
    "pixels",
    "priors",
]

# A name is imported when it is first used. Numba, SciPy and formulaic take a second to load, and neither
# `inla-lite --help` nor a user of the linear algebra alone should wait for all of them.
_HOMES = {
    "inla_lite.bma.averaging": ("average",),
    "inla_lite.bma.result": ("Average",),
    "inla_lite.results.checks.comparison": ("compare",),
    "inla_lite.results.marginal": ("Marginal",),
    "inla_lite.graphs": ("Graph",),
    "inla_lite.errors": ("FitWarning", "InputError"),
    "inla_lite.fitting": ("fit",),
    "inla_lite.grids": ("pixels",),
    "inla_lite.linalg": ("Constraints",),
    "inla_lite.results.fit": ("Fit",),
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
