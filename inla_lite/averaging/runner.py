"""Running conditional fits in waves, in threads or on an executor."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from inla_lite.averaging.parameters import Parameter, describe
from inla_lite.averaging.prior import GridPrior
from inla_lite.errors import InputError, RangeError
from inla_lite.inference.options import Batch, in_batch
from inla_lite.linalg import Workers
from inla_lite.results.checks.comparability import data_difference, improper_difference
from inla_lite.results.fit import Fit

Place: TypeAlias = tuple[float, ...]

_WORTH_THREADS = 0.2
"""Seconds. A quicker fit is mostly Python, so threads would only queue for the interpreter."""
_FORGOTTEN = 20.0
"""A fit this far below the best, in log density, is let go."""
_WEIGHTY = 5.0
"""A fit within this of the best may decide on expectation propagation for all."""


@dataclass(eq=False)
class Visit:
    """``height`` is the log posterior density of the place, up to a constant."""

    values: dict[str, Any]
    height: float = -math.inf
    log_evidence: float = math.nan
    fit: Fit | None = None
    error: Exception | None = None
    took_ep: bool = False


def fit_once(fit_at: Callable[..., Any], values: Mapping[str, Any], batch: Batch) -> Fit | Exception:
    try:
        with in_batch(batch):
            return fit_at(**values)
    except (RangeError, OSError):
        raise
    except Exception as error:  # Whatever it was, the other fits are worth keeping.
        return error


class Runner:
    """Each fit is what its function gives when it is called alone, so no result depends on the workers.

    The one exception is that once a fit of some weight has taken expectation propagation, all the default fits do.
    """

    def __init__(
        self,
        fit_at: Callable[..., Any],
        parameters: list[Parameter],
        prior: GridPrior,
        *,
        workers: Workers | None,
        always: bool,
        folder: Path | None,
        bar: Any,
    ) -> None:
        self.parameters, self.visits = parameters, dict[Place, Visit]()
        self._fit_at, self._prior, self._folder, self._bar = fit_at, prior, folder, bar
        self._workers, self._always, self._quickest = workers, always, math.inf
        self._propagates = False
        self._first: tuple[dict[str, Any], Fit] | None = None

    def visit(self, places: Iterable[Place]) -> None:
        self._fit([place for place in places if place not in self.visits])
        lowest = max((visit.height for visit in self.visits.values()), default=0.0) - _WEIGHTY
        if not self._propagates and any(each.took_ep and each.height > lowest for each in self.visits.values()):
            # The marginal likelihoods of two approximations differ by their errors, which would pass for evidence.
            self._propagates = True
            self._fit([place for place, each in self.visits.items() if each.height > -math.inf and not each.took_ep])

    def _fit(self, places: list[Place]) -> None:
        tasks = {}
        for place in dict.fromkeys(places):
            values = {each.name: each.at(at) for each, at in zip(self.parameters, place, strict=True)}
            self.visits[place] = Visit(values)
            if self._prior(values) > -math.inf:
                tasks[place] = self._fit_at, values, Batch(self._folder, self._propagates)
        results = self._results(list(tasks.values()))
        # Threads that save and restore the filters of warnings could leave another's behind.
        with warnings.catch_warnings():
            try:
                for place in tasks:
                    self._record(place, next(results))
            except RangeError as error:
                raise RangeError(f"At {describe(tasks[place][1])}: {error} Keep the grid within that range.") from None

    def require_a_fit(self) -> None:
        if self._first is None:
            failed = next((visit for visit in self.visits.values() if visit.error), None)
            if failed is None:
                raise InputError("The prior is zero at every point of the grid. Check it, or give narrower bounds.")
            raise InputError(f"Every fit failed. At {describe(failed.values)}: {failed.error}") from failed.error

    def _results(self, tasks: list[Any]) -> Iterator[Fit | Exception]:
        for number, task in enumerate(tasks):
            if self._workers and (self._always or _WORTH_THREADS < self._quickest < math.inf):
                yield from self._workers.map(fit_once, tasks[number:])
                return
            yield self._timed(task)

    def _timed(self, task: tuple[Any, ...]) -> Fit | Exception:
        began = time.perf_counter()
        result = fit_once(*task)
        self._quickest = min(self._quickest, time.perf_counter() - began)
        return result

    def _record(self, place: Place, result: Any) -> None:
        visit = self.visits[place]
        self._bar.update()
        if isinstance(result, Exception):
            visit.error = result.with_traceback(None) if self._first else result
            return
        if not isinstance(result, Fit):
            raise InputError(f"fit_at must return a fit, and at {describe(visit.values)} gave {type(result).__name__}.")
        if result._posterior.best.whole.is_exact:
            raise InputError("Fits by MCMC can't be averaged. Average the fits that they came from: .approximation.")
        self._first = self._first or (visit.values, result)
        self._require_comparable(visit.values, result)
        stretch = sum(each.log_stretch(at) for each, at in zip(self.parameters, place, strict=True) if not each.values)
        visit.fit, visit.log_evidence = result, result.log_marginal_likelihood
        visit.took_ep = result._posterior.best.whole.strategy == "ep"
        visit.height = visit.log_evidence + self._prior(visit.values) + stretch
        if any(each.is_continuous for each in self.parameters):
            lowest = max(each.height for each in self.visits.values()) - _FORGOTTEN
            for each in self.visits.values():
                each.fit = each.fit if each.height > lowest else None

    def _require_comparable(self, values: dict[str, Any], fit: Fit) -> None:
        assert self._first is not None
        (known, first), both = self._first, f"The fits at {describe(self._first[0])} and {describe(values)}"
        if reason := data_difference(first._problem, fit._problem):
            raise InputError(
                f"{both} are to different data: {reason}. Their marginal likelihoods can't be compared. Keep the rows "
                "and the response the same, and let the parameter act through an offset, a column or an effect."
            )
        is_one_model = all(known[each.name] is values[each.name] for each in self.parameters if not each.is_continuous)
        if reason := improper_difference(first._problem, fit._problem, same_parameters=is_one_model):
            raise InputError(
                f"{both} have marginal likelihoods that can't be compared: {reason}. Give proper priors, with "
                "fixed_prior or a proper effect such as AR1, or the same improper ones to all."
            )
