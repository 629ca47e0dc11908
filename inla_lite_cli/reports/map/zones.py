"""The three zones at each probability of the slider: beyond the level, on its other side, and undecided."""

from dataclasses import dataclass

import numpy as np

from inla_lite_base.arrays import Indices, Vector
from inla_lite_cli.analysis import Map
from inla_lite_cli.reports.extents import Measure
from inla_lite_cli.reports.findings import both_hold
from inla_lite_cli.reports.markup import clip
from inla_lite_cli.reports.wording import percent, sides_of


@dataclass(frozen=True, eq=False)
class Slider:
    """Lists of zones are in the order of ``ZONE_COLOURS``. Sizes are of the whole map, however it is thinned."""

    steps: Vector
    """The probabilities on offer, in rising order."""
    start: int
    names: list[str]
    """The first is empty if the other side was not looked for."""
    sizes: list[list[str]]
    statements: list[str]


def slider_of(map: Map, measure: Measure) -> tuple[Slider | None, Indices | None]:
    """With two ranks for each place: it is in the set at that many of the first steps, and in the opposite set."""
    if (found := map.excursion) is None:
        return None, None
    chosen, usual = 1 - found.alpha, np.arange(50, 100) / 100
    usual = usual[np.abs(usual - chosen) > 1e-9]
    if np.isnan(found.function).any():  # It was computed only down to a limit.
        usual = usual[usual > min(chosen, np.fmin.reduce(found.function, initial=1))]
    steps = np.sort([*usual, chosen])
    other = np.zeros(found.function.size) if map.opposite is None else map.opposite.function
    ranks = np.searchsorted(steps, np.nan_to_num(np.column_stack([found.function, other])), "right")
    sides, sizes, statements = sides_of(map), [], []
    for step, probability in enumerate(steps):
        areas = np.bincount(zone_at(ranks, step), measure.sizes, 3)
        sizes.append([f"{measure.amount(each)}, {measure.share(each)}" if each else "none" for each in areas])
        statements.append(_statement(probability, bool(areas[2]), bool(areas[0])))
    claimed, opposite = (clip(f"{side.capitalize()} {sides.limit}", 60) for side in (sides.claimed, sides.opposite))
    names = ["" if map.opposite is None else opposite, "Undecided", claimed]
    return Slider(steps, int(np.searchsorted(steps, chosen)), names, sizes, statements), ranks


def zone_at(ranks: Indices, step: int) -> Indices:
    return np.where(ranks[:, 0] > step, 2, np.where(ranks[:, 1] > step, 0, 1))


def _statement(probability: float, has_claimed: bool, has_opposite: bool) -> str:
    sure = f"{percent(probability)} probability"
    if has_claimed and has_opposite:
        return f"Each coloured zone is right everywhere at once with {sure}. {both_hold(probability)}".strip()
    if has_claimed or has_opposite:
        return f"The {'orange' if has_claimed else 'blue'} zone is right everywhere at once with {sure}."
    return f"No place can be put on either side with {sure}."
