"""The run's side of the partner: start it, pace it, and trade solutions and bounds with it."""

from __future__ import annotations

import logging
import threading
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from math import inf
from typing import Any

import numpy as np
import psutil

from lagdual_backends import UnavailableError
from lagdual_backends.gurobi import Gurobi
from lagdual_backends.highs import Highs
from lagdual_backends.problem import Array
from lagdual_backends.tolerances import bound_slack
from lagdual_backends.whole import WholeSolve

from ..certificate.proof import Claim, Proof
from ..engines import whole
from ..engines.search import Run
from ..workers.crew import cores
from ..workers.lanes import Lane, ProcessLane, ThreadLane, why_no_processes
from . import host
from .share import Referee

log = logging.getLogger("lagdual")

DELAY, _DELAY_IF_PROMISED = 0.4, 1.5
"""Seconds that the dual has to itself, so that easy models never pay for another process."""
_SLICE = 0.1
"""Seconds between two exchanges."""
_LEAVE = 1.0
"""Seconds for which a solver that is not being paused runs on without hearing from us."""
_TRAILING_SHARE = 0.2
"""Of one core, for a tree whose bound is behind the partner's."""
_YIELDED = 4
"""While the partner leads, the dual uses one in this many of its workers."""
_GAP_SHARE = 0.9
"""Of the wanted gap. The solver measures its own a little differently."""


class Partner:
    """A context in which the whole-model solver works. A thread of ours looks after it."""

    def __init__(self, run: Run) -> None:
        self._run, self._own_process = run, False
        self._promised = run.layout.obstacle is None and bool(run.layout.edges)
        self._leads = False
        self._lead_began: tuple[float, float] | None = None
        """When the tree fell behind, and the workers' busy seconds by then."""
        self._referee = Referee(self._promised)
        self._wanted, self._closed = threading.Event(), Future[None]()
        self._thread = threading.Thread(target=self._attend, name="lagdual-partner", daemon=True)
        self._process: psutil.Process | None = None
        self._bound, self._shared_value = -inf, inf
        self._parts = [whole.as_block(run)]
        self._notes = run.standing.notes

    def __enter__(self) -> Partner:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set_result(None)
        self._wanted.set()
        self._thread.join()

    def wait(self, seconds: float) -> bool:
        """With nothing else to do, let it work. False if it has ended."""
        self._wanted.set()
        until = self._run.clock.elapsed + seconds
        while self._thread.is_alive() and self._run.clock.elapsed < until and not self._over:
            self._thread.join(_SLICE / 5)
        return self._thread.is_alive()

    def wants_the_cores(self) -> bool:
        """Whether it leads, and the tree has had more than its share of the time since it did.

        Its threads wait for each other, so even one busy worker slows it by far more than a third.
        """
        now, busy = self._run.clock.elapsed, self._run.pool.busy
        if not (self._leads and self._thread.is_alive()):
            self._lead_began = None
            return False
        self._lead_began = self._lead_began or (now, busy)
        return busy - self._lead_began[1] > _TRAILING_SHARE * (now - self._lead_began[0])

    @property
    def _over(self) -> bool:
        return self._closed.done() or self._run.clock.stopped

    def _attend(self) -> None:
        delay = _DELAY_IF_PROMISED if self._promised else DELAY
        while (left := delay - self._run.clock.elapsed) > 0 and not self._wanted.wait(
            min(left, _SLICE)
        ):
            self._watch()
        if self._over:
            return
        self._own_process = why_no_processes() is None
        lane = ProcessLane() if self._own_process else ThreadLane()
        self._run.pool.crew.guests = 1
        try:
            self._work(lane)
        except Exception as error:  # its process died, or its solver failed
            cause = " ".join(str(error).split()[:20]) or type(error).__name__
            self._notes.append(f"the whole-model solver was lost, and the run went on: {cause}")
            log.warning(self._notes[-1])
        finally:
            self._run.pool.crew.guests = 0
            self._run.pool.throttle(None)
            if not self._own_process:
                lane.submit(host.end, lane.token)
            lane.close()

    def _work(self, lane: Lane) -> None:
        run = self._run
        solve = self._solve()
        pid = self._result(lane.submit(host.begin, lane.token, solve, self._own_process))
        self._process = psutil.Process(pid) if pid else None
        while not self._over:
            self._watch()
            duty, leads = self._referee.share(self._bound, self._lp_bound())
            self._leads = leads
            duty = 1.0 if self._wanted.is_set() else duty
            run.pool.throttle(max(run.pool.crew.workers // _YIELDED, 1) if leads else None)
            seconds = min(_SLICE, max(run.clock.remaining - _SLICE / 5, _SLICE / 10))
            leave = _LEAVE if duty == 1 else seconds
            news = self._result(
                lane.submit(host.exchange, lane.token, self._gift(), seconds, leave)
            )
            if news is None or not self._take(news):
                return
            if duty < 1:
                self._pause(_SLICE * (1 / duty - 1))

    def _watch(self) -> None:
        run = self._run
        self._referee.watch(run.clock.elapsed, run.incumbent.value, run.standing.dual_bound)

    def _lp_bound(self) -> float:
        lp = self._run.standing.lp_solution
        return float(self._run.program.cost @ lp.result()) if lp.done() else -inf

    def _solve(self) -> WholeSolve:
        run, backend = self._run, self._run.solvers.backend
        program, why = run.program, ""
        try:
            backend.check(*program.problem.matrix.shape)
        except UnavailableError:
            backend, why = Highs(), f", as the licence of {backend.name} is too small for it"
        if not isinstance(backend, Highs | Gurobi):
            backend, why = Highs(), f", as {backend.name} cannot report while it runs"
        self._notes.append(f"whole-model solver: {backend.name}{why}")
        threads = min(run.pool.crew.workers, cores()) if self._own_process else 1
        offset, gap = program.sign * program.constant, _GAP_SHARE * run.standing.wanted_gap
        seconds = max(run.clock.remaining, 0.0)
        return WholeSolve(backend, program.problem, program.cost, offset, gap, threads, seconds)

    def _result(self, future: Future[Any]) -> Any:
        """None if the run ends first."""
        wait([future, self._closed], return_when=FIRST_COMPLETED)
        return future.result() if future.done() else None

    def _gift(self) -> Array | None:
        """The best solution, if it is worth the solver's while."""
        value, x = self._run.incumbent.snapshot()
        if value + bound_slack(value) / 100 >= self._shared_value:
            return None
        if not self._referee.worth_giving(self._bound, self._shared_value):
            return None
        self._shared_value = value
        return x

    def _take(self, news: host.News) -> bool:
        """Offer what the solver reports. Returns whether it goes on."""
        run, standing = self._run, self._run.standing
        if (x := news.x) is not None:
            rounded = np.where(run.program.problem.integer, np.round(x), x)
            run.incumbent.offer(rounded)
            self._shared_value = min(self._shared_value, float(run.program.cost @ rounded))
        if news.bound > self._bound:
            self._bound = news.bound
            claims, merged = [Claim(0, news.bound)], run.layout.equalities
            standing.offer(Proof(news.bound, self._parts, merged, claims, source="whole"))
        if standing.closed or standing.bound == inf:
            run.clock.finish()
        if news.error:
            raise RuntimeError(news.error)
        return not news.finished

    def _pause(self, seconds: float) -> None:
        """A solver stops by itself at its next callback, but its first LP makes none."""
        with suppress(psutil.Error):
            if self._process:
                self._process.suspend()
            self._wanted.wait(seconds)
            if self._process:
                self._process.resume()
