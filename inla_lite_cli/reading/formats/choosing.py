"""Choosing among the sheets of a workbook or the layers of a GeoPackage."""

from collections.abc import Callable, Sequence

from inla_lite import InputError
from inla_lite_cli.reading.names import folded
from inla_lite_cli.reading.settings import Notes, shown


def choose(
    names: Sequence[str], merit: Callable[[str], int | None], stated: str | None, kind: str, notes: Notes
) -> str:
    """The stated one, or the only one with the most of the wanted columns. An empty one has the merit None."""
    if stated is not None:
        found = [name for name in names if name == stated] or [name for name in names if folded(name) == folded(stated)]
        if not found and stated.isascii() and stated.isdigit() and 0 < int(stated) <= len(names):
            return names[int(stated) - 1]
        if not found:
            raise InputError(f"It has no {kind} {stated!r}. Give --{kind} one of {shown(names, 20)}.")
        return found[0]
    if len(names) == 1:
        return names[0]
    merits = {name: value for name in names if (value := merit(name)) is not None}
    if not merits:
        raise InputError("It is empty. Export the table again.")
    best = [name for name in merits if merits[name] == max(merits.values())]
    if len(best) > 1:
        raise InputError(
            f"It has several {kind}s that may be meant: {shown(best, 20)}. "
            f"Choose one, as in --{kind} {shown(best[:1])}."
        )
    if len(merits) > 1:
        notes.assumed.append(
            f"Of the {kind}s {shown(merits, 8)}, only {shown(best)} has the model's columns, and is read (--{kind})."
        )
    return best[0]
