"""The whole-model solver as a subsolver: one long solve, which runs only in its turns."""

from __future__ import annotations

import logging
from concurrent.futures import Future
from math import inf
from typing import Any

import numpy as np

from lagdual_backends.problem import Array
from lagdual_backends.tolerances import bound_slack
from lagdual_backends.whole import WholeSolve

from ..certificate.proof import Claim, Proof
from ..run.stores import Stores
from ..run.subsolver import Subsolver, Turn
from ..structure.layout import Layout
from ..workers.lanes import ProcessLane, ThreadLane, or_error, own_lane
from ..workers.solvers import Solvers
from . import host

log = logging.getLogger("lagdual")

DELAY, _DELAY_IF_PROMISED = 0.4, 1.5
"""Seconds that the dual has to itself, so that easy models never pay for another process."""
_GAP_SHARE = 0.9
"""Of the wanted gap. The solver measures its own a little differently."""


class Partner(Subsolver):
    name, leaps = "whole", True

    def __init__(self, stores: Stores, whole: Layout, solvers: Solvers, cores: int) -> None:
        """It takes up to half of this machine's ``cores``."""
        self._stores, self._whole = stores, whole
        self.cores = 1 if stores.clock.counting else max(cores // 2, 1)
        self._backend = solvers.built_in(whole.program.problem)
        self._lane: ThreadLane | None = None
        self._proved, self._held = -inf, inf
        """Its bound, and the cost of the best solution that it has."""
        stores.partnered = True

    @property
    def hope(self) -> float:  # type: ignore[override]
        """There is none where the dual promises to close the gap by itself."""
        return 0.0 if self._stores.promised else 1.0

    @property
    def bound(self) -> float:  # type: ignore[override]
        """It will have the LP's before long. One without that says nothing of its chances."""
        return max(self._proved, self._stores.lp_bound)

    def ready(self, running: int) -> bool:
        due = min(DELAY if self.hope else _DELAY_IF_PROMISED, self._stores.root_ended)
        return not running and self._stores.clock.elapsed >= due

    def start(self, turn: Turn) -> Future[Any]:
        if self._lane is None:
            self._lane = own_lane(self._stores.clock.counting)
            self._lane.submit(host.begin, self._lane.token, self._solve())
        lane = self._lane
        return or_error(lane.submit(host.exchange, lane.token, self._gift(), turn.seconds))

    def merge(self, turn: Turn, result: host.News | Exception) -> None:
        if isinstance(result, Exception):  # its process died, or its solver failed
            cause = " ".join(str(result).split()[:20]) or type(result).__name__
            self._stores.notes.append(
                f"the whole-model solver was lost, and the run went on: {cause}"
            )
            log.warning(self._stores.notes[-1])
        else:
            self._take(turn, result)
        if isinstance(result, Exception) or result.finished:
            self._leave()
            self.close()

    def close(self) -> None:
        if lane := self._lane:
            host.end(lane.token)
            lane.close()
        self._lane = None

    def _leave(self) -> None:
        self.done, self._stores.partnered = True, False

    def _solve(self) -> host.Solve:
        stores, program, why = self._stores, self._whole.program, ""
        if stores.solvers and self._backend.name != (chosen := stores.solvers.backend).name:
            why = f", as {chosen.name} cannot report while it runs"
            why = (
                ", as the licence of gurobi is too small for it" if chosen.name == "gurobi" else why
            )
        self._stores.notes.append(f"whole-model solver: {self._backend.name}{why}")
        threads = self.cores if isinstance(self._lane, ProcessLane) else 1
        offset, gap = program.sign * program.constant, _GAP_SHARE * stores.bounds.wanted_gap
        seconds = inf if stores.clock.counting else max(stores.clock.remaining, 0.0)
        return WholeSolve(
            self._backend, program.problem, program.cost, offset, gap, threads, seconds
        )

    def _gift(self) -> Array | None:
        """The best solution, unless the solver has it."""
        value, x = self._stores.solutions.snapshot()
        if x is None or value + bound_slack(value) / 100 >= self._held:
            return None
        self._held = value
        return x

    def _take(self, turn: Turn, news: host.News) -> None:
        whole, program, turn.work = self._whole, self._whole.program, news.work
        if (x := news.x) is not None:
            turn.found(rounded := np.where(program.problem.integer, np.round(x), x))
            self._held = min(self._held, float(program.cost @ rounded))
        if news.bound > self._proved:
            self._proved = news.bound
            claims = [Claim(0, news.bound)]
            proof = Proof(news.bound, whole.parts, whole.equalities, claims, source="whole")
            self._stores.bounds.offer(proof, about=whole, by=self.name)
