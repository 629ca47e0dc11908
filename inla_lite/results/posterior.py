"""The joint posterior of the predictor at some locations, in the form that ``excursions`` takes."""

from functools import cached_property

from inla_lite.linalg import MappedGaussian, NormalMixture
from inla_lite.model.predictor import Rows
from inla_lite.results.mixture import LatentMixture


class Posterior:
    """What ``Fit.posterior`` returns: weighted Gaussian configurations of the predictor.

    Attributes
    ----------
    link : Link
    coordinates : pandas.DataFrame or None
        The columns of the model's field, or else of its first effect along a line.
    name : str
        The response.
    """

    def __init__(self, mixture: LatentMixture, rows: Rows) -> None:
        self._mixture, self._rows = mixture, rows
        likelihood = mixture.problem.model.likelihood
        self.link, self.name, self.coordinates = (
            likelihood.family.link,
            likelihood.data.name,
            rows.coordinates,
        )

    @cached_property
    def marginals(self) -> NormalMixture:
        """On the link scale. Its weights are those of the configurations."""
        return self._mixture.of_rows(self._rows)

    def configuration(self, k: int) -> MappedGaussian:
        """The joint distribution at one value of the hyperparameters. Each call factorises anew."""
        return MappedGaussian(self._mixture.gaussian(k), self._rows.design, self._rows.offset)

    def __repr__(self) -> str:
        return f"<Posterior of {self.name} at {len(self._rows.offset):,} locations>"
