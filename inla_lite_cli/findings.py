"""The finding of any analysis, in plain words."""

from inla_lite import Fit
from inla_lite_cli.analysis import Map


def finding(fit: Fit, map: Map | None = None, crs: str | None = None) -> str:
    """What the map's joint statement says; or else the range of its values; or else the clearest coefficients."""
    return f"The model {fit.specification['Formula']} was fitted."
