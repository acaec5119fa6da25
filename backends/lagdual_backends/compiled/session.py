"""Give each request to the fastest solver that is ready for it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Protocol

from ..clock import now, spend
from ..interface import Session
from ..problem import Answer, Problem, Request
from ..tuning import SMALL_COLUMNS, best_of
from . import kernels
from .layers import KEPT
from .library import Lease
from .loading import LOAD_SECONDS
from .packing import Packing, as_packing

if TYPE_CHECKING:
    from .diagram import Diagram
    from .solver import DiagramSolver

_FIRST_TURN, _FIRST_WAIT = 0.4, 3.0
"""Seconds for the backend before the first diagram of a kind is waited for, and for that wait."""
_PACKING_WORK = 5e-6
"""For each column and term."""


class Kernel(Protocol):
    def solve(self, request: Request) -> Answer | None:
        """An answer, or None for a request that is better left to a MIP solver."""


class Direct:
    """A solver that needs no preparation, in front of the backend."""

    def __init__(self, kernel: Kernel, fallback: Session) -> None:
        self._kernel, self._fallback = kernel, fallback

    def prepare(self, seconds: float = inf) -> bool:
        return True

    def solve(self, request: Request) -> Answer:
        answer = None if request.relax or request.strict else self._kernel.solve(request)
        return answer or self._fallback.solve(request)


class PackingSession:
    """The solvers for knapsacks and stable sets, in front of the backend."""

    def __init__(self, packing: Packing, fallback: Session, patience: float) -> None:
        self._packing, self._fallback, self._patience = packing, fallback, patience
        self._lease = Lease.shared()
        self._kernels = kernels.STABLE_SETS if packing.pairwise else kernels.KNAPSACKS
        self._name = "stable-set search" if packing.pairwise else "knapsack program"

    @cached_property
    def _kernel(self) -> Kernel:
        if self._packing.pairwise:
            from .stable_set import StableSet

            return StableSet(self._packing)
        from .knapsack import Knapsack

        return Knapsack(self._packing)

    def solve(self, request: Request) -> Answer:
        if request.relax or request.strict:
            return self._fallback.solve(request)
        if not self._kernels.ready:
            deadline = now() + request.time_limit
            if answer := self._meanwhile(request, deadline):
                return answer
            request = replace(request, time_limit=max(deadline - now(), 0.0))
        answer = self._kernel.solve(request) if self._kernels.ready else None
        spend(_PACKING_WORK * (len(request.cost) + len(request.terms)))
        return replace(answer, solver=self._name) if answer else self._fallback.solve(request)

    def _meanwhile(self, request: Request, deadline: float) -> Answer | None:
        """The backend's answer, if it comes before patience ends or the kernels are compiled."""
        if not self._patience:
            self._kernels.wait(inf)
            return None
        if (left := self._patience - self._lease.library.waited) > 0:
            began = now()
            answer = self._try(request, left, deadline)
            self._lease.library.waited += now() - began
            if answer:
                return answer
        turn = 2 * LOAD_SECONDS
        if not self._kernels.started:  # from numba's cache they come sooner than most answers
            self._kernels.wait(min(turn, deadline - now()))
        while not self._kernels.wait(0) and self._kernels.loading:
            if answer := self._try(request, turn, deadline):
                return answer
            turn *= 2
        return None

    def _try(self, request: Request, seconds: float, deadline: float) -> Answer | None:
        left = max(deadline - now(), 0.0)
        answer = self._fallback.solve(replace(request, time_limit=min(seconds, left)))
        return answer if _settles(answer, request) or left <= seconds else None


class DiagramSession:
    """A block's diagram, once it has one, in front of the other solvers."""

    def __init__(self, problem: Problem, fallback: Session, patience: float, sets: bool) -> None:
        """``sets`` says that the fallback searches stable sets, for which diagrams seldom pay."""
        self._fallback, self._patience, self._sets = fallback, patience, sets
        # A small block's MIP is seldom long, and the solvers for packings take their own turns.
        self._may_wait = problem.width > SMALL_COLUMNS and not isinstance(fallback, PackingSession)
        self._lease = Lease.shared()
        self._library = self._lease.library
        self._entry = self._library.entry(problem, self)
        self._skip = self._backoff = 0
        self.points = KEPT
        """How many the diagram is to return."""

    @property
    def diagram(self) -> Diagram | None:
        return self._entry.diagram

    def prepare(self, seconds: float = inf) -> bool:
        """Many solves are coming: build the diagram now. Returns whether the block has one."""
        if self._entry.diagram is None:
            self._library.hurry(self._entry, seconds)
        return self._entry.diagram is not None

    def solve(self, request: Request) -> Answer:
        entry = self._entry
        if request.relax or request.strict or (self._sets and not request.flips):
            return self._fallback.solve(request)
        if entry.diagram is None:
            if not self._patience:
                self.prepare()
            self._library.offer(entry, self._patience, request.time_limit)
        if self._may_wait and request.time_limit > 2 * _FIRST_TURN and self._library.awaits(entry):
            return self._first_solve(request)
        if entry.diagram is not None:
            return self._sweep(request) or self._fallback.solve(request)
        with self._library.going_without(entry):
            return self._fallback.solve(request)

    def _first_solve(self, request: Request) -> Answer:
        """A MIP may take a thousand times as long as building a diagram, so it gets one turn."""
        deadline = now() + request.time_limit
        with self._library.going_without(self._entry):
            first = self._fallback.solve(replace(request, time_limit=_FIRST_TURN))
        if _settles(first, request):
            return first
        self._entry.wait_for_first(min(_FIRST_WAIT, (deadline - now()) / 2))
        last = self.solve(replace(request, time_limit=max(deadline - now(), 0.0)))
        return best_of(last, first, request=request)

    def _sweep(self, request: Request) -> Answer | None:
        if not request.terms and len(request.excluded) <= 1:
            return self._solver.solve(request, self.points)
        terms = kernels.DIAGRAM_TERMS
        wait = inf if not self._patience else 0 if terms.started else LOAD_SECONDS
        if terms.ready or terms.wait(min(wait, request.time_limit)):
            self._skip -= 1
            if self._skip < 0:
                answer = self._solver.solve(request, self.points)
                # Terms that were too many for the diagram mostly still are at the next prices.
                self._backoff = 0 if answer else 2 * self._backoff + 1
                self._skip = self._backoff // 2
                return answer
        return None

    @cached_property
    def _solver(self) -> DiagramSolver:
        from .solver import DiagramSolver

        assert self._entry.diagram is not None
        return DiagramSolver(self._entry.diagram)


def _settles(answer: Answer, request: Request) -> bool:
    return answer.status != "stopped" or answer.bound >= request.cutoff


def in_front(problem: Problem, fallback: Session, patience: float, diagrams: bool) -> Session:
    """The compiled solvers that may suit a problem, and behind them ``fallback``."""
    packing = as_packing(problem)
    if packing is not None:
        fallback = PackingSession(packing, fallback, patience)
    if not diagrams or problem.semi or not problem.integer.any():
        return fallback
    return DiagramSession(problem, fallback, patience, packing is not None and packing.pairwise)
