"""Opening a saved fit, in whichever format it was written."""

import os
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

from inla_lite.errors import listing
from inla_lite.formula.screening import screening
from inla_lite.linalg.solvers import sharing_analyses
from inla_lite.model.joint import JointModel
from inla_lite.results.export.saving import FORMAT, FORMAT_VERSION
from inla_lite.results.fit import Fit
from inla_lite.storage import format1, format2, parts
from inla_lite_base.archive.container import DamagedError, StorageError, reading
from inla_lite_base.parallel.threads import available_threads, factoring_with
from mesh.codec import Decoder

_FORMATS = {1: format1.makers, 2: format2.makers}


def read(
    path: str | os.PathLike[str],
    functions: Mapping[str, Any],
    allowed: Collection[str],
    public: Callable[[JointModel], Any],
) -> Fit:
    """``public`` gives the ``Model`` of a fit, which lies in a higher layer."""
    with reading(path, FORMAT, FORMAT_VERSION) as reader, screening(allowed), sharing_analyses():
        if missing := [name for name in reader.contents["functions"] if name not in functions]:
            raise StorageError(
                f"The model used your own {listing(missing)}, and no file holds code. Load it in Python, and pass the "
                f"same again: il.load(path, functions={{{missing[0]!r}: ...}})."
            )
        makers = _FORMATS[reader.contents["format_version"]](public, bool(reader.contents["functions"]))
        with warnings.catch_warnings(), factoring_with(available_threads()):
            warnings.simplefilter("ignore", UserWarning)  # The fit keeps those that it gave when it was made.
            fit = Decoder(reader, parts.makers(functions) | makers)(reader.contents["fit"])
        if not isinstance(fit, Fit):
            raise DamagedError("it holds no fit")
        return fit
