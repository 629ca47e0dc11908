"""An effect in time, which can be carried on to times that the data did not have."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from inla_lite.effects.clock import TimeMapper
from inla_lite.effects.effect import Component, Precision
from inla_lite_base.arrays import Indices, Vector


@dataclass(frozen=True, eq=False, kw_only=True)
class Series(Component):
    mapper: TimeMapper
    precision_at: Callable[[Vector], Precision]
    """Given the ticks."""
    needs_every_step: bool

    def extended(self, inputs: pd.DataFrame) -> tuple[Component, Indices] | None:
        if (wider := self.mapper.extended(inputs, whole=self.needs_every_step)) is None:
            return None
        mapper, kept = wider
        constraints = self.constraints and self.constraints.placed(kept, len(mapper.ticks))
        return replace(self, mapper=mapper, precision=self.precision_at(mapper.ticks), constraints=constraints), kept
