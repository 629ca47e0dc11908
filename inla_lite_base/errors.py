"""The errors that all packages share, and their wording."""

import numpy as np

from inla_lite_base.arrays import Mask


class InputError(ValueError):
    """The data or the model can't be used as given. The message names the cause and the remedy."""


class MeshError(ValueError):
    """The geometry can't be used as given. The message names the cause and the remedy."""


def name_rows(bad: Mask | np.bool_, most: int = 8) -> str:
    """The first few positions where ``bad`` holds, and a count of the rest."""
    rows = np.flatnonzero(bad)
    shown = ", ".join(str(row) for row in rows[:most])
    rest = f" and {len(rows) - most:,} more" if len(rows) > most else ""
    return f"{'row' if len(rows) == 1 else 'rows'} {shown}{rest}"
