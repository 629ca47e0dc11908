"""Whether the data bound the directions in which an effect's prior is flat, such as the straight line of an RW2.

If they don't, the posterior is improper. Newton's method then stops somewhere on its way to infinity, and whatever is
computed there is arbitrary.
"""

import numpy as np
from scipy import sparse

from inla_lite.errors import InputError, listing
from inla_lite.families.separation import MOST_COEFFICIENTS, open_ends, separation
from inla_lite.model.joint import JointModel, Member
from inla_lite_base.arrays import Mask


def refuse_improper(joint: JointModel) -> None:
    """Only a linear predictor is examined, with up to 300 flat directions."""
    members, names = joint.members.values(), [name for name, own in joint.flat.items() for _ in range(own.shape[1])]
    if not (0 < len(names) <= MOST_COEFFICIENTS and joint.model.is_linear):
        return
    falls, rises = np.hstack([_open_ends(member) for member in members])
    if not np.any(falls | rises):
        return
    if (found := separation(sparse.hstack(list(joint.flat.values())), falls, rises, or_level=True)) is None:
        return
    moved = dict.fromkeys(np.array(names)[found.columns].tolist())
    if not (effects := [term.name for term in joint.predictor.terms if term.name in moved]):
        return
    ends = np.cumsum([member.reading.seen.sum() for member in members])
    member, rows = next(pair for pair in zip(members, np.split(found.rows, ends[:-1]), strict=True) if pair[1].any())
    data = member.reading.likelihood.data
    raise InputError(
        f"The data don't bound the level, trend or seasonal pattern that {listing(effects)} leaves free. It can grow "
        f"for ever at no cost, because {data.name!r} is at its limit, as a count of zero is, in all the rows that it "
        f"moves: {listing(data.index[rows].tolist())}. So there is no posterior. Use an effect that leaves nothing "
        "free, such as rw1 or ar1 for a trend and iid for seasons or groups, or drop those rows."
    )


def _open_ends(member: Member) -> tuple[Mask, Mask]:
    """At the points on which a response depends. Those of regions and of patterns count as bounded."""
    reading, family = member.reading, member.reading.likelihood.family
    if family.link.name == "identity" or reading.regions or reading.events is not None:
        return (none := np.zeros(reading.seen.sum(), dtype=bool)), none
    return open_ends(family, reading.likelihood.data)
