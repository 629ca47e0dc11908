"""The predictor of a family with two parts: the link of its whole mean, which is not linear in them."""

from dataclasses import dataclass

from inla_lite.families.submodels import Submodels
from inla_lite.model.hyperparameters import Hyperparameters
from inla_lite.model.scope import Scope, State
from inla_lite_base.arrays import Vector


@dataclass(frozen=True, eq=False)
class WholeMean:
    """``owner`` is that of the family's hyperparameters, on which a hurdle's mean depends."""

    submodels: Submodels
    hyper: Hyperparameters
    owner: str

    def __call__(self, scope: Scope, state: State) -> Vector:
        names = [self.submodels.family.main_parameter, *(each.name for each in self.submodels.parameters)]
        predictors = [scope.within(name).getter("predictor")(state) for name in names]
        return self.submodels.mean_on_link(predictors, self.hyper.split(state.extras["_theta"](state))[self.owner])
