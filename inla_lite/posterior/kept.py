"""What a posterior has worked out and may be asked for again: its factors, and the marginals of its latest maps.

A prediction, a joint statement, a diagnosis and a report then share them. No result depends on what is kept.
"""

import hashlib
import threading
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

Value = TypeVar("Value")

_BYTES, _MOST_MAPS = 2**27, 16
"""The bytes are for the factors, and as many again for the maps."""


class _Entry(NamedTuple):
    value: Any
    size: float
    sources: Sequence[object]
    """They are known by their identity, which no other object can take while they are held here."""


class Kept:
    """Of all the posteriors in a process, only the one that was used last keeps anything."""

    _latest: ClassVar[Callable[[], "Kept | None"]] = staticmethod(lambda: None)
    _lock = threading.Lock()

    def __init__(self) -> None:
        self._factors: dict[Hashable, _Entry] = {}
        self._maps: dict[Hashable, _Entry] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, ()

    def factor(self, sources: Sequence[object], size: float, make: Callable[[], Value]) -> Value:
        """The first that fit stay. Points are visited in turn, so dropping the oldest would drop the next wanted."""
        if (entry := self._factors.get(key := tuple(map(id, sources)))) is None:
            entry = _Entry(make(), size, sources)
            with self._lock:
                self._take_over()
                if _size_of(self._factors) + size <= _BYTES:
                    self._factors[key] = entry
        return entry.value  # type: ignore[no-any-return]

    def map(
        self,
        sources: Sequence[object],
        size: float,
        contents: Callable[[], Sequence[np.ndarray]],
        make: Callable[[], tuple[np.ndarray, ...]],
    ) -> tuple[np.ndarray, ...]:
        """Arrays that follow from the sources and the contents. The caller may change those that it gets."""
        if (size := max(size, _BYTES / _MOST_MAPS)) > _BYTES:
            return make()
        digest = hashlib.sha256()
        for array in contents():
            digest.update(f"{array.dtype}{array.shape}".encode())
            digest.update(np.ascontiguousarray(array).data)
        if (entry := self._maps.get(key := (*map(id, sources), digest.digest()))) is None:
            entry = _Entry(make(), size, sources)
            with self._lock:
                self._take_over()
                while _size_of(self._maps) + size > _BYTES:
                    del self._maps[next(iter(self._maps))]
                self._maps[key] = entry
        return tuple(array.copy() for array in entry.value)

    def _take_over(self) -> None:
        if (other := Kept._latest()) is not self:
            if other is not None:
                other._factors, other._maps = {}, {}
            Kept._latest = weakref.ref(self)


def _size_of(entries: dict[Hashable, _Entry]) -> float:
    return sum(entry.size for entry in entries.values())
