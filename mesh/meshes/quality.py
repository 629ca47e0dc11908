"""The sizes and shapes of a mesh's cells."""

from typing import TYPE_CHECKING

import numpy as np

from mesh.geometry.simplices import corner_pairs, edge_lengths
from mesh.geometry.tessellation import Tessellation

if TYPE_CHECKING:
    import pandas as pd


def quality_table(mesh: Tessellation) -> "pd.DataFrame":
    """One row a cell."""
    import pandas as pd

    lengths = mesh._arc(edge_lengths(mesh.vertices[mesh.cells]))
    # A corner's gradient is normal to the opposite side, and as long as the inverse of the height above it.
    steepness = np.linalg.norm(mesh.cell_gradients, axis=2)
    one, other = (mesh.cell_gradients / steepness[:, :, None])[:, corner_pairs(mesh.dimension + 1).T].swapaxes(0, 1)
    angles = np.degrees(2 * np.arctan2(np.linalg.norm(one + other, axis=2), np.linalg.norm(one - other, axis=2)))
    regular_height = np.sqrt((mesh.dimension + 1) / (2 * mesh.dimension))
    columns = {
        "area" if mesh.dimension == 2 else "volume": mesh.cell_measures,
        "min_edge": lengths.min(axis=1),
        "max_edge": lengths.max(axis=1),
        "min_angle": angles.min(axis=1),
        "max_angle": angles.max(axis=1),
        "aspect_ratio": regular_height * lengths.max(axis=1) * steepness.max(axis=1),
    }
    return pd.DataFrame(columns).rename_axis("cell")
