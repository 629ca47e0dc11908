"""Which of a formula's columns are its coordinates."""

from collections.abc import Mapping
from typing import Any

from inla_lite.effects import BY_NAME, RW2D, Kronecker, Matern, Matern2D
from inla_lite.effects.copies import Copy
from inla_lite.formula.coordinates import mesh_of
from inla_lite.formula.parser import ParsedFormula
from inla_lite.mappers import Mapped


def plane_of(parsed: ParsedFormula, effects: Mapping[str, Any]) -> tuple[str, ...]:
    """Those of the first field in the plane or on the sphere, or else x and y."""
    for call in parsed.calls:
        name = effect.source if isinstance(effect := effects.get(call.effect), Copy) else call.effect
        if name in (*effects, *BY_NAME) and (found := _within(effects.get(name) or BY_NAME[name](), call.columns)):
            return found
    return ("x", "y")


def _within(effect: Any, columns: tuple[str, ...]) -> tuple[str, ...] | None:
    if isinstance(effect, Kronecker):
        split = effect._split(len(columns))
        return _within(effect._first, columns[:split]) or _within(effect._second, columns[split:])
    if isinstance(effect, Mapped):
        return columns if hasattr(effect._mapper, "mesh") and len(columns) == 2 else None
    is_field = isinstance(effect, Matern | Matern2D | RW2D) or mesh_of(effect) is not None
    return columns[:2] if is_field and len(columns) >= 2 else None
