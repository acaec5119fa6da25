"""When a run is finished, and with which status."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from numbers import Integral, Real

from ..errors import InputError
from ..run.scheduler import Scheduler
from ..run.stores import Stores
from ..summary import Status

FURTHER_SECONDS = 20.0
"""With no limit, a run ends this long after its dual has converged, or in twice the time."""
_LAST_TRIES, _LAST_SECONDS = 12, 5.0
"""Once no bound can rise, heuristics go on until so many tasks in a row have failed, for at most
so many seconds or as long again."""


@dataclass(frozen=True)
class Limits:
    time_limit: float | None
    work_limit: float | None
    max_iterations: int | None
    gap: float

    def __post_init__(self) -> None:
        count, gap = self.max_iterations, self.gap
        for name, unit, limit in (
            ("time", "seconds", self.time_limit),
            ("work", "work units", self.work_limit),
        ):
            if limit is not None and not (isinstance(limit, Real) and limit > 0):
                raise InputError(
                    f"the {name} limit must be a positive number of {unit}, not {limit!r}"
                )
        if count is not None and not (isinstance(count, Integral) and count > 0):
            raise InputError(f"the iteration limit must be a whole number above 0, not {count!r}")
        if not (isinstance(gap, Real) and 0 <= gap < inf):
            raise InputError(f"the gap must be a number of at least 0, not {gap!r}")


class Ending:
    def __init__(self, limits: Limits, stores: Stores, scheduler: Scheduler) -> None:
        self._limits, self._stores, self._scheduler = limits, stores, scheduler
        self._proved_at, self._found, self._turns = inf, -1, 0
        self.gave_up = False
        """The run ended for want of a limit, with more that it could have tried."""

    def status(self, iterations: int) -> Status | None:
        """The first reason to stop that holds."""
        stores, bounds, clock = self._stores, self._stores.bounds, self._stores.clock
        # What is under way at the deadline is about to return a bound or a solution.
        over = clock.abandoned or (clock.stopped and not self._scheduler.busy)
        settled, trusted = bounds.bound == inf or bounds.closed, bounds.unverified
        reasons: dict[Status, bool] = {
            "unbounded": stores.unbounded,
            "infeasible": bounds.bound == inf and not trusted,
            "optimal": settled and not trusted,
            "interrupted": clock.interrupted,
            "converged": self._converged() and not settled,
            "work_limit": over and clock.counting and clock.remaining <= 0,
            "time_limit": over or settled,
            "iteration_limit": iterations == self._limits.max_iterations and self._has_tried(),
        }
        return next((status for status, holds in reasons.items() if holds), None)

    def _has_tried(self) -> bool:
        """After the last iteration, each heuristic still gets its first try."""
        self._scheduler.heuristics_only = True
        return self._scheduler.all_have_tried

    def _converged(self) -> bool:
        stores, records, limits = self._stores, self._scheduler.records, self._limits
        now, ended = stores.clock.elapsed, stores.root_ended
        if ended == inf:
            return False
        if any(s.bound is not None and not s.done for s in records):
            unlimited = limits.time_limit is None and limits.work_limit is None
            self.gave_up = unlimited and now > ended + max(FURTHER_SECONDS, ended)
            return self.gave_up
        turns, found = sum(r.turns for r in records.values()), len(stores.solutions.improvements)
        if found > self._found:
            self._proved_at, self._found, self._turns = min(self._proved_at, now), found, turns
        late = now > self._proved_at + max(_LAST_SECONDS, self._proved_at)
        tried = turns >= self._turns + _LAST_TRIES and self._scheduler.all_have_tried
        return late or tried or self._scheduler.idle or stores.clock.stopped
