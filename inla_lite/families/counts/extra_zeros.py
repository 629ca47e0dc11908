"""What zero-inflated and hurdle counts share: a family of counts, and a probability ``p`` of a zero apart from it."""

from dataclasses import replace

import numpy as np

from inla_lite.errors import InputError
from inla_lite.families.counts.discrete import Counts
from inla_lite.families.counts.poisson import Poisson
from inla_lite.families.family import Observations
from inla_lite.families.parameter import Parameter
from inla_lite.families.pc_distances import share
from inla_lite.families.probability_links import LOGIT
from inla_lite.priors import Beta, Hyperparameter, Interval, LogitNormal
from inla_lite.priors.hyperparameter import Setting, check_setting

_P = Interval("p", measure=share, distances=(0.0, 1.0))


class WithZeros(Counts):
    """Theta holds the hyperparameters of the counts, and then the logit of p."""

    prefix: str
    main_parameter = "count"

    def __init__(self, counts: Counts | None = None, *, p: Setting = None) -> None:
        counts = Poisson() if counts is None else counts
        if not isinstance(counts, Counts) or isinstance(counts, WithZeros):
            raise InputError(
                f"{type(self).__name__} takes a family of counts: families.Poisson(), NegativeBinomial(), Binomial() "
                f"or BetaBinomial(), not {getattr(counts, 'name', counts)!r}."
            )
        if not counts.whole:
            raise InputError(f"{type(self).__name__} needs whole counts. Leave out whole=False, or use Tweedie.")
        check_setting(p, _P)
        self._counts, self._p, self.name = counts, p, f"{self.prefix}_{counts.name}"
        self.link, self.takes_trials = counts.link, counts.takes_trials
        self.submodel_parameters = *counts.submodel_parameters, Parameter("zero", LOGIT, "p", is_in_mean=True)

    def hyperparameters(self, typical: float) -> tuple[Hyperparameter, ...]:
        own = Hyperparameter.of(self._p, _P, default=Beta(1, 1), guess=0.3, r_inla=(LogitNormal(-1, 0.2**-0.5), _P))
        return *self._counts.hyperparameters(typical), own


def all_zero(data: Observations) -> Observations:
    return replace(data, y=np.zeros(len(data.y)))
