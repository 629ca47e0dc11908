"""The optional packages, and the command that installs them."""

EXTRAS = {
    "arviz": ("arviz>=0.17",),
    "cholmod": ("scikit-sparse>=0.4.16",),
    "dask": ("dask[distributed]>=2024.6",),
    "geo": ("geopandas>=1.0", "h5netcdf>=1.3", "h5py>=3.10", "pyogrio>=0.9", "rasterio>=1.3.10"),
    "netcdf": ("h5netcdf>=1.3", "h5py>=3.10"),
    "sklearn": ("scikit-learn>=1.6",),
}
"""As in pyproject.toml, which a test compares."""


def install_command(extra: str) -> str:
    """It names the packages and not the extra, so that it works in any folder, however inla-lite was installed.

    Under our own name, pip would search PyPI, where the project is not. Windows' cmd knows only double quotes.
    """
    return "pip install " + " ".join(f'"{requirement}"' for requirement in EXTRAS[extra])
