"""The dual as a subsolver: it steps until it has converged, or stalls where a tree can follow."""

from __future__ import annotations

from concurrent.futures import Future
from math import inf, isfinite
from typing import Any

from lagdual_backends import compiled
from lagdual_backends.tolerances import bound_slack

from ..certificate.checkable import Checkable
from ..certificate.proof import Proof
from ..lagrangian.search import Run, Search, Step
from ..lagrangian.whole import SMALL, SMALL_SECONDS
from ..nodes.generation import WIDE_GAP
from ..nodes.handover import can_go_on_with, fits, outruns_the_root
from ..run.subsolver import Subsolver, Turn
from ..workers.lanes import ThreadLane
from ..workers.memory import trim

_LONGEST_WAIT = 60.0
"""Slow blocks take far longer to reach the LP's bound than the LP does. They wait for it this many
seconds, and for at most half of the run."""
_LEAST_STEPS, _MOST_IDLE_STEPS = 20, 200
"""A dual that starts from good prices may take many steps before it first rises."""
_STALL = 0.05
"""The root stops paying when the latest third of its steps closes less than this of the gap."""


class Root(Subsolver):
    """A step runs on a thread of its own. Each task lends the pool a core for the step's blocks."""

    name, alone = "dual", True
    bound: float

    def __init__(self, run: Run, search: Search, branch: bool) -> None:
        self._run, self._stores, self._may_branch = run, run.stores, branch
        self._search: Search | None = search
        self._lane: ThreadLane | None = None
        self._step: Future[Step] | None = None
        self._best: Proof | None = None
        """The best sum over this run's blocks."""
        self._values: list[float] = []
        self._outrun = branch and outruns_the_root(run)
        self.bound, self._lp_due = -inf, run.clock.elapsed + self._patience()
        run.stores.dual, run.stores.terms = search.name, search.terms
        if branch and (held := run.bounds.held) and can_go_on_with(run, held):
            self._best = held
            self._leave()

    def ready(self, running: int) -> bool:
        run, stores = self._run, self._stores
        if not stores.lp_ended and run.clock.elapsed < self._lp_due:
            return False
        if run.repeats_the_partner and stores.mix:
            return False
        return running < run.pool.crew.size

    def start(self, turn: Turn) -> Future[Any]:
        pool, counting = self._run.pool, self._run.clock.counting
        self._lane = self._lane or ThreadLane(counting)
        lease = None if counting else pool.lease(turn.seconds)
        self._step = self._step or self._lane.submit(turn.timed, self._take_step)
        self._step.add_done_callback(lambda _: pool.end_leases())
        return lease or self._step

    def merge(self, turn: Turn, result: Any) -> None:
        if not (self._step and self._step.done() and (search := self._search)):
            return
        step, self._step, stores = self._step.result(), None, self._stores
        stores.steps, stores.dual, stores.terms = stores.steps + 1, search.name, search.terms
        stores.mix, stores.unbounded = step.mix or stores.mix, step.unbounded
        if (proof := step.proof) and isfinite(proof.value):
            self.bound = max(self.bound, proof.value)
            if self._may_branch and fits(self._run, proof):
                self._best = max(proof, self._best or proof, key=lambda proof: proof.value)
                self._values.append(self._best.value)
        if step.converged or self._stalls() or self._gives_way():
            self._leave()

    def close(self) -> None:
        self._run.pool.unlimit()
        if self._lane:
            self._lane.close()
        self._lane = self._search = None

    def _patience(self) -> float:
        """Seconds for which waiting for the whole LP is a better use of a core than the blocks."""
        run = self._run
        if run.stores.lp_wanted > run.clock.elapsed:
            return 0.0
        largest = max(run.layout.problems, key=lambda problem: problem.matrix.nnz)
        if run.layout.obstacle and not (run.solvers.compiled and compiled.suits(largest)):
            return min(_LONGEST_WAIT, run.clock.remaining / 2)
        small = run.program.problem.matrix.nnz <= SMALL
        return min(SMALL_SECONDS, run.clock.remaining / 3) * small

    def _take_step(self) -> Step:
        assert self._search is not None
        step = self._search.step()
        if step.proof:
            self._run.bounds.offer(step.proof, about=self._run.layout)
        return step

    def _stalls(self) -> bool:
        """Where the dual promises to close the gap by itself, it is left to."""
        bounds, values = self._run.bounds, self._values
        if self._run.layout.obstacle is None or len(values) < _LEAST_STEPS:
            return False
        gap = min(bounds.target - values[-1], WIDE_GAP * bounds.size(values[-1]))
        rise = values[-1] - values[2 * len(values) // 3]
        return rise < _STALL * gap and (rise > 0 or len(values) >= _MOST_IDLE_STEPS)

    def _gives_way(self) -> bool:
        """Once it has the LP's bound, to a tree whose first node is the faster way on."""
        stores = self._stores
        if not (self._outrun and self._best and stores.mix and stores.lp_ended):
            return False
        return self._best.value >= stores.lp_bound - bound_slack(stores.lp_bound)

    def _leave(self) -> None:
        run, best = self._run, self._best
        if best and not best.tree:
            best = Checkable(run.program)(best)
        self._stores.root = best if best and best.value > -inf else None
        self._stores.root_ended, self.done = run.clock.elapsed, True
        self.close()
        trim(run.clock.elapsed)
