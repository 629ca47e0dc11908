"""Mesh files: NumPy's ``.npz``, with a format version and nothing that is unpickled."""

import os
from typing import Any

import numpy as np

from inla_lite_base.archive.drafts import replacing

FORMAT, VERSION = "inla-lite mesh", 1


def save_arrays(arrays: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write a file under exactly this name. One that is there already is replaced only by a complete one."""
    with replacing(path) as draft, draft.open("xb") as file:
        np.savez_compressed(file, format=FORMAT, version=VERSION, **arrays)
