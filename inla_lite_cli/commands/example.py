"""``inla-lite example``."""

from argparse import Namespace

from inla_lite_cli.commands.console import progress, show
from inla_lite_cli.examples.scripts import analyse
from inla_lite_cli.outputs.results import check_folder, write_outputs
from inla_lite_cli.reading.settings import Notes


def run(options: Namespace, notes: Notes) -> None:
    check_folder(options.out)
    progress(f"Analysing {options.name}")
    analysis = analyse(options.name)
    progress("Writing the report")
    written = write_outputs(analysis, options.out)
    show(analysis.fit.summary(), analysis.notes, analysis.warnings, analysis.finding, written)
