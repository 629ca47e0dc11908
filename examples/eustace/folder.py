"""The folder of a run. A file that has its name is complete, so a run can be cut off at any moment."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import numpy as np

import inla_lite as il
from eustace.settings import RefusalError, Settings

FORMAT_VERSION = 2
FIRST_DAY = np.datetime64("1850-01-01")


class Folder:
    def __init__(self, path: Path, settings: Settings) -> None:
        """Begin a run there, or check that the run there has these settings."""
        self.path, self.settings = Path(path), settings
        self.scales, self.checkpoint = self.path / "scales.nc", self.path / "checkpoint.npz"
        self.hyperparameters = self.path / "hyperparameters.csv"
        record = self.path / "settings.json"
        wanted = json.dumps({"format_version": FORMAT_VERSION, "inla_lite": il.__version__, **asdict(settings)})
        try:
            if record.exists():
                self._require_same(record, json.loads(wanted))
            elif self.path.exists() and set(self.path.iterdir()) - set(self.path.glob(".settings.json.*.partial")):
                raise RefusalError(f"{self.path} holds other files. Give --out a new or an empty folder.")
            else:
                self.path.mkdir(parents=True, exist_ok=True)
                with atomically(record) as partial:
                    partial.write_text(wanted + "\n", encoding="utf-8")
            (self.path / "days").mkdir(exist_ok=True)
            for left in self.path.rglob(".*.partial"):
                left.unlink()
        except OSError as error:
            raise RefusalError(f"{self.path} cannot be written ({error.strerror}). Give another --out.") from error

    def date(self, day: int) -> np.datetime64:
        return FIRST_DAY + np.timedelta64(day * self.settings.every, "D")

    def day(self, day: int) -> Path:
        return self.path / "days" / f"{self.date(day)}.nc"

    def _require_same(self, record: Path, wanted: dict) -> None:
        try:
            found = dict(json.loads(record.read_text(encoding="utf-8")))
        except (TypeError, ValueError) as error:
            raise RefusalError(f"{record} is damaged. Give --out a new folder.") from error
        if found.get("format_version") != FORMAT_VERSION:
            raise RefusalError(
                f"The run in {self.path} is from another version of this example, which draws other numbers. "
                "Finish it with that version, or give --out a new folder."
            )
        changes = [f"{name} {found.get(name)}, not {now}" for name, now in wanted.items() if found.get(name) != now]
        if changes:
            raise RefusalError(
                f"The run in {self.path} has {'; '.join(changes)}. "
                "Repeat its settings to resume it, or give --out a new folder."
            )


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A path to write to. The file takes the name ``path`` once it is whole and on the disk."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
