"""The sections of an areal analysis in time: a map for each, and the regions of the sets by name."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from inla_lite_base.display.map_panels import MOST_PANELS, draw_panels, region_painter
from inla_lite_base.geo.region_rows import RegionRows
from inla_lite_cli.analysis import Map, Section
from inla_lite_cli.reports.transforms import read_transform
from inla_lite_cli.reports.wording import subject_of

_COLUMNS, _WIDTH = 6, 9.0


def region_sections(maps: list[Map], times: list[str]) -> list[Section]:
    """``times`` describes each map."""
    graph, first = maps[0].graph, maps[0]
    assert graph is not None
    number = np.repeat(np.arange(len(maps)), [len(own.places) for own in maps])
    regions = pd.concat([own.places.iloc[:, 0] for own in maps], ignore_index=True)
    layers, sections = pd.concat([own.layers for own in maps], ignore_index=True), []
    inside = layers["in_set"].to_numpy(dtype=bool) if first.excursion else None
    if graph.polygons is not None and len(maps) <= MOST_PANELS:
        labels = pd.DataFrame({"region": regions, "time": number})
        rows = RegionRows(labels, graph.locate(regions), graph.labels, graph.polygons, graph._lonlat)
        height, width = -(-len(maps) // _COLUMNS), min(len(maps), _COLUMNS)
        figure = Figure((_WIDTH, min(_WIDTH / width, 4) * height), layout="compressed")
        called = subject_of(first) + (f" ({first.unit})" if first.unit else "")
        paint, panels = region_painter(rows, inside, None), figure.subplots(height, width)
        axes = draw_panels(
            labels[["time"]], read_transform(first.quantity).undo(layers["mean"].to_numpy()), paint, called, panels, {}
        )
        for ax, time in zip(axes, times, strict=True):
            ax.set_title(time, parse_math=False, fontsize="medium")
        text = f"The best estimate of {called} at each time, on one scale."
        sections.append(
            Section("A map for each time", text + " Each time's set is outlined." * bool(first.excursion), figure)
        )
    if inside is not None and inside.any():
        when = pd.Series(np.array(times)[number[inside]]).groupby(regions[inside].to_numpy(), sort=False)
        table = when.agg(["size", "first", "last"]).set_axis(["times in the set", "first", "last"], axis=1)
        text = f"The regions that are in the set where {first.claim}, at one time or more."
        sections.append(Section("The regions in the sets", text, table=table.rename_axis(regions.name)))
    return sections
