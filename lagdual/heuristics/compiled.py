"""What the heuristics that run in compiled code have in common."""

from __future__ import annotations

from abc import abstractmethod
from math import inf
from typing import ClassVar

import numpy as np

from lagdual_backends.clock import now
from lagdual_backends.compiled.loading import Kernels
from lagdual_backends.local_search.searcher import Searcher
from lagdual_backends.problem import Array, Request

from ..model.program import Program
from ..run.subsolver import Turn
from .heuristic import Heuristic

_PATIENCE, _PATIENCE_WITH_PLAN = 0.25, 1.0
"""Seconds of a run before numba is loaded, which would slow an easy one down."""
_PATIENCE_IF_PROMISED = 5.0
"""The same, where the dual promises to close the gap, and its points soon give solutions."""
_TRIAL = 0.7
"""Seconds of its first turn against a solution. A shorter one ends before it has its prices."""
_SLICE = 0.02
"""Seconds between looks at the stores and the clock."""


class CompiledSearch(Heuristic):
    """One search goes on from turn to turn. It needs neither blocks nor the LP to begin."""

    kernels: ClassVar[Kernels]
    _searcher: Searcher | None = None
    _known = inf
    """The least cost that the search has found or been told of."""
    _knows_lp, _untried = False, True

    @abstractmethod
    def searcher(self, program: Program, seed: int) -> Searcher | None:
        """None if the model does not suit it. Modules that need numba are imported here."""

    def has_task(self) -> bool:
        stores, problem = self.stores, self.stores.program.problem
        if not (stores.whole and stores.solvers and stores.solvers.compiled):
            return False
        patience = _PATIENCE if stores.solutions.x is None else _PATIENCE_WITH_PLAN
        if stores.promised:
            patience = _PATIENCE_IF_PROMISED if stores.solutions.x is None else inf
        if (
            problem.semi
            or not problem.integer.any()
            or (stores.clock.elapsed < patience and not self._searcher)
        ):
            return False
        return stores.clock.counting or self.kernels.wait(0)

    def search(self, turn: Turn) -> None:
        end = now() + turn.seconds
        if self._untried and self.stores.solutions.x is not None:
            self._untried, end = False, now() + min(_TRIAL, self.stores.clock.remaining)
        if self._searcher is None and self.kernels.wait(0):
            self._searcher = self.searcher(self._program, int(turn.random.integers(2**63)))
        if (searcher := self._searcher) is None:
            self.done = True
            return
        unfinished = None
        while True:
            self._catch_up(searcher)
            if point := searcher.run(_SLICE):
                unfinished = None if point.final else point.x
                if searcher.best < inf:
                    self._report(turn, point.x)
            if now() >= end or searcher.exhausted or (point and searcher.best == inf):
                break
        if unfinished is not None and (x := self._finished(unfinished)) is not None:
            self._report(turn, x)
            if self._program.cost @ x < searcher.best:
                searcher.adopt(x)
        self.done = searcher.exhausted

    @property
    def _program(self) -> Program:
        assert self.stores.whole is not None
        return self.stores.whole.program

    def _catch_up(self, searcher: Searcher) -> None:
        if (lp := self.stores.lp) and lp.status == "optimal" and not self._knows_lp:
            self._knows_lp = True
            searcher.learn(lp)
        value, x = self.stores.solutions.snapshot()
        if x is not None and value + 1e-7 * abs(value) < self._known:
            self._known = value
            searcher.adopt(x)

    def _report(self, turn: Turn, x: Array) -> None:
        if not self.stores.program.fault(x[self.stores.solutions.alias]):
            self._known = min(self._known, float(self._program.cost @ x))
            turn.found(x)

    def _finished(self, x: Array) -> Array | None:
        """The best solution with the integers of ``x``."""
        program, solvers, clock = self._program, self.stores.solvers, self.stores.clock
        p = program.problem
        assert solvers is not None
        box = np.where(p.integer, x, p.lower), np.where(p.integer, x, p.upper)
        seconds = min(max(clock.elapsed, 1.0), clock.remaining)
        request = Request(program.cost, relax=True, bounds=box, time_limit=max(seconds, 0.0))
        answer = solvers.built_in(p).load(p).solve(request)
        return answer.points[0] if answer.status == "optimal" else None
