"""A model in words, with every prior that it uses."""

import math

from inla_lite.effects.scalar import describe_distribution
from inla_lite.model.hyperparameters import FAMILY, Hyperparameters
from inla_lite.model.joint import JointModel
from inla_lite.model.predictor import Predictor
from inla_lite.model.sharing import describe_sharing


def describe_model(joint: JointModel) -> dict[str, str]:
    lines: dict[str, str] = {}
    for name, (statement, reading, *_) in joint.members.items():
        own = {"Formula": statement.model.formula, **reading.lines}
        steps = {"Predictor": reading.form.predictor, "Detection": reading.form.thinning, "Outer": reading.form.outer}
        own |= {key: str(step) for key, step in steps.items() if step}
        for each in joint.members[name].submodels:
            family, parameter = each.reading.likelihood.family, each.reading.likelihood.data.name
            own[f"Submodel {parameter}"] = (
                f"~{each.statement.model.formula.partition('~')[2]}, with the {family.link.name} link"
            )
            own |= each.reading.lines
        lines |= {key if statement.is_alone else f"{key} of {name}": text for key, text in own.items()}
    lines |= joint.places.describe()
    lines |= {f"Effect {term.name}": term.component.description for term in joint.predictor.terms}
    return lines | describe_sharing(joint) | describe_priors(joint.hyper, joint.predictor)


def describe_priors(hyper: Hyperparameters, predictor: Predictor) -> dict[str, str]:
    lines = {
        f"Priors of {'the family' if owner == FAMILY else owner}": "; ".join(each.describe() for each in parameters)
        for owner, parameters in hyper.by_owner.items()
        if parameters
    }
    lines |= {
        f"Prior of what {term.name} leaves free": f"Normal(0, {own.sd:.4g}) at {len(own.nodes)} of its nodes"
        for term in predictor.terms
        if (own := term.anchors) is not None
    }
    priors = {
        name: "flat" if prior.sd == math.inf else f"Normal({_shown(prior.mean, prior.sd):.4g}, {prior.sd:.4g})"
        for name, prior in predictor.coefficients.priors.items()
    }
    priors |= {latent: describe_distribution(law) for latent, (_, law) in predictor.transforms.items()}
    stated = [f"{name} ~ {prior}" for name, prior in zip(predictor.coefficient_names, priors.values(), strict=True)]
    return lines | ({"Priors of coefficients": "; ".join(stated)} if stated else {})


def name_nodes(predictor: Predictor) -> list[str]:
    """A node that no table reports goes by its place in its effect."""
    names = [f"{term.name}#{place}" for term in predictor.terms for place in range(term.nodes.stop - term.nodes.start)]
    for part in (part for term in predictor.terms for part in term.parts()):
        names[part.nodes] = [f"{part.name}[{label}]" for label in part.labels]
    return [*names, *predictor.coefficients.priors]


def _shown(mean: float, sd: float) -> float:
    """A mean that differs from zero only by rounding would read differently on each machine."""
    return mean if abs(mean) > 1e-9 * sd else 0.0
