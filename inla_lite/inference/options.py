"""The keywords that say how a model is fitted, checked and with their defaults filled in."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from inla_lite.errors import InputError, require_choice
from inla_lite.inference.hyper.integration import INTEGRATIONS
from inla_lite.inference.marginals.strategies import AUTOMATIC, as_strategy, default_strategy
from inla_lite.linalg import Workers
from inla_lite.linalg.solvers import sharing_analyses
from inla_lite.recording import frozen
from inla_lite_base.parallel.threads import available_threads


class Batch(NamedTuple):
    """The many fits of an average. ``folder`` keeps their checkpoints, if there is one."""

    folder: Path | None
    propagates: bool = False
    """Whether the default strategy is "ep", because another of the fits has needed it."""


_BATCH: ContextVar[Batch | None] = ContextVar("batch", default=None)


@contextmanager
def in_batch(batch: Batch) -> Iterator[None]:
    """Within this, a fit runs on one thread with no bar or warning of its own. Its result is the same.

    An average calls the user's function, so it has no other way to tell the fit.
    """
    token = _BATCH.set(batch)
    try:
        with sharing_analyses():
            yield
    finally:
        _BATCH.reset(token)


@dataclass(frozen=True)
class Options:
    """The keywords of ``Model.fit``. ``stated`` has those that shape the result and were not left to defaults."""

    strategy: str
    integration: str = "auto"
    executor: Any = None
    threads: int = 1
    progress: bool | None = None
    start: Any = None
    max_iterations: int = 50
    batch: Batch | None = None
    stated: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def checked(
        cls,
        defaults: str,
        strategy: Any,
        integration: Any,
        executor: Any,
        threads: Any,
        progress: Any,
        start: Any,
        max_iterations: Any,
    ) -> "Options":
        given = {
            "strategy": strategy,
            "integration": integration,
            "start": frozen(start),
            "max_iterations": max_iterations,
        }
        stated = {key: each for key, each in given.items() if each != getattr(cls, key, None)}
        strategy = default_strategy(defaults) if strategy is None else as_strategy(strategy)
        require_choice("integration", integration, INTEGRATIONS)
        if not (threads is None or (isinstance(threads, Integral) and int(threads) > 0)):
            raise InputError(f"threads must be a whole number above zero, not {threads!r}.")
        Workers.check(executor)
        if batch := _BATCH.get():
            threads, progress = 1, False
            strategy = "ep" if batch.propagates and strategy == AUTOMATIC else strategy
        return cls(
            strategy,
            integration,
            executor,
            threads or available_threads(),
            progress,
            start,
            max_iterations,
            batch,
            stated,
        )
