"""A proper prior for an effect's flat directions, such as the straight line of an RW2, where the data don't bound them.

The posterior would be improper. Newton's method would stop somewhere on its way to infinity, and whatever was computed
there would be arbitrary. So as many nodes as there are flat directions get a vague normal prior, like a coefficient's.
That leaves the prior of the effect's other directions, and of its hyperparameters, as it was.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from inla_lite.choices import Choices
from inla_lite.errors import listing
from inla_lite.families.separation import MOST_COEFFICIENTS, is_bounded, level_ends, separation
from inla_lite.linalg.constraints import pins_for
from inla_lite.linalg.factor import Solver
from inla_lite.model.default_priors import anchor_sd
from inla_lite.model.observations.protocol import Reading
from inla_lite.model.terms import Anchors, Term
from inla_lite_base.arrays import Indices, Mask, Sparse

COEFFICIENT = "coefficient "
"""What sets the name of a flat coefficient apart from that of an effect."""


def anchor_unbounded(
    terms: Sequence[Term],
    flat: Mapping[str, Sparse],
    readings: Sequence[Reading],
    designs: Sequence[Mapping[str, Sparse]],
    solver: str | Solver,
    choices: Choices,
) -> tuple[tuple[Term, ...], list[str]]:
    """The terms with the anchors that they need, and what to warn of. Up to 300 flat directions are examined.

    ``flat`` holds those of the effects and coefficients by name, at the points on which a response depends.
    """
    found, warnings = {term.name: term for term in terms}, []
    ends = np.cumsum([reading.seen.sum() for reading in readings])
    for names, rows in _unbounded(flat, readings):
        if not (effects := [name for name in names if name in found]):
            continue
        for name in effects:
            uses = [(each, own[name][each.seen]) for each, own in zip(readings, designs, strict=True) if name in own]
            directions = found[name].component.restriction(solver).flat
            nodes, sd = choices.within(name).settle("anchors", _anchors, directions, uses)
            found[name] = replace(found[name], anchors=Anchors(nodes, sd) if len(nodes) else None)
        reading, moved = next(pair for pair in zip(readings, np.split(rows, ends[:-1]), strict=True) if pair[1].any())
        data = reading.likelihood.data
        warnings.append(
            f"The data don't bound the level, trend or seasonal pattern that {listing(effects)} leaves free, because "
            f"{data.name!r} is at its limit, as a count of zero is, in all the rows that it moves: "
            f"{listing(data.index[moved].tolist())}. Only a vague prior keeps it finite. Use an effect that leaves "
            "nothing free, such as rw1 or ar1 for a trend and iid for seasons or groups."
        )
    return tuple(found.values()), warnings


def _anchors(directions: Sparse, uses: Sequence[tuple[Reading, Sparse]]) -> tuple[Indices, float]:
    return pins_for(directions), anchor_sd(uses)


def _unbounded(flat: Mapping[str, Sparse], readings: Sequence[Reading]) -> Iterator[tuple[list[str], Mask]]:
    """The owners of each direction in which no likelihood falls, and the points that it moves."""
    if sum(own.shape[1] for own in flat.values()) > MOST_COEFFICIENTS:
        return
    left, (falls, rises) = dict(flat), np.hstack([_open_ends(reading) for reading in readings])
    while left and np.any(falls | rises):
        if (found := separation(sparse.hstack(list(left.values())), falls, rises, or_level=True)) is None:
            return
        owners = np.repeat(list(left), [own.shape[1] for own in left.values()])
        names = list(dict.fromkeys(owners[found.columns].tolist()))
        yield names, found.rows
        # A flat coefficient gets no anchor, so it may yet take part in another effect's direction.
        done = [name for name in names if not name.startswith(COEFFICIENT)] or names
        left = {name: own for name, own in left.items() if name not in done}


def _open_ends(reading: Reading) -> tuple[Mask, Mask]:
    """At the points on which a response depends. Those of regions and of patterns count as bounded."""
    family = reading.likelihood.family
    if is_bounded(family, reading.likelihood.data) or reading.regions or reading.events is not None:
        return (none := np.zeros(reading.seen.sum(), dtype=bool)), none
    return level_ends(family, reading.likelihood.data)
