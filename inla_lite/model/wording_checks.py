"""Where a likelihood's formula or predictor may not mean what it seems to."""

from collections.abc import Iterator, Mapping

import numpy as np

from inla_lite.components.effect import Effect
from inla_lite.effects.scalar import Scalar
from inla_lite.errors import Remark
from inla_lite.formula.fixed_terms import FixedTerms
from inla_lite.model.observations.protocol import Reading
from inla_lite.model.scope import FIXED, LATENT
from inla_lite.model.statements import Statement
from inla_lite.model.terms import read_multiplier

_OFF_CENTRE_SDS, _FAR_SDS = 3.0, 10.0


def review_wording(
    statement: Statement, reading: Reading, fixed: FixedTerms, effects: Mapping[str, Effect]
) -> list[str]:
    parsed, columns = statement.parsed, {*statement.model.columns, *reading.covariates.sources}
    found = [*parsed.warnings, *fixed.warnings, *_far_multipliers(statement, reading)]
    named = {call.name for call in parsed.calls} | {name for name, own in effects.items() if isinstance(own, Scalar)}
    for expression in reading.form.expressions:
        terms = named if expression.prefers_columns else named | set(map(str, parsed.fixed))
        # A predictor must read its formula's terms, and in a sum of them a name can mean nothing else.
        summed = {name for own in expression.sums if len(own & {*terms, "Intercept"}) > 1 for name in own}
        # Nor can it in a function's arguments, if no other argument reads the term.
        if callable(expression.source) and not {"linear", FIXED} & {*expression.names}:
            summed = {name for name in terms if name + LATENT not in expression.names}
        found += [expression.both_meanings(name) for name in expression.bare if name in (terms & columns) - summed]
    return found if statement.is_alone else [type(x)(f"{statement.title}: {x}") for x in found]


def _far_multipliers(statement: Statement, reading: Reading) -> Iterator[str]:
    """An effect times a calendar year is nearly the effect times a constant, whose prior then shrinks the slopes."""
    for call in (call for call in statement.parsed.calls if call.by):
        values = read_multiplier(str(call.by), reading.table)[reading.seen]
        mean, sd = values.mean(), values.std()
        has_intercepts = any(each.columns == call.columns and not each.by for each in statement.parsed.calls)
        if has_intercepts and _OFF_CENTRE_SDS * sd < abs(mean) <= _FAR_SDS * sd:
            yield Remark(
                f"The slopes of {call.name!r} are taken as independent of the intercepts where {call.by!r} is zero, "
                f"and that column lies around {mean:.6g}. This can shrink their sigma severalfold. Unless zero is "
                f"meant, subtract {mean:.6g} from the column, or use il.Slopes, which does so itself."
            )
        elif np.ptp(values) and abs(mean) > _FAR_SDS * sd and not 0.5 < mean < 2:
            # A multiplier around one is meant to scale the effect.
            yield (
                f"Effect {call.name!r} is multiplied by {call.by!r}, which lies far from zero, around {mean:.6g}. It "
                "then acts as a level and not as a slope, and its sigma says nothing of how slopes vary. For slopes, "
                f"subtract {mean:.6g} from the column, or use il.Slopes, which does so itself."
            )
