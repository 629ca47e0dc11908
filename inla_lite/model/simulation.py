"""Effects and responses that are drawn afresh, given the hyperparameters."""

from collections.abc import Sequence

import numpy as np

from inla_lite.effects.copies import Copied
from inla_lite.families.detection.repeated_visits import RepeatedVisits
from inla_lite.model.joint import JointModel, Member
from inla_lite.model.likelihood import read_log_exposure, read_trials
from inla_lite.model.submodel_layout import submodels_of
from inla_lite.model.terms import Term
from inla_lite_base.arrays import Matrix, Vector

LARGEST_LOG = 30.0
"""Under a log link a mean stops here, at 1e13, beyond which counts can't be drawn."""


def redraw(
    joint: JointModel, terms: Sequence[Term], latent: Vector, theta: Vector, n: int, rng: np.random.Generator
) -> tuple[Vector, Matrix]:
    """The latent vector with these effects at their prior means, and n columns of their deviations from that.

    In a direction where an effect's prior is flat, it keeps its value.
    """
    parts, centre, deviations = joint.hyper.split(theta), latent.copy(), np.zeros((len(latent), n))
    for term in (term for term in terms if not isinstance(term.component, Copied)):
        precision, own = term.component.precision, parts[term.name]
        restriction = term.component.restriction(joint.specification.solver)
        factor, mean = restriction.factor(precision, own), restriction.flat @ (restriction.flat.T @ latent[term.nodes])
        if restriction.constraints is not None:
            feasible = restriction.held.project(np.zeros(precision.pattern.size))
            mean = mean + feasible - factor.solve(precision.pattern.multiply(precision.values(own), feasible))
        centre[term.nodes], deviations[term.nodes] = mean, factor.sample(n, rng)
    for term in terms:
        if isinstance(term.component, Copied):
            first = next(own for own in joint.predictor.terms if own.name == term.component.source).nodes.start
            source = slice(first, first + term.nodes.stop - term.nodes.start)
            scale = term.component.hyperparameters[0].scales[0].value(parts[term.name][0])
            centre[term.nodes], deviations[term.nodes] = scale * centre[source], scale * deviations[source]
    return centre, deviations


class Simulator:
    """The responses of one likelihood at the rows of its data, with the true predictors."""

    def __init__(self, joint: JointModel, member: Member, *, only_observed: bool = False) -> None:
        reading, self._joint, self._member = member.reading, joint, member
        self._rows = reading.observed if only_observed else slice(None)
        self._submodels = submodels_of(reading.likelihood) if member.submodels else None
        family, table, sources = reading.likelihood.family, reading.row_values[self._rows], reading.sources
        self._trials = read_trials(sources.get("se", sources.get("trials")), table, family)
        self._log_exposure = read_log_exposure(sources.get("exposure"), table, family)

    def predictors(self, latent: Vector) -> list[Vector]:
        """The main one and those of any submodels, with the offset and the exposure."""
        blocks, members = self._joint.model.blocks, (self._member, *self._member.submodels)
        found = [(blocks[own.number].predictor.value(latent) + own.reading.offset)[self._rows] for own in members]
        found[self._submodels.shifted if self._submodels else 0] += self._log_exposure
        return found

    def responses(self, latent: Vector, theta: Vector, rng: np.random.Generator) -> Vector:
        main, *others = (own[None] for own in self.predictors(latent))
        family, own = (
            self._member.reading.likelihood.family,
            self._joint.hyper.split(theta)[self._member.statement.owner],
        )
        main = np.minimum(main, LARGEST_LOG) if family.link.name == "log" else main
        if self._submodels:
            family, own = self._submodels.family, self._submodels.whole_theta(others, own.tolist())
        if isinstance(family, RepeatedVisits):
            return family.sample_visits(main, own, self._member.reading.table[family.site_column][self._rows], rng)[0]
        with np.errstate(over="ignore"):
            return family.sample(main, self._trials, own, rng)[0]
