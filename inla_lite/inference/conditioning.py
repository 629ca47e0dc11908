"""What a fit is told when it is one of the many of a model average. It reaches the fit through the user's function."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from inla_lite.linalg.solvers import sharing_analyses


@dataclass(frozen=True)
class Conditioning:
    """A neighbour's mode, by the names of its hyperparameters, and the folder of any checkpoints."""

    start: dict[str, float]
    folder: Path | None


CONDITIONING: ContextVar[Conditioning | None] = ContextVar("conditioning", default=None)


@contextmanager
def conditioned(conditioning: Conditioning) -> Iterator[None]:
    token = CONDITIONING.set(conditioning)
    try:
        with sharing_analyses():
            yield
    finally:
        CONDITIONING.reset(token)
