"""The costs of examples/eustace on one thread, and what they come to for a record of 171 years.

The medium size is run whole, with its estimation. The full size is timed on one day, for a few passes. Give "medium" or
"full" to run only that part.
"""

import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from inla_lite.multiscale import NotConvergedError

from measure import peak_megabytes

# The example's package has the name of this file, so it goes first.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))
from eustace.analysis import run
from eustace.folder import Folder
from eustace.settings import Settings

RECORD_DAYS = round(171 * 365.25)


def timed(settings: Settings, **options: float) -> list[tuple[str, float]]:
    """Each line that the run reports, with the processor seconds since the last."""
    lines, times = [], [time.process_time()]

    def report(line: str) -> None:
        lines.append(line)
        times.append(time.process_time())

    with TemporaryDirectory() as scratch, suppress(NotConvergedError):
        run(Folder(Path(scratch), settings), None, report, **options)
    return list(zip(lines, np.diff(times).tolist(), strict=True))


def main(parts: list[str]) -> None:
    passes = None
    if "medium" in parts:
        # Six days, two months apart, see every seasonal knot.
        steps = timed(Settings("medium", days=6, every=61))
        print(steps[0][0], "\n| step | passes | CPU seconds |\n|---|---|---|", sep="\n")
        print(f"| meshes, the truth and orderings | | {steps[0][1]:.1f} |")
        rounds = {line.partition(",")[0] for line, _ in steps if line.startswith("Round")}
        kinds = {"Round": f"estimation, in {len(rounds)} rounds", "Ensemble": "the ensemble", "Wrote": "maps and files"}
        found = {start: [seconds for line, seconds in steps if line.startswith(start)] for start in kinds}
        for start, title in kinds.items():
            print(f"| {title} | {1 if start == 'Wrote' else len(found[start])} | {sum(found[start]):.1f} |")
        passes = len(found["Round"]), len(found["Ensemble"]) + 1
    if "full" in parts:
        # No factor is kept, as in a long record nearly none could be.
        steps = timed(Settings("full", days=1, true_hyperparameters=True), cache_gb=0, max_iterations=2)
        (model, setup), (_, first), *iterations = steps
        each = min(seconds for _, seconds in iterations)
        print(f"\n{model}\nA peak of {peak_megabytes():,.0f} MB\n\n| step | CPU seconds |\n|---|---|")
        print(f"| meshes, the truth and orderings | {setup:.1f} |")
        print(f"| the priors, the preconditioner and a first pass | {first:.1f} |")
        print(f"| a further pass over one day | {each:.1f} |\n")
        for title, count in zip(("estimation", "ensemble"), passes or (), strict=False):
            hours = RECORD_DAYS * count * each / 3600
            print(f"{RECORD_DAYS:,} days, in the {title}'s {count} passes: {hours:,.0f} core hours")


if __name__ == "__main__":
    main(sys.argv[1:] or ["medium", "full"])
