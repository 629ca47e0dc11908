"""The checks that a fit offers."""

from inla_lite.results.mixture import LatentMixture


class Checks:
    """The part of ``Fit`` that judges it against its data."""

    _mixture: LatentMixture
