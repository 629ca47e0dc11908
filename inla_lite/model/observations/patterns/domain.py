"""Reading a window and further dimensions as a product of extents."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from inla_lite.errors import InputError, listing
from inla_lite.model.observations.integration_points import about
from inla_lite.model.observations.patterns.extents import Atoms, Extent, Intervals, WholeMesh
from inla_lite.model.observations.patterns.windows import Shapes
from mesh import Mesh, Mesh1D


def read_extents(
    names: tuple[str, ...], events: pd.DataFrame, window: Any, domain: Any, mesh: Any, **options: Any
) -> list[Extent]:
    """The window has the first coordinates. ``options`` are its ``weights``, ``rule`` and ``radius``."""
    if not (domain is None or isinstance(domain, Mapping)):
        raise InputError("domain must be a dict by coordinate, such as {'distance': (0, 8), 'species': ['a', 'b']}.")
    domain, window = dict(domain or {}), mesh if window is None else window
    if unknown := [name for name in domain if name not in names]:
        raise InputError(f"domain has {listing(unknown)}. Add it to the coordinates on the left of the formula.")
    for name in names[1:]:
        is_given = name in domain or (_is_rule(window) and name in window)
        if not is_given and pd.api.types.infer_dtype(events[name]) in ("categorical", "string", "boolean"):
            domain[name] = list(pd.Categorical(events[name]).categories)
    own = tuple(name for name in names if name not in domain)
    if (window is None) == bool(own):
        raise InputError(
            f"Say where points could have been seen: give window= for {listing(own)}, as shapes or an interval."
            if own
            else "domain has every coordinate, which leaves none for the window. Take the window's out of it."
        )
    with about("window"):
        extents = [_window(own, window, mesh, **options)] if own else []
    with about("domain"):
        return extents + [_dimension(name, domain[name], events) for name in names if name in domain]


def _is_rule(given: Any) -> bool:
    return isinstance(given, pd.DataFrame) and "weight" in given and not ("geometry" in given or hasattr(given, "crs"))


def _window(names: tuple[str, ...], window: Any, mesh: Any, weights: Any, rule: Any, radius: Any) -> Extent:
    is_whole = _is_rule(window) or isinstance(window, Mesh)
    if is_whole and weights is not None:
        raise InputError("weights are for the parts of a window of shapes or intervals. Here, use an offset.")
    if _is_rule(window):
        return Atoms(names, window, is_exact=False)
    is_interval = isinstance(window, Mesh1D) or hasattr(getattr(window, "array", window), "left")
    is_interval |= (
        isinstance(window, tuple | list | np.ndarray)
        and np.ndim(np.array(window, dtype=object)) == 1
        and not hasattr(next(iter(window), None), "geom_type")
    )
    is_interval |= len(names) == 1 and isinstance(window, tuple | list | np.ndarray) and np.shape(window)[1:] == (2,)
    count = 1 if is_interval else window.coordinate_count if isinstance(window, Mesh) else 2
    if len(names) != count:
        raise InputError(
            f"The window has {count} coordinate{'s' * (count > 1)}, and the formula leaves it {listing(names)}. Give "
            "the range of any further one with domain={'name': (start, end)}, and a region as a shapely polygon."
        )
    if isinstance(window, Mesh):
        return WholeMesh(names, window, rule, radius)
    if is_interval:
        return Intervals(names[0], window, mesh, rule, weights, is_window=True)
    return Shapes(names, window, mesh, weights, rule, radius)


def _dimension(name: str, given: Any, events: pd.DataFrame) -> Extent:
    if _is_rule(given):
        return Atoms((name,), given, is_exact=False)
    is_pair = isinstance(given, tuple) and not any(isinstance(end, str) for end in given)
    if is_pair or isinstance(given, Mesh1D) or hasattr(getattr(given, "array", given), "left"):
        return Intervals(name, given, None, None, is_window=False)
    if isinstance(given, str) or not np.iterable(given):
        raise InputError(f"The domain of {name!r} must be (start, end), a mesh_1d, or a list of levels, not {given!r}.")
    return Atoms.of_levels(name, given, events)
