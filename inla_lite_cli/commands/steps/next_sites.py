"""``--next-sites``: where on the map to sample next."""

import math
from typing import Any

import pandas as pd
import shapely

import inla_lite as il
from inla_lite.results.next_sites import COLUMNS
from inla_lite_cli.analysis import Section
from inla_lite_cli.commands.console import progress
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.levels import Level
from inla_lite_cli.commands.steps.outcome import Outcome
from inla_lite_cli.commands.steps.script import Script, call
from inla_lite_cli.commands.steps.study import Study
from inla_lite_cli.reading.settings import Notes

_MOST_CANDIDATES = 10_000


def add_next_sites(
    outcome: Outcome,
    count: int,
    fit: il.Fit,
    study: Study,
    level: Level | None,
    script: Script,
    notes: Notes,
    name: str,
) -> None:
    """Among the places of the outcome's last time. ``name`` is that of the fit in the script."""
    progress(f"Choosing {count:,} sites")
    places, new = outcome.places, "at_time" if len(outcome.places.times) > 1 else "new"
    sources = [own for own in fit._problem.sources.items() if own[0] != "offset" and isinstance(own[1], str)]
    efforts = {column: fit._problem.row_values[column].quantile(0.5, "higher").item() for _, column in sources}
    efforts = {column: value for column, value in efforts.items() if column not in places.table}
    for column, value in efforts.items():
        notes.assumed.append(f"Each new site is taken to have {column} = {value:g}, the median of the data.")
    table = places.table.reset_index(drop=True)
    step = math.ceil(len(table) / _MOST_CANDIDATES)
    keywords: dict[str, Any] = {"exclude": outcome.exclude}
    keywords |= {"level": level.value, "scale": level.scale} if level else {}
    found = fit.next_sites(count, table.iloc[::step].assign(**efforts), over=table if step > 1 else None, **keywords)
    candidates = new + f".iloc[::{step}]" * (step > 1) + f".assign(**{efforts})" * bool(efforts)
    script.add(
        "", f"sites = {call(f'{name}.next_sites', str(count), candidates, *[f'over={new}'] * (step > 1), **keywords)}"
    )

    known = places.given if places.given is not None else places.shown
    assert known is not None
    sites = known.iloc[found.index].reset_index(drop=places.given is None or known.index.name in (None, *known))
    if (frame := study.frame) and not {*frame.columns} <= {*sites}:  # Those who go there need the data's coordinates.
        points = systems.moved(found[list(frame.names)].to_numpy(dtype=float), frame.crs, frame.source)
        sites = pd.DataFrame(points, columns=list(frame.columns)).join(sites)
    sites = sites.rename(columns={own: f"{own}_given" for own in (*COLUMNS, "rank")})
    sites[list(COLUMNS)] = found[list(COLUMNS)].to_numpy()
    sites.index = pd.RangeIndex(1, count + 1, name="rank")
    aim = "mean variance of the linear predictor"
    aim = f"share of the map in which the probability that {level.claim} is between 10% and 90%" if level else aim
    last = found.iloc[-1]
    text = (
        f"Sampling at these {count:,} places is expected to take the {aim} from "
        f"{last['remaining'] + found['gain'].sum():.3g} to {last['remaining']:.3g}. "
        "Each is the best given those above it."
    )
    outcome.sections.append(Section("Where to sample next", text, table=sites))
    outcome.extras.tables["next_sites.csv"], outcome.results["next_sites"] = sites, sites.to_dict("records")
    if places.shown is not None and places.shown.shape[1] == 2:
        points = shapely.points(places.shown.iloc[found.index].to_numpy(dtype=float))
        outcome.extras.features["next_sites.geojson"] = points, sites.reset_index()
