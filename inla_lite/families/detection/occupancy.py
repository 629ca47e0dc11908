"""Whether a species is at a site, from visits that may overlook it (MacKenzie et al. 2002)."""

from typing import Any

import numpy as np
from scipy import special

from inla_lite.families.detection.repeated_visits import RepeatedVisits, first_detection, visits_of
from inla_lite.families.family import Observations
from inla_lite.families.probability_links import LOGIT
from inla_lite.priors import Normal
from inla_lite_base.arrays import Matrix, Vector


class Occupancy(RepeatedVisits):
    """The response says whether a visit found the species. The formula is that of its presence at the site.

    The table has a row for each visit, and a missed one has no response. Terms of the visit go into
    ``submodels={"detection": ...}``.

    Parameters
    ----------
    site : str
        The column that labels each visit's site.

    Examples
    --------
    >>> Occupancy(site="quadrat").describe()
    "occupancy, by 'quadrat', with the logit link for presence"
    """

    name, link, main_parameter = "occupancy", LOGIT, "presence"
    # The likelihood stays up as presence becomes certain, so a flat prior would be improper.
    level_prior = Normal(0, 3)

    def quantity(self, response: str) -> str:
        return "the probability of presence"

    def check(self, data: Observations) -> None:
        data.refuse(
            (data.y != 0) & (data.y != 1),
            "is neither 0 nor 1",
            "Mark a missed visit with NaN. For counts, use family='n_mixture', or fit whether they are above zero.",
        )

    def crude_predictor(self, data: Observations) -> Vector:
        return 2 * np.nanmax(visits_of(data), axis=1) - 1

    def log_density(self, data: Observations, predictor: Any, theta: Any) -> Any:
        visits, if_present = visits_of(data), special.log_expit(predictor)
        for found, detection in zip(visits.T, theta[0], strict=True):
            if_present = if_present + np.isfinite(found) * special.log_expit(
                np.where(found == 1, 1.0, -1.0) * detection
            )
        return np.where((visits == 1).any(axis=1), if_present, np.logaddexp(if_present, special.log_expit(-predictor)))

    def cdf(self, data: Observations, predictor: Vector, theta: Vector) -> Vector:
        return 1 - (data.y == 0) * special.expit(predictor) * first_detection(theta)

    def probability_range(self, data: Observations, predictor: Vector, theta: Vector) -> tuple[Vector, Vector]:
        nothing = 1 - special.expit(predictor) * first_detection(theta)
        return (data.y == 1) * nothing, np.where(data.y == 1, 1.0, nothing)

    def _individuals(self, predictor: Matrix, rng: np.random.Generator) -> Matrix:
        return 1.0 * (rng.random(predictor.shape) < special.expit(predictor))

    def moments(self, mean: Vector, variance: Vector, trials: Vector, theta: Vector) -> tuple[Vector, Vector]:
        chance = mean * first_detection(theta)
        return chance, chance * (1 - chance)
