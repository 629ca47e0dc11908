"""The places of a model's predictors among the rows of its design, where some families have several."""

from collections.abc import Mapping, Sequence

import numpy as np

from inla_lite.families.submodels import StandIn, Submodels
from inla_lite.model.block_likelihood import ABSENT, BlockLikelihood, RowBlocks, number_pairs
from inla_lite.model.joint import Member
from inla_lite.model.likelihood import Likelihood
from inla_lite.model.visits import require_same_terms, visit_places
from inla_lite_base.arrays import Indices, Sparse


def submodels_of(likelihood: Likelihood) -> Submodels:
    """A family of one predictor has no parameters in it."""
    return likelihood.family.submodels if isinstance(likelihood.family, StandIn) else Submodels(likelihood.family)


def with_submodels(whole: Likelihood, members: Sequence[Member]) -> Likelihood:
    """``whole`` is the stack of the members' likelihoods."""
    every = [*members, *(own for member in members for own in member.submodels)]
    if len(every) == len(members):
        return whole
    blocks, pairs, entry, first = [], [], every[-1].rows.stop, 0
    for member in members:
        likelihood, slots = member.reading.likelihood, _slots(member)
        submodels, theta = (
            submodels_of(likelihood),
            slice(first, first := first + len(likelihood.family.hyperparameters(1.0))),
        )
        ties = submodels.tied_sets(likelihood.data)
        entries, own = number_pairs(slots, ties, entry)
        blocks.append(
            RowBlocks(
                submodels,
                likelihood.data,
                slots[0],
                slots,
                entries,
                ties,
                theta,
                *submodels.dependence(likelihood.data),
            )
        )
        pairs.append(own)
        entry += own.shape[1]
    parts = [each.reading.likelihood for each in every]
    sizes = [len(own.shift) for own in parts]
    return BlockLikelihood(
        whole.family,
        whole.data,
        np.concatenate([own.shift for own in parts]),
        whole.weights,
        blocks,
        np.hstack(pairs),
        np.concatenate([own.family.crude_predictor(own.data) for own in parts]),
        np.repeat([each.reading.typical for each in every], sizes),
        np.repeat([own.family.link.vague_sd for own in parts], sizes),
    )


def _slots(member: Member) -> Indices:
    submodels, found = submodels_of(member.reading.likelihood), [np.arange(member.rows.start, member.rows.stop)]
    for parameter, own in zip(submodels.parameters, member.submodels, strict=True):
        if parameter.by_visit:
            places = visit_places(member.reading.table[own.reading.observed], str(submodels.family.site_column))
            found += list(np.where(places < 0, ABSENT, own.rows.start + places).T)
        else:
            found.append(np.arange(own.rows.start, own.rows.stop))
    return np.array(found)


def check_sites(member: Member, designs: Sequence[Mapping[str, Sparse]]) -> None:
    """What describes a site must be the same at all its visits. ``designs`` holds each formula's, by term."""
    submodels = submodels_of(member.reading.likelihood)
    pairs = list(zip(submodels.parameters, member.submodels, strict=True))
    for visited in [own.reading.observed for parameter, own in pairs if parameter.by_visit][:1]:
        for own in (member, *(own for parameter, own in pairs if not parameter.by_visit)):
            with own.statement.blame():
                terms = {name: design[visited] for name, design in designs[own.number].items()}
                require_same_terms(terms, member.reading.table[visited], str(submodels.family.site_column))
