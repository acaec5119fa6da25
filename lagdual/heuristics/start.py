"""A solution to start from: check it, complete it, and repair it if it is infeasible."""

from __future__ import annotations

import logging
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from math import inf
from typing import Any

import numpy as np
from scipy.sparse import eye_array, hstack

from lagdual_backends.clock import now
from lagdual_backends.problem import FEASIBILITY, Array, Problem, Request

from ..run.stores import Stores
from ..run.subsolver import Subsolver, Turn
from ..workers.solvers import Solvers
from .completion import Completed, Completion
from .graph import Graph
from .heuristic import Heuristic
from .neighbourhoods import region
from .rounding import widening
from .start_values import Start

_SECONDS = (0.4, 1.6, 6.4)
"""For a try at completing or repairing, and for the next ones if it finds nothing in that time."""
_NEARLY_WHOLE = 1e-4
"""Solvers write an integer this far off, and no plan means such a fraction."""

_log = logging.getLogger("lagdual")


class Replanning(Subsolver):
    """It makes a solution of the start, and says in the notes what became of it.

    It ranks with set-up, not with the heuristics, so that it has a core from the first moment.
    """

    name, bound = "start", -inf
    _told = False

    def __init__(self, start: Start, stores: Stores, solvers: Solvers) -> None:
        """What takes no solver is done here, so that it is done however short the run."""
        self._stores, self._program, self._solvers = stores, stores.program, solvers
        p, whole = self._program.problem, start.values.round()
        near = p.integer & (np.abs(start.values - whole) <= _NEARLY_WHOLE)
        self._x = np.where(near, whole, start.values)
        self._tries, self._graph = self._complete_or_repair(), Graph(p)
        self._turn: Turn
        if start.unknown:
            count, first = len(start.unknown), start.unknown[0]
            self._note(f"passed over {count} of its names, which the model lacks, like {first!r}")
        if not (np.isfinite(self._x) & (p.lower < p.upper)).any():
            stores.solutions.offer(self._x, self.name)
            self._end("it has no values for this model's variables, so the run goes on without")
            return
        # What is outside its own domain is set anew, before any row is blamed for it.
        if domain_fault := self._domain_fault():
            self._note(f"it breaks {domain_fault}")
        free = np.isnan(self._x)
        partial = free[: self._program.own_width].any()
        self._how = "repaired" if domain_fault else "completed" if partial else "feasible"
        self._rows = self._broken_rows(free)
        if not free.any() and not self._program.fault(self._x):
            stores.solutions.offer(self._x, self.name)
            self._accept(self._x)
            self.done, self._tries = bool(p.integer.all()), self._polish()
        elif len(self._rows):
            self._blame()

    def ready(self, running: int) -> bool:
        return not running

    def start(self, turn: Turn) -> Future[Any]:
        self._turn = turn
        return turn.on_thread(Heuristic.guarded, self._go_on, turn)

    def merge(self, turn: Turn, result: Completed | None) -> None:
        if result and result.x is not None:
            self._accept(result.x)
        elif result is None or result.settled:
            self._end("no solution was found near it, so the run goes on without")

    def close(self) -> None:
        self._end("the run ended before it was made a solution", logging.INFO)

    def _go_on(self, turn: Turn) -> Completed:
        deadline = now() + _SECONDS[0]
        for x in self._tries:
            if x is not None or now() >= deadline:
                return Completed(x, False)
        return Completed(None, True)

    def _polish(self) -> Iterator[Array | None]:
        """Yesterday's amounts may be feasible, and yet no longer the best for its decisions."""
        completion = Completion(self._program, self._solvers, self._turn.found)
        completion.complete(self._x, ~self._program.problem.integer, self._seconds, self._x)
        yield self._x

    def _complete_or_repair(self) -> Iterator[Array | None]:
        """What each try found."""
        free = np.isnan(self._x)
        if not len(self._rows):
            if (yield from self._complete(free)):
                self._rows = self._rows_that_must_give(free)
            self._blame()
        if (following := ~self._program.problem.integer & ~free).any():
            yield from self._complete(free | following)
        open_ = self._must_move(free)
        score = region(self._graph, open_ | self._in_rows())
        for wider in widening(self._graph, self._x, open_ | free, score, self._turn.random):
            if not (yield from self._complete(wider)):
                return

    def _complete(self, free: Array) -> Generator[Array | None, None, bool]:
        """Returns whether there is certainly no solution."""
        for seconds in _SECONDS:
            completion = Completion(self._program, self._solvers, self._turn.found)
            seconds = min(seconds, self._stores.clock.remaining)
            x, settled = completion.complete(self._x, free, seconds)
            yield None if x is None or self._program.fault(x) else x
            if settled:
                return True
        return False

    def _must_move(self, free: Array) -> Array:
        """The integer columns that differ in a point of the LP that is near, and not dear."""
        p, x = self._program.problem, self._x
        given = p.integer & ~free
        distance = np.where(given, 1.0 * (x <= p.lower) - (x >= p.upper), 0.0)
        cost, taken = self._program.cost * given, given & (x != 0)
        if usual := np.abs(cost[taken]).sum() / max(taken.sum(), 1):
            distance += cost / usual / 2
        request = Request(distance, relax=True, time_limit=self._seconds)
        answer = self._solvers.built_in(p).load(p).solve(request)
        if answer.status != "optimal":
            return self._in_rows() & given
        return given & (np.abs(answer.points[0] - x) > FEASIBILITY)

    def _in_rows(self) -> Array:
        mask = np.zeros(len(self._x), dtype=bool)
        mask[self._program.columns_of(self._rows)] = True
        return mask

    def _blame(self) -> None:
        logic, names, self._how = self._program.logic, self._program.row_names, "repaired"
        fault = logic.fault(self._x, names) if logic else None
        if fault or len(self._rows):
            self._note(f"it breaks {fault or f'row {names[self._rows[0]]!r}'}")

    def _domain_fault(self) -> str | None:
        """Forget the values outside their bounds or not whole, and name the first."""
        p, x, names = self._program.problem, self._x, self._program.column_names
        room = FEASIBILITY * np.maximum(1, np.abs(x))
        outside = (x < p.lower - room) | (x > p.upper + room)
        for j, (low, high) in p.semi.items():
            outside[j] |= abs(x[j]) > room[j] and not low - room[j] <= x[j] <= high + room[j]
        bad = outside | (p.integer & (np.abs(x - x.round()) > 0))
        self._x = np.where(bad, np.nan, np.clip(x, p.lower, p.upper))
        if not bad.any():
            return None
        j = int(np.argmax(bad))
        return f"the {'bounds' if outside[j] else 'integrality'} of {names[j]!r}"

    def _broken_rows(self, free: Array) -> Array:
        """The rows that no values of the ``free`` columns, within their bounds, can satisfy."""
        p = self._program.problem
        fixed = np.where(free, 0, self._x)
        lower, upper = np.where(free, p.lower, fixed), np.where(free, p.upper, fixed)
        plus, minus = p.matrix.maximum(0), p.matrix.minimum(0)
        least, most = plus @ lower + minus @ upper, plus @ upper + minus @ lower
        if not free.any() and not self._program.fault(fixed):
            return np.empty(0, dtype=np.int64)  # the solution check has the last word
        return np.flatnonzero(
            (least > p.row_upper + FEASIBILITY) | (most < p.row_lower - FEASIBILITY)
        )

    def _rows_that_must_give(self, free: Array) -> Array:
        """The rows broken by the completion that breaks the least, if none breaks nothing."""
        p = self._program.problem
        slack = eye_array(p.height, format="csr")
        zeros = np.zeros(2 * p.height)
        elastic = Problem(
            hstack([p.matrix, slack, -slack], format="csr"),
            p.row_lower,
            p.row_upper,
            np.append(np.where(free, p.lower, self._x), zeros),
            np.append(np.where(free, p.upper, self._x), zeros + np.inf),
            np.append(p.integer, zeros > 0),
            {j: span for j, span in p.semi.items() if free[j]},
        )
        request = Request(np.append(np.zeros(p.width), zeros + 1), time_limit=self._seconds)
        answer = self._solvers.load(elastic).solve(request)
        if not (answer.points and answer.bound > FEASIBILITY):
            return np.empty(0, dtype=np.int64)
        return np.flatnonzero(answer.points[0][p.width :].reshape(2, -1).sum(0) > FEASIBILITY)

    @property
    def _seconds(self) -> float:
        return max(min(_SECONDS[1], self._stores.clock.remaining / 4), 0.0)

    def _accept(self, x: Array) -> None:
        self._end(f"{self._how}, with objective {self._program.objective(x):.10g}", logging.INFO)

    def _end(self, text: str, level: int = logging.WARNING) -> None:
        if not self._told:
            self._note(text, level)
        self.done = self._told = True

    def _note(self, text: str, level: int = logging.WARNING) -> None:
        self._stores.notes.append(f"start: {text}")
        _log.log(level, "start: %s", text)
