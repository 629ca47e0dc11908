"""The registry of data files: where each comes from, and how to recognise it."""

import hashlib
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib import resources

DATA_PACKAGE = "inla_lite_data"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One file of ``registry.toml``. A bundled file has no address."""

    name: str
    source: str
    licence: str
    credit: str
    size: int
    sha256: str
    address: str | None = None

    def matches(self, content: bytes) -> bool:
        """Whether ``content`` is this file, byte for byte."""
        return hashlib.sha256(content).hexdigest() == self.sha256


@cache
def registry() -> dict[str, Entry]:
    """The entries, by file name."""
    text = (resources.files(DATA_PACKAGE) / "registry.toml").read_text(encoding="utf-8")
    return {name: Entry(name=name, **fields) for name, fields in tomllib.loads(text).items()}
