"""Notice when the settings for small blocks hurt a block, and go back to the solver's own.

No settings suit every block: without cuts, stable sets are several times faster, and lot sizing
does not finish. So the other settings get a short trial now and then, on a real request.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import inf
from weakref import WeakValueDictionary

from .clock import cpu_time, now, shared
from .problem import Answer, Problem, Request

SMALL_COLUMNS = 1000
"""Wider problems keep the solver's own settings, which suit one large solve."""
_GROWTH = 8
"""Of the node limit after a lost trial. Restarts then cost a seventh of the last limit."""
_STALLED_SHARE = 0.5
"""Of the time that a stalled solve took, what the solver's own settings get to finish it."""
_SOLVES_PER_TRIAL = 30
"""Keeps trials to a few percent of the time."""
_SECONDS_PER_TRIAL = 0.3
_FIRST_WAIT = 1 / 8
"""The share of these two that the first trial waits. It doubles with each."""
_TICK = 1e-4
_WINNING_SHARE = {True: 0.5, False: 0.9}
"""Of the time that the present settings took. One sample is noisy, so the tuning is favoured."""

Solve = Callable[[Request, bool, float], tuple[Answer, bool]]
"""Solves afresh, tuned or not, within a count of nodes. Also says if that count stopped it."""


class Tuning:
    def __init__(self, nodes: int, on: bool = True) -> None:
        self.on = on
        self._wait = _FIRST_WAIT
        self._nodes = nodes
        self._spent = 0.0

    def run(self, solve: Solve, request: Request) -> Answer:
        start, began = now(), cpu_time()
        deadline, first = start + request.time_limit, began

        def within(seconds: float) -> Request:
            # Solvers go by the wall clock, which on a busy machine runs faster than their work.
            at = now()
            seconds *= max((at - start) / max(cpu_time() - first, _TICK), 1)
            return replace(request, time_limit=max(min(seconds, deadline - at), 0.0))

        answer, stalled = solve(request, self.on, self._nodes if self.on else inf)
        while stalled:
            trial, _ = solve(within(_STALLED_SHARE * (cpu_time() - began)), False, inf)
            if trial.status != "stopped":
                self.on = False
                return trial
            self._nodes *= _GROWTH
            began = cpu_time()
            again, stalled = solve(within(inf), True, self._nodes)
            answer = best_of(again, trial, answer, request=request)
        seconds = cpu_time() - began
        self._spent += seconds
        due = self._spent > self._wait * max(_SOLVES_PER_TRIAL * seconds, _SECONDS_PER_TRIAL)
        if due and answer.status == "optimal":
            self._spent, allowed, began = 0.0, _WINNING_SHARE[self.on] * seconds, cpu_time()
            self._wait = min(2 * self._wait, 1)
            trial, _ = solve(within(allowed), not self.on, inf)
            if trial.status == "optimal" and cpu_time() - began < allowed:
                self.on = not self.on
        return answer


_shared: WeakValueDictionary[tuple[object, ...], Tuning] = WeakValueDictionary()


def tuning_for(solver: str, problem: Problem, nodes: int, on: bool = True) -> Tuning:
    """Blocks of one shape share their trials. ``nodes`` is where a solve counts as stalled."""
    key = solver, problem.matrix.shape, problem.matrix.nnz
    return shared(_shared, key, lambda: Tuning(nodes, on))


def best_of(last: Answer, *earlier: Answer, request: Request) -> Answer:
    """A restart that runs out of time loses nothing of the solves before it."""
    if last.status != "stopped":
        return last
    points = [x for answer in (last, *earlier) for x in answer.points]
    points.sort(key=lambda x: request.values(x[None])[0])
    return Answer("stopped", max(answer.bound for answer in (last, *earlier)), points)
