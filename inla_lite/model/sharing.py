"""Which effects the likelihoods of a joint model share, and where that may not be meant."""

from inla_lite.effects.copies import Copied
from inla_lite.errors import listing
from inla_lite.model.joint import JointModel
from inla_lite.model.scope import LATENT


def describe_sharing(joint: JointModel) -> dict[str, str]:
    """Lines for a summary. A model of one likelihood has none."""
    if len(joint.members) == 1:
        return {}
    users, shared = _users(joint), []
    for name, own in users.items():
        shared += [f"{name}, by {listing(own, most=len(own))}"] * (len(own) > 1)
    for term in joint.predictor.terms:
        if isinstance(term.component, Copied) and len({*users[term.name], *users[term.component.source]}) > 1:
            shared.append(f"{term.component.source}, through its copy {term.name} in {listing(users[term.name])}")
    lines, notes = {"Shared effects": "; ".join(shared) or "none"}, sharing_notes(joint)
    return lines | ({"Note": " ".join(notes)} if notes else {})


def sharing_notes(joint: JointModel) -> list[str]:
    """A key of ``effects`` is shared on purpose. A call such as ``iid(site)`` may only happen to be written twice."""
    calls = {call.name: call for member in joint.members.values() for call in member.statement.parsed.calls}
    notes = []
    for name, own in _users(joint).items():
        links = {user: joint.members[user].reading.likelihood.family.link.name for user in own}
        if name in calls and calls[name].effect not in joint.specification.effects and len({*links.values()}) > 1:
            scales = " and ".join(f"the {link} link of {user!r}" for user, link in links.items())
            notes.append(
                f"Effect {name!r} is shared only because the formulas spell it alike. It adds the same values under "
                f"{scales}, which are different scales. For separate effects, give each its own name in effects=. For "
                "one pattern at two sizes, use a Copy."
            )
    return notes


def _users(joint: JointModel) -> dict[str, list[str]]:
    """The likelihoods that read each effect and each scalar."""
    users: dict[str, list[str]] = {}
    for name, (statement, reading, *_) in joint.members.items():
        read = {word.removesuffix(LATENT) for expression in reading.form.expressions for word in expression.names}
        scalars = {scalar for scalar, _ in statement.products} | read
        statements = [statement, *(own.statement for own in joint.members[name].submodels)]
        called = [call.name for each in statements for call in each.parsed.calls]
        for effect in dict.fromkeys([*called, *(scalar for scalar in joint.scalars if scalar in scalars)]):
            users.setdefault(effect, []).append(name)
    return users
