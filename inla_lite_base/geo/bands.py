"""The bands of a raster: choosing one, the names of its categories, and how much of it may be read."""

import json
from typing import Any

import numpy as np

from inla_lite_base.errors import InputError, listing
from inla_lite_base.extras import install_command
from inla_lite_base.parallel.memory import require_memory

MOST_CELLS = 100_000_000
"""The most that are read at once."""
CATEGORIES = "category_names"
"""The attribute that names the codes of a band, as JSON."""
INSTALL = f"Run: {install_command('geo')}"


def one_band(bands: Any, band: str | int | None, name: str | None = None) -> Any:
    """With no ``band``, it is the only one, or else the one of this ``name``."""
    names = list(bands.data_vars)
    if band is None and (len(names) == 1 or name in names):
        band = names[0] if len(names) == 1 else name
    if isinstance(band, int | np.integer) and 1 <= band <= len(names):
        band = names[band - 1]
    if band not in names:
        problem = "has several bands" if band is None else f"has no band {band!r}"
        raise InputError(
            f"The raster {problem}: they are {listing(names, most=20)}. Choose one by its name or its number from 1, "
            f"as in il.read_raster(file, band={names[0]!r})."
        )
    return bands[band]


def require_readable(array: Any, remedy: str) -> None:
    if array.size > MOST_CELLS:
        raise InputError(
            f"This needs {' by '.join(f'{size:,}' for size in array.shape)} cells of the raster, and at most "
            f"{MOST_CELLS:,} are read. {remedy}"
        )
    require_memory(24.0 * array.size, f"Reading {array.size:,} cells of a raster", remedy)


def named(codes: Any, about: Any) -> Any:
    """The names of a band's categories, if its attributes have any. A code with no name stands for itself."""
    if CATEGORIES not in about or codes.dtype.kind not in "iuf":
        return codes.astype(float) if codes.dtype == np.float32 and "read_from" in about else codes
    names, (distinct, position) = json.loads(about[CATEGORIES]), np.unique(codes, return_inverse=True)
    return np.array([names.get(f"{code:.15g}", f"{code:.15g}") for code in distinct], dtype=object)[position]
