"""Results on disk as they arrive, so that a run that was stopped can go on."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

FORMAT = 1


@dataclass(frozen=True)
class Records:
    folder: Path

    def clear(self) -> None:
        for path in self.folder.glob("*.jsonl"):
            path.unlink()

    def each(self, name: str, keys: Iterable[Any], compute: Callable[[Any], Any]) -> dict[Any, Any]:
        """``compute(key)`` for each key, as JSON gives it back. Those that are on disk are not computed again."""
        self.folder.mkdir(parents=True, exist_ok=True)
        path, keys = self.folder / f"{name}.jsonl", list(keys)
        path.touch()
        # What follows the last newline was cut off.
        lines = path.read_text().split("\n")[:-1]
        path.write_text("".join(f"{line}\n" for line in lines))
        known = {entry["key"]: entry["value"] for entry in map(json.loads, lines) if entry["format"] == FORMAT}
        for key in keys:
            if key not in known:
                line = json.dumps({"format": FORMAT, "key": key, "value": compute(key)}, default=lambda x: x.tolist())
                with path.open("a") as file:
                    file.write(f"{line}\n")
                known[key] = json.loads(line)["value"]
        return {key: known[key] for key in keys}
