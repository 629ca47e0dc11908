"""Whether the criteria or the marginal likelihoods of two fits can be compared.

Each test gives the reason why not, as a clause for a message, or None if they can.
"""

from typing import Any

import numpy as np
from scipy import sparse

from inla_lite.errors import listing
from inla_lite.model.joint import Member
from inla_lite.model.likelihood import Likelihood
from inla_lite.model.problem import Problem
from inla_lite.results.checks.parts import row_weights
from inla_lite_base.arrays import Sparse, Vector


def data_difference(first: Problem, second: Problem) -> str | None:
    """The same data are the same responses, weights, trials and censoring, in the same order.

    Row labels, covariates, offsets and rows with no response may differ.
    """
    ours, theirs = first.model.likelihood, second.model.likelihood
    if len(ours.data.y) != len(theirs.data.y):
        return f"one has {len(ours.data.y):,} rows with a response, and the other {len(theirs.data.y):,}"
    both_have_trials = ours.family.takes_trials and theirs.family.takes_trials
    for (what, one), other in zip(_columns(ours).items(), _columns(theirs).values(), strict=True):
        differ = ~np.isclose(one, other, rtol=1e-12, atol=0)
        if differ.any() and (what != "trials" or both_have_trials):
            if what == "responses" and np.array_equal(np.sort(one), np.sort(other)):
                return "their rows are in different orders"
            names = f", {ours.data.name!r} and {theirs.data.name!r}," if ours.data.name != theirs.data.name else ""
            return f"their {what}{names * (what == 'responses')} differ in rows {listing(ours.data.index[differ])}"
    return None


def pattern_difference(first: Member, second: Member) -> str | None:
    """The same pattern has the same points, in the same order, and a window of the same size."""
    if first.reading.events is None or second.reading.events is None:
        return "one is a point pattern, and the other is not"
    if first.reading.events != second.reading.events:
        return f"one has {first.reading.events:,} points, and the other {second.reading.events:,}"
    models: list[Any] = [own.statement.model for own in (first, second)]
    ours, theirs = (own.events[list(own.names)] for own in models)
    if ours.shape != theirs.shape or not np.array_equal(ours.to_numpy(), theirs.to_numpy()):
        return "their points differ in their coordinates, their units or their order"
    size, other = (own.reading.likelihood.data.trials.sum() for own in (first, second))
    return None if np.isclose(size, other, rtol=1e-3) else f"their windows have the sizes {size:.6g} and {other:.6g}"


def improper_difference(
    first: Problem, second: Problem, *, same_parameters: bool = False, events: int | None = None
) -> str | None:
    """A flat prior puts an arbitrary factor in the marginal likelihood, which cancels only if both fits have it.

    They have it if their flat parts give the same measure on the predictor. With ``same_parameters``, parts of the
    same name are known to be the same quantities although their columns differ, as when fits are conditional on
    a parameter that transforms the design. The fits must be to the same data. Two fits to a pattern share only the
    rows of its ``events``.
    """
    (our_names, ours), (their_names, theirs) = flat_design(first), flat_design(second)
    if events:
        ours, theirs = ours[:events], theirs[:events]
    if not (our_names or their_names):
        return None
    our_words, their_words = (listing(dict.fromkeys(names)) or "nothing" for names in (our_names, their_names))
    links = [problem.model.likelihood.family.link.name for problem in (first, second)]
    unlike = f"one has a flat prior on {our_words}, and the other on {their_words}"
    if len(our_names) != len(their_names) and our_words != their_words:
        return unlike
    if len(our_names) == len(their_names):
        # A submodel adds rows, in which the flat priors of the main formula have no part.
        for each in (ours, theirs):
            each.resize(max(ours.shape[0], theirs.shape[0]), each.shape[1])
        if links[0] != links[1]:
            return f"the flat prior on {our_words} is on the {links[0]} scale in one, and the {links[1]} in the other"
        if (same_parameters and sorted(our_names) == sorted(their_names)) or _same_measure(ours, theirs):
            return None
    return f"the flat prior on {our_words} is on other columns, units or knots" if our_words == their_words else unlike


def flat_design(problem: Problem) -> tuple[list[str], Sparse]:
    """For each direction in which the prior has density 1: its owner, and its column at the observed rows."""
    design, coefficients = problem.model.design.matrix, problem.predictor.coefficients
    is_flat = np.array([prior.sd == np.inf for prior in coefficients.priors.values()], dtype=bool)
    names = [name for name, flat in zip(coefficients.priors, is_flat, strict=True) if flat]
    # Centring adds a multiple of the intercept to a column, which is harmless only if the intercept is flat too.
    to_nodes = sparse.eye_array(len(coefficients), format="csc")
    if len(coefficients) and coefficients.from_nodes[~is_flat][:, is_flat].count_nonzero():
        to_nodes = sparse.csc_array(2 * to_nodes - coefficients.from_nodes)
    columns = [design[:, design.shape[1] - len(coefficients) :] @ to_nodes[:, is_flat]]
    for term in problem.predictor.terms:
        columns.append(design[:, term.nodes] @ term.component.restriction(problem.model.latent.solver).flat)
        names += [f"the level or trend of {term.name}"] * columns[-1].shape[1]
    return names, sparse.hstack(columns, format="csr")


def _columns(likelihood: Likelihood) -> dict[str, Vector]:
    data = likelihood.data
    return {
        "responses": data.y,
        "censoring limits": data.y if data.upper is None else data.upper,
        "times of entry": np.zeros(len(data.y)) if data.entry is None else data.entry,
        "trials": data.trials,
        "weights": row_weights(likelihood),
    }


def _same_measure(ours: Sparse, theirs: Sparse) -> bool:
    """Whether two sets of columns span the same space, with the same volume."""
    own, cross, other = ((a.T @ b).toarray() for a, b in [(ours, ours), (ours, theirs), (theirs, theirs)])
    own_volume, cross_volume, other_volume = (np.linalg.slogdet(gram)[1] for gram in (own, cross, other))
    return bool(abs(own_volume - other_volume) < 1e-6 and abs(own_volume - cross_volume) < 1e-6)
