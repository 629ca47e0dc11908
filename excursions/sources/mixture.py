"""A user's own mixture of Gaussians, or of whole posteriors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from excursions.checks import as_numbers
from excursions.errors import InputError
from excursions.sources.gaussian import Gaussian
from excursions.sources.posterior import Posterior, Subgrid, modal_configuration, subgrids_of
from excursions.sources.samples import Samples
from excursions.sources.source import as_source
from inla_lite.linalg import MappedGaussian, NormalMixture
from inla_lite_base.arrays import Matrix


class Mixture:
    """A weighted mixture of distributions at the same locations.

    Parameters
    ----------
    components : sequence
        Each a `Gaussian`, a pair ``(mean, precision)``, or the posterior of a fit. The coordinates, name and link
        are those of the first.
    weights : array, optional
        They needn't sum to one. By default they are equal.

    Examples
    --------
    >>> import excursions as ex
    >>> ex.Mixture([([0.0], [[1.0]]), ([4.0], [[1.0]])], weights=[3, 1]).marginals.mean
    array([1.])
    """

    def __init__(self, components: Sequence[Any], weights: ArrayLike | None = None) -> None:
        if not isinstance(components, list | tuple) or not components:
            raise InputError("components must be a list of one or more Gaussians, or of pairs (mean, precision).")
        self._parts = parts = [_as_component(component) for component in components]
        shares = np.ones(len(parts)) if weights is None else as_numbers(weights, "weights")
        if shares.shape != (len(parts),) or not (np.all(shares >= 0) and 0 < shares.sum() < np.inf):
            raise InputError(f"weights must be {len(parts)} finite numbers, none negative and not all zero.")
        first = parts[0]
        for number, part in enumerate(parts):
            tables = [each.coordinates for each in (first, part) if each.coordinates is not None]
            same = part.marginals.mean.size == first.marginals.mean.size and part.link.name == first.link.name
            if not same or (len(tables) == 2 and not np.array_equal(*tables)):
                raise InputError(
                    f"Component {number} has other locations, or another link, than the first. Match them."
                )
        self.link, self.name, self.coordinates = first.link, first.name, first.coordinates
        self.geometry = getattr(first, "geometry", None)
        self.marginals = NormalMixture(
            np.concatenate([share * part.marginals.weights for share, part in zip(shares, parts, strict=True)]),
            np.vstack([part.marginals.means for part in parts]),
            np.vstack([part.marginals.sds for part in parts]),
        )
        self._places = [(number, k) for number, part in enumerate(parts) for k in range(len(part.marginals.weights))]
        heaviest = int(np.argmax(shares))
        self.mode = self._places.index((heaviest, modal_configuration(parts[heaviest])))

    @property
    def skewness(self) -> Matrix | None:
        return self._stacked("skewness")

    @property
    def notable_skewness(self) -> Matrix | None:
        return self._stacked("notable_skewness")

    def _stacked(self, name: str) -> Matrix | None:
        blocks = [(getattr(part, name, None), part.marginals.means) for part in self._parts]
        if all(block is None for block, _ in blocks):
            return None
        return np.vstack([np.zeros_like(means) if block is None else block for block, means in blocks])

    def configuration(self, k: int, /) -> MappedGaussian:
        number, own = self._places[k]
        return self._parts[number].configuration(own)

    def subgrids(self, k: int, /) -> list[Subgrid]:
        number, own = self._places[k]
        return subgrids_of(self._parts[number], own)

    def __repr__(self) -> str:
        return f"<Mixture of {len(self._parts)}: {self.name} at {self.marginals.mean.size:,} locations>"


def _as_component(component: Any) -> Posterior:
    source = Gaussian(*component) if isinstance(component, tuple) and len(component) == 2 else as_source(component)
    if isinstance(source, Samples):
        raise InputError("Samples can't be part of a mixture. Pool the draws, in proportion to the weights.")
    return source
