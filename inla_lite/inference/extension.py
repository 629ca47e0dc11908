"""The approximation at one value of theta, carried over to a model with further nodes that no observation reads."""

import numpy as np

from inla_lite.inference.laplace import Marginals, conditional_objective
from inla_lite.model.model import Model
from inla_lite_base.arrays import Sparse, Vector


def extend_point(
    old: Model, new: Model, embedding: Sparse, theta: Vector, mode: Vector, marginals: Marginals
) -> tuple[Vector, Marginals]:
    """The mode and the marginals, with the new nodes distributed as their prior has them, given the old ones."""
    objective, old_prior = conditional_objective(new, theta), conditional_objective(old, theta).prior
    factor = new.latent.factor(objective.precision(objective.expand(old.design.multiply(mode))))

    def extend(point: Vector) -> Vector:
        # The two priors pull differently only where new nodes at zero are not at their conditional mean.
        centred = point - old.latent.mean
        old_pull = embedding @ old.latent.pattern.multiply(old_prior, centred)
        new_pull = new.latent.pattern.multiply(objective.prior, embedding @ centred)
        return embedding @ point - factor.solve(new_pull - old_pull)

    variance = np.maximum(factor.selected_inverse()[new.latent.pattern.diagonal], 0.0)
    return extend(mode), marginals._replace(mean=extend(marginals.mean), variance=variance)
