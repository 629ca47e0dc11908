"""``inla-lite check``: from a saved fit to its scores, its variogram and its partial effects."""

import re
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import inla_lite as il
from inla_lite_cli.commands.console import progress, show
from inla_lite_cli.commands.predict import load_fit
from inla_lite_cli.outputs.results import check_folder, write_results
from inla_lite_cli.reading.settings import Notes


def run(options: Namespace, notes: Notes) -> None:
    check_folder(options.out, (), command="check")
    fit, files, results = load_fit(options.fit), dict[str, Any](), dict[str, Any]()
    if len(fit.likelihoods) > 1:
        raise il.InputError("This fit has several likelihoods. Check each in Python, as fit[name].")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", il.FitWarning)
        for names in dict.fromkeys(options.partial):
            progress(f"Working out the partial effect of {names}")
            effect = fit.partial(_columns(names), others="averaged" if options.averaged else "held", seed=options.seed)
            stem = "partial_" + re.sub(r"\W+", "_", names)[:80]
            while f"{stem}.csv".lower() in map(str.lower, files):
                stem += "_"
            files |= {f"{stem}.csv": effect.table, f"{stem}.png": partial(_draw, effect)}
            notes.assumed += [f"The partial effect of {names}: {note}" for note in effect._notes]
        with _unless_impossible("scores", notes, is_asked=bool(options.blocks or options.along)):
            left_out = fit.cross_validate(blocks=options.blocks, along=options.along and _columns(options.along))
            results["scores"], table = left_out.scores.to_dict(), left_out.table
            files["scores.csv"] = left_out.scores.rename_axis("name").to_frame()
            files["left_out.csv"] = table.rename_axis([name or "row" for name in table.index.names])
        with _unless_impossible("variogram", notes, is_asked=bool(options.directions)):
            variogram = fit.variogram(directions=options.directions, seed=options.seed)
            files |= {"variogram.csv": variogram.table, "variogram.png": partial(_draw, variogram)}
        with _unless_impossible("Moran's I", notes):
            results["moran"] = fit.moran(seed=options.seed).to_dict()
        with _unless_impossible("sensitivity to the priors", notes):
            files["sensitivity.csv"] = fit.sensitivity()
    said = list(dict.fromkeys(str(each.message) for each in caught if each.category is il.FitWarning))
    summary = {"model": fit.specification, "results": results, "notes": notes.assumed, "warnings": said}
    written = write_results(options.out, files, summary, command="check")
    lines = [f"{key}: " + ", ".join(f"{name} {x:.4g}" for name, x in own.items()) for key, own in results.items()]
    show("\n".join(lines), notes.assumed, said, "", written)


def _columns(text: str) -> list[str]:
    return [name.strip().strip("`") for name in re.findall(r"\s*`[^`]*`|[^,]+", text)]


@contextmanager
def _unless_impossible(name: str, notes: Notes, *, is_asked: bool = False) -> Iterator[None]:
    progress(f"Working out the {name}")
    try:
        yield
    except il.InputError as error:
        if is_asked:
            raise
        notes.assumed.append(f"Left out: the {name}. {error}")


def _draw(result: Any, path: Path) -> None:
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    result.plot(figure.add_subplot())
    figure.savefig(path, format="png", dpi=150)
