"""Round the LP's largest fractions up, and solve it again, until none is left.

An LP pays only a fraction of a fixed charge. So each charge is first scaled up by how little of it
was used (Kim and Pardalos's slope scaling), which gathers the amounts into fewer, larger lots.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil

import numpy as np

from lagdual_backends.clock import now
from lagdual_backends.problem import FEASIBILITY, Array, Request

from ..run.subsolver import Turn
from ..workers.solvers import Solvers
from .graph import Graph
from .rounding import FromLp

_DIVES = 3
_FAILURES = 6
"""Roundings of several variables at once that may fail, before a MIP solver takes over."""


@dataclass(frozen=True)
class Pace:
    scalings: int = 8
    step: float = 0.2
    """The share of the fractional variables that is rounded at once, until time runs short.
    With 1, the LP is solved only once more."""


class LpDive(FromLp):
    """It dives again, with some noise, only after a dive that failed or gave the best solution."""

    name, _dives = "lp dive", 0

    def has_task(self) -> bool:
        """It solves the LP anew, and then many times more."""
        return super().has_task() and 3 * self.stores.lp_seconds < self.most_seconds

    def search(self, turn: Turn) -> None:
        assert self.stores.solvers is not None
        p, cost, before = self.program.problem, self.program.cost, self.stores.solutions.value
        noise = turn.random.uniform(0.7 if self._dives else 1, 1, p.width)
        self._dives, self.done = self._dives + 1, True
        seconds = min(3 * self.seconds, 1.5 * self.most_seconds)
        dive = Dive(self.graph, cost, self.stores.solvers, seconds, noise)
        if (x := dive.run(Pace())) is not None:
            turn.found(x)
        elif dive.last is not None and self.stores.solutions.x is None:
            x = self.round_off(turn, dive.last, self.seconds)
        hopeful = before == np.inf if x is None else float(cost @ x) < before
        self.done = self._dives >= _DIVES or not hopeful


class Dive:
    def __init__(
        self, graph: Graph, cost: Array, solvers: Solvers, seconds: float, noise: Array | float = 1
    ) -> None:
        self._graph, self._cost, self._noise = graph, cost, noise
        self._problem = p = graph.problem
        self._session, self._deadline = solvers.built_in(p).load(p), now() + seconds
        self._lower, self._upper, self._prices = p.lower.copy(), p.upper.copy(), cost
        self._failures = 0
        self.last: Array | None = None
        """The LP's latest point."""

    def run(self, pace: Pace) -> Array | None:
        """A point with whole integers, or None at a dead end."""
        x = self._scaled(pace.scalings)
        began, p = now(), self._problem
        if pace.step == 1 and x is not None:
            x = np.where(p.integer, np.ceil(x - FEASIBILITY), x)
        while x is not None and (open_ := self._fractional(x)).any():
            if (first := open_ & self._graph.decisions).any():
                open_ = first
            columns = np.flatnonzero(open_)
            columns = columns[np.argsort(-(x % 1 * self._noise)[columns], kind="stable")]
            haste = (now() - began) / max(self._deadline - began, 1e-9)
            self._prices = np.where(self._lower > p.lower, self._cost, self._prices)
            x = self._rounded(x, columns[: ceil(max(pace.step, haste) * len(columns))])
            if self._failures > _FAILURES:
                return None
        if x is None:
            return None
        x = np.where(p.integer, np.round(x), x)
        self._lower, self._upper = (np.where(p.integer, x, end) for end in (p.lower, p.upper))
        self._prices = self._cost
        if (best := self._solve()) is not None:
            return best
        return None if p.violation(x) else x

    def _scaled(self, scalings: int) -> Array | None:
        x, halfway = self._solve(), (now() + self._deadline) / 2
        charged = self._problem.binary & (self._cost > 0)
        charged[self._graph.choices.indices] = False
        for _ in range(scalings):
            if x is None or not (charged & self._fractional(x)).any() or now() > halfway:
                break
            slopes = self._noise * self._cost / np.maximum(x, 1e-3)
            used = charged & (x > FEASIBILITY)
            self._prices = np.where(used, (self._prices + slopes) / 2, self._prices)
            x = self._solve()
        return x

    def _rounded(self, x: Array, columns: Array) -> Array | None:
        """Round these up; failing that the first few, and in the end the first one down."""
        while True:
            kept, self._lower[columns] = self._lower[columns], np.ceil(x[columns])
            if (found := self._solve()) is not None or now() >= self._deadline:
                return found
            self._lower[columns], self._failures = kept, self._failures + (len(columns) > 1)
            if len(columns) == 1:
                self._upper[columns] = np.floor(x[columns])
                return self._solve()
            columns = columns[: ceil(len(columns) / 4)]

    def _fractional(self, x: Array) -> Array:
        return self._problem.integer & (np.abs(x - np.round(x)) > FEASIBILITY)

    def _solve(self) -> Array | None:
        if (seconds := self._deadline - now()) <= 0:
            return None
        box = self._lower, self._upper
        answer = self._session.solve(
            Request(self._prices, relax=True, bounds=box, time_limit=seconds)
        )
        if answer.status != "optimal":
            return None
        self.last = np.clip(answer.points[0], *box)
        return self.last
