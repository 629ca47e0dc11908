"""The progress bar of a long run of factorisations or draws."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(progress: bool | None, description: str, **options: Any) -> Any:
    """A bar on standard error. With ``progress=None`` it appears after a second, in a terminal or a notebook."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    shown = watched if progress is None else progress
    return tqdm(desc=description, disable=not shown, **{"delay": 0 if progress else 1, "leave": False, **options})
