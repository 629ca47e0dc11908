"""Self-exciting point processes, in time or in space and time."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from inla_lite.choices import Choices
from inla_lite.columns import complete_one, numbers
from inla_lite.effects.copies import Multiple
from inla_lite.errors import InputError, require_choice
from inla_lite.families import Observations
from inla_lite.formula.common_system import CommonSystem
from inla_lite.formula.parser import ParsedFormula, require_text
from inla_lite.mappers.axes import coordinates
from inla_lite.model.expression import Expression
from inla_lite.model.observations.patterns.cox_process import PointProcess, coordinates_of
from inla_lite.model.observations.patterns.extents import Extent, Intervals
from inla_lite.model.observations.patterns.hawkes_likelihood import HawkesProcess, Numbered
from inla_lite.model.observations.patterns.poisson_likelihood import PoissonProcess
from inla_lite.model.observations.patterns.thinning import Thinning
from inla_lite.model.observations.patterns.triggering import Triggering
from inla_lite.model.observations.patterns.windows import Shapes
from inla_lite.model.observations.protocol import ObservationModel, Reading, Request
from inla_lite.model.row_predictor import Form
from inla_lite.priors import PC, Hyperparameter, LogNormal, Normal, Positive
from inla_lite.priors.hyperparameter import Setting
from inla_lite.recording import recorded
from inla_lite_base.arrays import Vector
from mesh import MeshSphere

MOST_EVENTS = {"exponential": 50_000, "omori": 20_000}
_MOST_SIMULATED, _TIED = 5_000_000, 0.02


@recorded
def hawkes(
    formula: str,
    events: pd.DataFrame,
    *,
    period: Any,
    window: Any = None,
    kernel: str = "exponential",
    magnitude: str | None = None,
    branching: Setting = None,
    time_scale: Setting = None,
    tail: Setting = None,
    distance: Setting = None,
    productivity: Setting = None,
    mesh: Any = None,
    predictor: Any = None,
    offset: Any = None,
    covariates: Any = None,
    name: str | None = None,
) -> ObservationModel:
    """A process in which each event raises the intensity after it, over a background whose log is the predictor.

    An event has ``branching`` offspring on average. Their delays follow the ``kernel``, and their displacements are
    normal with the sd ``distance`` in each coordinate. Give it to ``fit`` in a list.

    Parameters
    ----------
    formula : str
        With time as the last coordinate on its left: ``"t ~ 1"``, or ``"x + y + t ~ 1 + field(x, y)"``.
    events : pandas.DataFrame
        In any order. Events at the same time don't trigger each other.
    period : (start, end)
        Numbers, or dates, which then count in days.
    window : polygons, optional
        In the plane. Offspring that would fall outside it or after the period are allowed for.
    kernel : {"exponential", "omori"}
        The chance of a delay above t is ``exp(-t / time_scale)``, or ``(1 + t / time_scale) ** -tail``.
    magnitude : str, optional
        A column. The offspring are then multiplied by ``exp(productivity * (magnitude - smallest magnitude))``.
    branching, time_scale, tail, distance, productivity : prior or float, optional
        A number fixes it. The default priors are scaled from the period, the window and the number of events.
    mesh, predictor, offset, covariates
        Of the background, as in ``point_process``.
    name : str, optional
        By default "hawkes". It prefixes the hyperparameters.

    Examples
    --------
    >>> import inla_lite as il
    >>> events = {"t": [1.0, 1.1, 1.15, 4.0, 7.0, 7.05, 7.3, 9.5]}
    >>> list(il.fit([il.hawkes("t ~ 1", events, period=(0, 10), time_scale=0.2)]).hyper.index)
    ['hawkes.branching']
    """
    require_text(formula)
    require_choice("kernel", kernel, tuple(MOST_EVENTS))
    names = coordinates_of(formula)
    if len(names) != (1 if window is None else 3):
        raise InputError("A Hawkes process is 't ~ ...' with a period, or 'x + y + t ~ ...' with a window too.")
    settings = {
        "branching": branching,
        "time_scale": time_scale,
        "tail": tail,
        "distance": distance,
        "productivity": productivity,
    }
    needs = {
        "tail": (kernel == "omori", "kernel='omori'"),
        "distance": (window is not None, "a window"),
        "productivity": (magnitude, "magnitude="),
    }
    for key, (is_met, need) in needs.items():
        if not is_met and settings.pop(key) is not None:
            raise InputError(f"{key} goes with {need}. Give that too, or leave {key} out.")
    period = tuple(period) if isinstance(period, list | np.ndarray) else period
    where = {"window": period, "domain": None} if window is None else {"window": window, "domain": {names[-1]: period}}
    options = where | {"mesh": mesh, "weights": None, "rule": None, "radius": None}
    form = Form(None if predictor is None else Expression(predictor, "predictor"))
    model = _Hawkes(formula, events, form, offset, covariates, name, options)
    model.set_triggering(kernel, magnitude, settings)
    return model


class _Hawkes(PointProcess):
    def set_triggering(self, kernel: str, magnitude: str | None, settings: dict[str, Setting]) -> None:
        *space, period = self.extents
        if not (isinstance(period, Intervals) and len(period.ends) == 1):
            raise InputError(
                "period must be one interval, (start, end): an event in a gap would go unseen as a parent."
            )
        if space and not (isinstance(space[0], Shapes) and space[0].is_area):
            raise InputError("The window of a Hawkes process must be polygons.")
        if (count := len(self.events)) > MOST_EVENTS[kernel]:
            raise InputError(
                f"There are {count:,} events, and with the {kernel} kernel the limit is {MOST_EVENTS[kernel]:,}, since "
                "the work grows with the pairs of events. Raise the smallest magnitude, or shorten the period."
            )
        self._period, self._kernel, self._magnitude = period, kernel, magnitude
        self._window = shapely.union_all(space[0].polygons) if space and isinstance(space[0], Shapes) else None
        self._settings = settings
        self._magnitudes = None if magnitude is None else numbers(complete_one(self.events, magnitude))
        self._sizes = None if self._magnitudes is None else self._magnitudes - self._magnitudes.min(initial=np.inf)
        self._unit = 1.0 if self._sizes is None or not self._sizes.any() else float(f"{0.5 / self._sizes.std():.4g}")
        self._parameters = tuple(self._hyperparameter(key, setting, max(count, 1)) for key, setting in settings.items())

    def placed(
        self, parsed: ParsedFormula, effects: Mapping[str, Any], system: CommonSystem, choices: Choices
    ) -> tuple[ObservationModel, ParsedFormula]:
        twin, parsed = super().placed(parsed, effects, system, choices)
        if isinstance(twin, _Hawkes) and twin.extents is not self.extents:
            twin.set_triggering(self._kernel, self._magnitude, self._settings)
        return twin, parsed

    def _hyperparameter(self, name: str, setting: Setting, count: int) -> Hyperparameter:
        if name == "branching":
            return Hyperparameter.of(setting, Positive(name, 1.0), default=PC(above=1, p=0.05), guess=0.3)
        if name == "productivity":
            return Hyperparameter.of(setting, Multiple(self._unit, name), default=Normal(0, 2 * self._unit), guess=0.0)
        if name == "tail":
            return Hyperparameter.of(setting, Positive(name, 1.0), default=LogNormal(-0.7, 1), guess=0.5)
        if name == "distance":
            usual, sd = math.sqrt(self._window.area / count), 1.5  # type: ignore[union-attr]
        else:
            # In space, events that are neighbours in time are mostly strangers.
            usual, sd = self._period.capacity / count ** (1 if self._window is None else 2 / 3), 2.0
        return Hyperparameter.of(
            setting, Positive(name, 1.0), default=LogNormal(round(math.log(usual), 4), sd), guess=usual
        )

    def default_name(self, parsed: ParsedFormula) -> str:
        return "hawkes"

    def read(self, request: Request) -> Reading:
        count, warnings = max(len(self.events), 1), []
        if (tied := self.events.duplicated([self.names[-1]]).sum() / count) > _TIED:
            warnings.append(
                f"{tied:.0%} of the events share their time with an earlier row, and so can't be its offspring. That "
                "lowers the branching ratio. If the times are rounded, spread them at random within their unit."
            )
        if self._window is not None and (tied := self.events.duplicated(list(self.names[:2])).sum() / count) > _TIED:
            warnings.append(
                f"{tied:.0%} of the events share their place with an earlier row, which draws the distance towards "
                "zero. If the places are rounded, spread them at random within their unit, or fix distance."
            )
        return replace(super().read(request), warnings=tuple(warnings))

    def owner(self, name: str, is_alone: bool) -> str:
        return name

    def _family(self, data: Observations, plain: PoissonProcess, extents: list[Extent]) -> tuple[Any, Observations]:
        if isinstance(getattr(extents[0], "mesh", None), MeshSphere):
            raise InputError("A Hawkes process lies in the plane. Project the coordinates, and use mesh_2d.")
        times = np.minimum(self._period.values(self.events) - self._period.ends[0, 1], 0.0)
        places = None if self._window is None else coordinates(self.events[list(self.names[:2])])
        triggering = Triggering(times, places, self._window, self._sizes, self._kernel == "omori")
        event = np.where(data.y > 0, np.arange(len(data.y)), -1)
        family = HawkesProcess(plain.level - math.log(2), triggering, self._parameters, self._unit)
        return family, Numbered(data.y, data.trials, data.name, data.index, event=event)

    def _simulator(self, thinning: Any, family: Any) -> Any:
        return partial(self._start_simulating, thinning, family)

    def _start_simulating(self, thinning: Any, family: HawkesProcess, *options: Any) -> Any:
        return partial(self._cascade, thinning(*options), family)

    def _cascade(
        self, background: Thinning, family: HawkesProcess, latent: Vector, theta: Vector, rng: np.random.Generator
    ) -> pd.DataFrame:
        """Generation by generation. Magnitudes are drawn from those that were observed."""
        branching, scale, tail, distance, productivity = family.triggering.parameters(theta * family.units)
        parents = coordinates(background(latent, theta, rng))
        found: list[np.ndarray] = []
        sizes = self._sizes if self._sizes is not None and len(self._sizes) else np.zeros(1)
        while len(parents) or not found:
            chosen = rng.integers(len(sizes), size=len(parents))
            found.append(np.column_stack([parents, np.full(len(parents), len(found)), chosen]))
            expected = branching * np.exp(productivity * sizes[chosen])
            if sum(map(len, found)) + expected.sum() > _MOST_SIMULATED:
                raise InputError(
                    f"A drawn process explodes, with over {_MOST_SIMULATED:,} events: each has one offspring or more "
                    "on average. Keep branching below 1, as with the prior scipy.stats.uniform(0, 1)."
                )
            children = np.repeat(parents, rng.poisson(expected), axis=0)
            waits = rng.exponential(size=len(children))
            children[:, -1] += scale * (np.expm1(np.minimum(waits / tail, 600)) if tail else waits)
            children[:, :-1] += distance * rng.standard_normal((len(children), children.shape[1] - 1))
            kept = children[:, -1] <= self._period.ends[0, 1]
            parents = children[
                kept if self._window is None else kept & shapely.contains_xy(self._window, *children.T[:2])
            ]
        *places, times, generation, chosen = np.vstack(found).T
        table = pd.DataFrame(dict(zip(self.names, [*places, self._period.axis.labels(times)], strict=True)))
        if self._magnitudes is not None and len(self._magnitudes):
            table[self._magnitude] = self._magnitudes[chosen.astype(int)]
        return table.assign(generation=generation.astype(int)).iloc[np.argsort(times)]
