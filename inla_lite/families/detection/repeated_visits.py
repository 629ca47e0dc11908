"""What the families of repeated visits share: a site has some number of individuals, and a visit finds a part."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from inla_lite.errors import InputError
from inla_lite.families.density_family import DensityFamily
from inla_lite.families.family import Observations
from inla_lite.families.parameter import Parameter
from inla_lite.families.probability_links import LOGIT
from inla_lite_base.arrays import Matrix, Vector

_FEWEST_REVISITED = 5


class RepeatedVisits(DensityFamily):
    """``theta[0]`` lists the logit of detection at each visit. Only ``log_density`` is that of the whole site: the
    distribution function, the moments and the draws are those of its first visit.
    """

    is_discrete = True
    submodel_parameters = (Parameter("detection", LOGIT, by_visit=True),)

    def __init__(self, *, site: str = "site") -> None:
        if not isinstance(site, str):
            raise InputError(f"site must be the name of the column that labels each visit's site, not {site!r}.")
        self.site_column = site

    def describe(self) -> str:
        return f"{self.name}, by {self.site_column!r}, with the {self.link.name} link for {self.main_parameter}"

    def review(self, data: Observations) -> list[str]:
        revisited = int(np.sum(np.isfinite(visits_of(data)).sum(axis=1) > 1))
        if revisited >= _FEWEST_REVISITED:
            return []
        return [
            f"{f'Only {revisited}' if revisited else 'None'} of the {len(data.y):,} sites had more than one visit, so "
            f"the data can't identify detection apart from {self.main_parameter}, and the priors decide both. Check "
            f"that {self.site_column!r} is the same at a site's visits. With single visits, state what is known of "
            "'detection.Intercept' in fixed_prior."
        ]

    @abstractmethod
    def _individuals(self, predictor: Matrix, rng: np.random.Generator) -> Matrix:
        """A draw of how many there are to be found."""

    def sample(self, predictor: Matrix, trials: Vector, theta: Vector, rng: np.random.Generator) -> Matrix:
        return _found(self._individuals(predictor, rng), theta, rng)

    def sample_visits(self, predictor: Matrix, theta: Any, sites: pd.Series, rng: np.random.Generator) -> Matrix:
        """With a row for each draw. The columns of one site share its individuals, unless their predictors differ."""
        keys = pd.DataFrame({"site": sites.to_numpy(), "predictor": predictor[0].round(9)})
        groups = keys.groupby(["site", "predictor"], sort=False, dropna=False).ngroup().to_numpy()
        return _found(
            self._individuals(predictor[:, np.unique(groups, return_index=True)[1]], rng)[:, groups], theta, rng
        )


def visits_of(data: Observations) -> Matrix:
    return data.y[:, None] if data.visits is None else data.visits


def first_detection(theta: Any) -> Any:
    return special.expit(theta[0][0])


def _found(individuals: Matrix, theta: Any, rng: np.random.Generator) -> Matrix:
    most, chance = 1e15, first_detection(theta)
    return np.where(
        individuals < most, rng.binomial(np.minimum(individuals, most).astype(np.int64), chance), individuals * chance
    )
