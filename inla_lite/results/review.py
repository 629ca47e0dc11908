"""What a finished fit should warn of."""

import numpy as np

from inla_lite.errors import listing
from inla_lite.inference.correction import VAGUE_SD
from inla_lite.inference.quadrature import Cloud
from inla_lite.results.mixture import LatentMixture
from inla_lite.results.tables import weighted_quantiles


def review(mixture: LatentMixture, cloud: Cloud) -> list[str]:
    model = mixture.problem.model
    medians = model.hyper.split(np.array([weighted_quantiles(values, cloud.weights, 0.5) for values in cloud.theta.T]))
    warnings = [
        f"Effect {term.name!r}: {message}"
        for term in mixture.problem.predictor.terms
        for message in term.component.review(medians[term.name])
    ]
    if not model.likelihood.family.is_gaussian:
        vague = mixture.weights @ mixture.observed_variances() > VAGUE_SD**2
        if vague.any():
            warnings.append(
                f"The data barely bound the predictor in rows {listing(model.likelihood.data.index[vague].tolist())}, "
                "so its normal approximation is poor there. This happens when a group has only zeros or only "
                "successes. Merge such groups, or give firmer priors."
            )
    return warnings
