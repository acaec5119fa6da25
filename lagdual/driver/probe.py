"""What some blocks would add to the LP's bound, and at what cost: a sample, and then rounds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf, isfinite

import numpy as np

from lagdual_backends.clock import now
from lagdual_backends.compiled import Compiled
from lagdual_backends.compiled.kernels import DIAGRAMS
from lagdual_backends.problem import Request

from ..certificate.proof import Proof
from ..lagrangian.oracle import Answers, Oracle
from ..lagrangian.search import Run
from ..lagrangian.terms import TermSearch
from ..lagrangian.whole import split_by_duals
from ..methods import METHODS
from ..model.inside import Inside
from ..run.stores import Stores
from ..structure.layout import Layout
from ..workers.crew import Crew
from ..workers.pool import Job, Pool, Task
from ..workers.solvers import Solvers

_FIRST_LIMIT = 0.4
"""Seconds for one block. They double whenever a block needs more."""
_LEAST_COST = 0.005
_LOADING = 2.0
"""Seconds for which the compiled solvers are awaited."""


class Probe:
    """The classical dual on one thread, from the LP's duals, with stores of its own."""

    def __init__(
        self, inside: Inside, stores: Stores, solvers: Solvers, eager: bool = False
    ) -> None:
        """``stores`` must hold the LP's optimum. An ``eager`` probe builds diagrams at once."""
        assert stores.lp is not None
        self.inside, self.layout, self._lp = inside, Layout.of(inside), stores.lp
        layout, clock = self.layout, stores.clock.within(inf)
        own = Stores.of(stores.program, clock, stores.bounds.wanted_gap)
        own.lp, own.partnered = stores.lp, True
        own.bounds.arrange(layout, rounding=False)
        blocks = zip(layout.parts, layout.problems, strict=True)
        jobs = [solvers.block(*block, stores.program.sign) for block in blocks]
        # A sample by a MIP solver says little of blocks that would soon have their diagrams.
        if eager and solvers.compiled and not clock.counting and DIAGRAMS.wait(_LOADING):
            jobs = [_at_once(job) for job in jobs]
        pool = Pool(jobs, Crew(1, None, None, counting=clock.counting, in_process=True), clock)
        self._run = Run(layout, pool, solvers, METHODS["proximal"], own, plain=False)
        self._oracle = _Brief(self._run)
        self._search: TermSearch | None = None
        self.proof: Proof | None = None
        self._unsampled: list[int] = []
        self._gain = self._seen = 0.0
        """By the blocks that were sampled, and their non-zeros."""
        self.converged = False
        self.estimate = self._lp.bound
        """The bound of a first round, by the sample, and later the best that was proved."""
        self.seconds = self.round_seconds = 0.0
        """What it has cost, and what its next round will."""

    @property
    def bound(self) -> float:
        return self.proof.value if self.proof else -inf

    @property
    def failed(self) -> bool:
        return self._run.clock.failure is not None

    @property
    def hard(self) -> bool:
        """Whether some block was not solved in the time that it had."""
        return self._oracle.limit > _FIRST_LIMIT

    @property
    def limit(self) -> float:
        """Seconds for one block."""
        return self._oracle.limit

    def sample(self, seconds: float, random: np.random.Generator) -> None:
        """Solve blocks at the LP's duals for about this long, and let them stand for all.

        A block gains what its optimum costs more, at those prices, than its part of the LP's point.
        """
        layout, pool, x = self.layout, self._run.pool, self._lp.points[0]
        costs, _ = split_by_duals(self._run, self._lp)
        sizes = np.array([problem.matrix.nnz for problem in layout.problems], dtype=float)
        if not self._unsampled:  # the larger a block, the sooner it is likely to be drawn
            self._unsampled = np.argsort(sizes / random.exponential(size=len(sizes))).tolist()
        began, gain, seen = pool.busy, 0.0, 0.0
        while self._unsampled and not (seen and pool.busy - began >= seconds):
            i = self._unsampled.pop()
            answer = self._oracle.solve({i: Request(costs[i])})[0].result()
            if answer is None:
                return
            gain += max(answer.bound - costs[i] @ x[layout.parts[i].columns], 0.0)
            seen += sizes[i]
        scale = sizes.sum() / max(seen, 1.0)
        self._gain, self._seen = self._gain + gain, self._seen + seen
        self.estimate = self._lp.bound + self._gain * sizes.sum() / max(self._seen, 1.0)
        self.seconds += max(pool.busy - began, _LEAST_COST)
        self.round_seconds = scale * (pool.busy - began)

    def step(self) -> None:
        run = self._run
        self._search = self._search or TermSearch(run, "classical", oracle=self._oracle)
        began, busy, step = now(), run.pool.busy, self._search.step()
        # Counted work leaves out the wait for the pool's thread.
        self.round_seconds = now() - began + (run.pool.busy - busy) * run.clock.counting
        self.seconds += max(self.round_seconds, _LEAST_COST)
        self.converged = step.converged or step.unbounded
        if step.proof and step.proof.value > self.bound:
            self.proof = step.proof
        if isfinite(self.bound):
            self.estimate = max(self.bound, self._lp.bound)

    def close(self) -> None:
        self._run.clock.cancelled = True
        self._run.pool.close()


def _at_once(job: Job) -> Job:
    if not isinstance(job.backend, Compiled):
        return job
    return Job(job.name, replace(job.backend, patience=0.0), job.problem)


class _Brief(Oracle):
    """No block may take long, since a round cannot be interrupted."""

    limit = _FIRST_LIMIT

    def submit(self, blocks: Sequence[int], requests: Sequence[Request]) -> Answers:
        return self.solve({i: requests[i] for i in blocks})

    def solve(self, requests: Mapping[int, Request]) -> Answers:
        tasks = [Task(i, replace(own, time_limit=self.limit)) for i, own in requests.items()]
        futures = self.run.pool.submit(tasks)
        answers = [future.result() for future in futures]
        if any(answer and answer.status == "stopped" for answer in answers):
            self.limit *= 2
        return futures
