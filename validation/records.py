"""Results on disk as they arrive, so that a run that was stopped can go on."""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

FORMAT = 1


@dataclass(frozen=True)
class Records:
    """Each record has a seed of its own, so none depends on the ``workers``. ``most`` shortens a run for a trial."""

    folder: Path
    workers: Executor | None = None
    most: int | None = None

    def clear(self) -> None:
        for path in self.folder.glob("*.jsonl"):
            path.unlink()

    def first(self, keys: Iterable[Any]) -> list[Any]:
        """Those replicates of a study that this run takes."""
        return list(keys)[: self.most]

    def each(self, name: str, keys: Iterable[Any], compute: Callable[[Any], Any]) -> dict[Any, Any]:
        """``compute(key)`` for each key, as JSON gives it back. Those that are on disk are not computed again."""
        self.folder.mkdir(parents=True, exist_ok=True)
        path, keys = self.folder / f"{name}.jsonl", list(keys)
        path.touch()
        lines = _whole_lines(path)
        path.write_text("".join(f"{line}\n" for line in lines))
        known = {entry["key"]: entry["value"] for entry in map(json.loads, lines) if entry["format"] == FORMAT}
        for line in self._computed([key for key in keys if key not in known], compute):
            with path.open("a") as file:
                file.write(f"{line}\n")
            entry = json.loads(line)
            known[entry["key"]] = entry["value"]
        return {key: known[key] for key in keys}

    def seconds(self) -> float:
        """The processor time of all the records."""
        lines = (line for path in self.folder.glob("*.jsonl") for line in _whole_lines(path))
        return sum(json.loads(line).get("seconds", 0) for line in lines)

    def _computed(self, keys: list[Any], compute: Callable[[Any], Any]) -> Iterator[str]:
        """An error of a worker is raised last, so that the other records are kept."""
        if self.workers is None:
            yield from (_line(compute, key) for key in keys)
            return
        futures = [self.workers.submit(_line, compute, key) for key in keys]
        yield from (future.result() for future in as_completed(futures) if future.exception() is None)
        for future in futures:
            future.result()


def _whole_lines(path: Path) -> list[str]:
    """What follows the last newline was cut off."""
    return path.read_text().split("\n")[:-1]


def _line(compute: Callable[[Any], Any], key: Any) -> str:
    began = time.process_time()
    try:
        entry = {"format": FORMAT, "key": key, "value": compute(key), "seconds": round(time.process_time() - began, 3)}
    except Exception as error:
        error.add_note(f"This was the record {key!r}.")
        raise
    return json.dumps(entry, default=lambda x: x.tolist())
