"""The graph for areal effects, from ``--regions`` or from the data's own polygons."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import pandas as pd
import shapely

import inla_lite as il
from inla_lite import InputError
from inla_lite.graphs.files import BINARY_START
from inla_lite_cli.commands.steps import systems
from inla_lite_cli.commands.steps.geography import file_system
from inla_lite_cli.commands.steps.script import Script, call
from inla_lite_cli.reading import match_labels, read_regions
from inla_lite_cli.reading.formats.detection import checked_size
from inla_lite_cli.reading.polygons import find_label_column
from inla_lite_cli.reading.settings import Notes, numbered, shown
from inla_lite_cli.reading.table import blaming


def _is_graph_file(path: Path) -> bool:
    """R-INLA writes a binary file called graph.dat by default, so that kind is known by its first bytes."""
    if path.suffix.lower() in (".graph", ".adj"):
        return True
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(BINARY_START)) == BINARY_START
    return False


def read_graph(
    path: str, column: pd.Series, options: Namespace, script: Script, notes: Notes
) -> tuple[il.Graph, str | None]:
    if _is_graph_file(Path(path)):
        with blaming(Path(path)):
            checked_size(Path(path))
        script.add(f"graph = il.Graph({path!r})")
        return il.Graph(path), None
    name = options.region_column or find_label_column(path, column)
    table = read_regions(path, name)
    assert table.shapes is not None
    crs = file_system(table, shapely.get_coordinates(table.shapes.to_numpy()), table.notes)
    crs = crs or systems.plain(options.crs)
    notes.extend(table.notes, "In the regions: ")
    graph = il.Graph.from_polygons(table.shapes.to_dict(), lonlat=systems.is_degrees(crs))
    shapes = f"{call('reading.read_regions', repr(path), repr(name))}.shapes.to_dict()"
    script.add(f"graph = {call('il.Graph.from_polygons', shapes, lonlat=systems.is_degrees(crs))}")
    notes.assumed.append(
        f"The regions are the polygons labelled by {shown([name])} (--region-column), and those that touch are "
        "neighbours."
    )
    if len(alone := graph.labels[graph.adjacency.sum(axis=1) == 0]) > max(2, graph.size / 4):
        notes.warnings.append(
            f"{len(alone):,} of the {graph.size:,} regions touch no other, such as {shown(alone)}, and borrow nothing "
            "from neighbours. If there are only slivers between them, snap the polygons together in a GIS."
        )
    return graph, crs


def on_graph(
    table: pd.DataFrame, name: str, graph: il.Graph, variable: str, script: Script, notes: Notes
) -> pd.DataFrame:
    """The table, with its regions spelled as the graph's."""
    column = match_labels(table[name], graph.labels, notes)
    if (unknown := ~column.isin(graph.labels)).any():
        raise InputError(
            f"Column {name!r} has {shown(column[unknown].unique())} in "
            f"{numbered(str(table.index.name), table.index[unknown])}, and no such region is known. The regions are "
            f"{shown(graph.labels)}. Correct the labels, or check --regions and --region-column."
        )
    script.add(f"{variable}[{name!r}] = reading.match_labels({variable}[{name!r}], graph.labels)")
    return table.assign(**{name: column})
