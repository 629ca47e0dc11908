"""Notice a user's own file that hides one of our packages, whose names are common words."""

import os
import sys
from importlib.util import find_spec


class ShadowError(ImportError):
    """A file of the user's has the name of one of our packages."""


def refuse_shadow(package: str) -> None:
    """Raise an error that names the file or folder that Python would import in place of our package."""
    spec = getattr(sys.modules[package], "__spec__", None) if package in sys.modules else find_spec(package)
    if spec is None:
        return
    found = next(iter(spec.submodule_search_locations or ()), spec.origin)
    # Our packages are always installed side by side.
    ours = os.path.join(os.path.dirname(os.path.dirname(__file__)), package)
    if found and os.path.realpath(found) != os.path.realpath(ours):
        raise ShadowError(
            f"{found} hides the package {package!r}, which is a part of inla-lite. Rename it, and start Python again.",
            name=package,
            path=found,
        )
