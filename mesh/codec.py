"""The encoder and the decoder of saved values, for results that may hold a mesh."""

from collections.abc import Callable, Mapping
from typing import Any

from inla_lite_base.archive import values
from inla_lite_base.archive.container import Reader
from mesh.loading import from_arrays
from mesh.meshes.base import Mesh
from mesh.meshes.line import Mesh1D


class Encoder(values.Encoder):
    def parts(self, value: Any) -> tuple[str, Any] | None:
        return ("mesh", value._arrays()) if isinstance(value, Mesh | Mesh1D) else super().parts(value)


class Decoder(values.Decoder):
    def __init__(self, reader: Reader, makers: Mapping[str, Callable[[Any], Any]]) -> None:
        super().__init__(reader, {"mesh": lambda stored: from_arrays(stored.__getitem__), **makers})
