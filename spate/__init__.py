"""The stochastic advection-diffusion model of space-time fields, solved by the Fourier transform."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spate.errors import InputError, SpateWarning
    from spate.fitting.mcmc.result import MCMCFit, load
    from spate.fitting.mcmc.sampler import mcmc
    from spate.fitting.mle import MLEFit, fit_mle
    from spate.likelihood import Prepared, Smoothed, loglike, loglike_gradient, prepare, sample_latent, smooth
    from spate.model.basis import Basis
    from spate.model.parameters import Parameters
    from spate.model.spectra import innovation_spectrum, matern_spectrum, propagate, propagator
    from spate.plots.fields import animate, plot_fields, plot_spectrum
    from spate.scores import crps, mae
    from spate.simulation import Simulation, simulate

__all__ = [
    "Basis",
    "InputError",
    "MCMCFit",
    "MLEFit",
    "Parameters",
    "Prepared",
    "Simulation",
    "Smoothed",
    "SpateWarning",
    "animate",
    "crps",
    "fit_mle",
    "innovation_spectrum",
    "load",
    "loglike",
    "loglike_gradient",
    "mae",
    "matern_spectrum",
    "mcmc",
    "plot_fields",
    "plot_spectrum",
    "prepare",
    "propagate",
    "propagator",
    "sample_latent",
    "simulate",
    "smooth",
]

# A name is imported when it is first used, because Numba, SciPy and xarray take a second to load.
_HOMES = {
    "model.basis": ("Basis",),
    "errors": ("InputError", "SpateWarning"),
    "likelihood": ("Prepared", "Smoothed", "loglike", "loglike_gradient", "prepare", "sample_latent", "smooth"),
    "fitting.mle": ("MLEFit", "fit_mle"),
    "model.parameters": ("Parameters",),
    "plots.fields": ("animate", "plot_fields", "plot_spectrum"),
    "fitting.mcmc.result": ("MCMCFit", "load"),
    "fitting.mcmc.sampler": ("mcmc",),
    "scores": ("crps", "mae"),
    "simulation": ("Simulation", "simulate"),
    "model.spectra": ("innovation_spectrum", "matern_spectrum", "propagate", "propagator"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"{__name__}.{home}"), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
