"""The whole model's LP relaxation, as a subsolver."""

from __future__ import annotations

from concurrent.futures import Future, wait
from contextlib import suppress
from math import inf
from typing import Any

from lagdual_backends import Backend
from lagdual_backends.highs import Highs
from lagdual_backends.problem import Answer, Problem, Request

from ..certificate.proof import Claim, Proof
from ..lagrangian.whole import SMALL_SECONDS, TINY
from ..run.stores import Stores
from ..run.subsolver import Subsolver, Turn
from ..structure.layout import Layout
from ..workers.lanes import ProcessLane, ThreadLane, or_error
from ..workers.solvers import Solvers

_ON_A_THREAD = 250_000
"""Non-zeros. Up to this many, an LP is mostly solved sooner than a process starts."""
_URGENT = 4.0
"""Its share until the blocks have had a round: slow ones, and first plans, wait for it."""
_HEAD_START = 0.3
"""Seconds of set-up after which the LP no longer waits to hear whether the dual wants it."""
_LONG_ROWS = 6
"""Non-zeros a row from which the interior-point method has been the faster, on planning models."""
_MARGIN = 1e-9
"""Taken off the bound, so that the blocks' proof of the same value, which is cheaper to check,
replaces it."""

_hosted: list[Future[Answer]] = []  # in the process of a long solve


class Relaxation(Subsolver):
    """A small LP is tried on a thread. A long one gets a process, which runs only in its turns."""

    name = "lp"
    bound: float

    def __init__(self, stores: Stores, whole: Layout, solvers: Solvers, plain: bool) -> None:
        self._stores, self._whole, self._plain = stores, whole, plain
        self._problem = whole.program.problem
        self._methods = self._by_promise(solvers.built_in(self._problem))
        self._brief = self._problem.matrix.nnz <= _ON_A_THREAD
        self._lane: ProcessLane | None = None
        self.bound = -inf

    @property
    def hope(self) -> float:  # type: ignore[override]
        if (layout := self._stores.layout) and layout.two_stage:
            return 0.0
        return 1.0 if self._stores.mix else _URGENT

    @property
    def done(self) -> bool:  # type: ignore[override]
        return not self._methods or self._stores.root_ended < inf

    def ready(self, running: int) -> bool:
        stores = self._stores
        early = _HEAD_START if stores.dual == "none" and not self._plain else inf
        return not running and stores.clock.elapsed >= min(stores.lp_wanted, early)

    def start(self, turn: Turn) -> Future[Any]:
        clock, call = self._stores.clock, (self._methods[0], self._problem)
        if self._brief:
            seconds = min(SMALL_SECONDS, clock.remaining / 3)
            return or_error(turn.on_thread(_solve, *call, self._request(seconds)))
        if self._lane is None and not clock.counting:
            with suppress(OSError):
                self._lane = ProcessLane(pausing=True)
                self._lane.submit(_begin, *call, self._request(clock.remaining))
        if self._lane is None:
            return or_error(turn.on_thread(_solve, *call, self._request(clock.remaining)))
        return or_error(self._lane.submit(_poll, turn.seconds))

    def merge(self, turn: Turn, result: Answer | Exception | None) -> None:
        self._stores.lp_seconds += turn.work or turn.seconds
        if isinstance(result, Answer) and result.status != "stopped":
            self._methods = []
            self._accept(result)
        elif result is not None and not self._brief:
            del self._methods[0]
        if result is not None or self.done:
            self._brief = False
            self._stores.lp_ended = not self._methods
            self.close()

    def close(self) -> None:
        if self._lane:
            self._lane.close()
        self._lane = None

    def _accept(self, answer: Answer) -> None:
        self._stores.lp, whole = answer, self._whole
        if answer.status == "optimal" and not self._plain:
            self.bound = bound = answer.bound - _MARGIN * (1 + abs(answer.bound))
            claims = [Claim(0, bound, relaxed=True)]
            proof = Proof(bound, whole.parts, whole.equalities, claims, source="lp")
            self._stores.bounds.offer(proof, about=whole)

    def _by_promise(self, backend: Backend) -> list[Backend]:
        """The second is tried if the first fails."""
        problem = self._problem
        options = backend.options if isinstance(backend, Highs) else {}
        simplex, interior = (Highs({"solver": name} | options) for name in ("simplex", "ipm"))
        if problem.matrix.nnz <= TINY or not isinstance(backend, Highs):
            return [backend, interior]
        long_rows = problem.matrix.nnz >= _LONG_ROWS * problem.height
        return [interior, simplex] if long_rows else [simplex, interior]

    def _request(self, seconds: float) -> Request:
        return Request(self._whole.program.cost, relax=True, time_limit=seconds)


def _solve(backend: Backend, problem: Problem, request: Request) -> Answer:
    return backend.load(problem).solve(request)


def _begin(*arguments: Any) -> None:
    _hosted.append(ThreadLane().submit(_solve, *arguments))


def _poll(seconds: float) -> Answer | None:
    return _hosted[0].result() if wait(_hosted, seconds).done else None
