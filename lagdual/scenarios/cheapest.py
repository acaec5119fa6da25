"""The V dual of a two-stage model, cheapest bound first.

Take the vertex whose estimated cost is least, and refine it: by LP first, and by MIP only if it
survives. The least estimate is a V-dual bound, with multipliers mean_j g_j(v) − g_i(v).
"""

from __future__ import annotations

from concurrent.futures import Future
from math import inf
from typing import NamedTuple

import numpy as np

from lagdual_backends.problem import Answer

from ..certificate.proof import Claim, Proof
from ..lagrangian import whole
from ..lagrangian.search import Run, Step, same_blocks
from ..lagrangian.terms import TermSearch
from ..lagrangian.whole import TINY
from .estimates import Estimates
from .refinement import Refinement, Refiner
from .stage import Stage

_MIPS_BEFORE_ASCENT = 8
"""Vertices that LPs fail to rule out before Lagrangian cuts are tried too."""
_ASCENT_SHARE = 1 / 3
_FIRST_SOLUTION_SECONDS, _FIRST_SOLUTION_SHARE, _SOLUTION_PAUSE = 8.0, 0.2, 4
"""When a solution is first made out of turn, or at what share of a time limit, and how many
times later the next."""
_AT_ONCE = 2
"""Vertices under way. Each spreads over all lanes, so one more fills the other's waits."""
_LP_DELAY = 1e-4
"""Seconds for each non-zero before the whole LP is started, which is some twenty times what it
takes. The blocks' LPs at a few vertices usually pass its bound sooner."""


class _UnderWay(NamedTuple):
    refinement: Refinement
    by_mips: bool
    futures: list[Future[Answer | None]]


class CheapestFirst:
    name = "v"

    def __init__(self, run: Run) -> None:
        self._run = run
        self._stage = Stage(run)
        self._estimates = Estimates(run, self._stage)
        self._refiner = Refiner(run, self._stage, self._estimates)
        self._under_way: dict[int, _UnderWay] = {}
        """By column of the table, in the order in which their tasks were sent."""
        self._floored = np.zeros(len(run.layout.parts), dtype=bool)
        self._ascent: TermSearch | None = None
        self._ascent_seconds = 0.0
        remaining = run.clock.remaining
        self._next_solution = min(_FIRST_SOLUTION_SECONDS, _FIRST_SOLUTION_SHARE * remaining)
        size = run.program.problem.matrix.nnz
        run.stores.lp_wanted = min(_LP_DELAY * size * (size > TINY), remaining / 2)
        self._resume()

    @property
    def terms(self) -> int:
        return len(self._refiner.relaxed)

    def step(self) -> Step:
        """Refine until one vertex is done. Another may stay under way."""
        run, estimates = self._run, self._estimates
        if not self._floored.all():
            return self._floor()
        if self._ascent_is_due():
            return self._ascend()
        leader = self._refiner.leader[1]
        solution_is_due = leader is not None and run.clock.elapsed > self._next_solution
        if not self._under_way and leader is not None and solution_is_due:
            # Out of turn, so that a run that is stopped early has a solution to show.
            self._start(leader)
            self._finish_one()
            self._next_solution = _SOLUTION_PAUSE * run.clock.elapsed
        else:
            k = None if self._under_way else estimates.cheapest()
            if k is not None and estimates.total(k) < run.bounds.target:
                if k in self._refiner.solved:
                    return Step(self._proof(), converged=estimates.bound >= estimates.total(k))
                self._start(k)
            if not solution_is_due:
                self._start_another()
            self._finish_one()
        return Step(self._proof(), converged=estimates.bound >= run.bounds.target)

    def _start(self, k: int) -> None:
        by_mips = self._refiner.needs_mips(k)
        refinement = self._refiner.solve(k) if by_mips else self._refiner.relax(k)
        if tasks := next(refinement, None):
            self._under_way[k] = _UnderWay(refinement, by_mips, self._run.pool.submit(tasks))

    def _start_another(self) -> None:
        """The next cheapest vertex, unless the one under way is likely to make it needless."""
        run = self._run
        if not 0 < len(self._under_way) < min(_AT_ONCE, run.pool.crew.size):
            return
        k = self._estimates.cheapest_but(list(self._under_way))
        by_mips = next(iter(self._under_way.values())).by_mips
        enough = run.bounds.target if by_mips else min(run.bounds.target, self._refiner.leader[0])
        if k is None or k in self._refiner.solved or self._refiner.needs_mips(k) != by_mips:
            return
        if self._estimates.total(k) < enough < inf:
            self._start(k)

    def _finish_one(self) -> None:
        """Hand out the answers, until a refinement has no more to ask."""
        while self._under_way:
            refinement, by_mips, futures = self._under_way.pop(k := next(iter(self._under_way)))
            try:
                tasks = refinement.send([future.result() for future in futures])
            except StopIteration:
                if self._run.clock.stopped:  # there is no next step to take in the other's answers
                    continue
                return
            self._under_way[k] = _UnderWay(refinement, by_mips, self._run.pool.submit(tasks))

    def _proof(self) -> Proof:
        return self._stage.proof(self._estimates.bound)

    def _floor(self) -> Step:
        """A first estimate for each block: its LP with the first stage free of charge."""
        layout, stage = self._run.layout, self._stage
        blocks = np.flatnonzero(~self._floored).tolist()
        answers = self._run.pool.run(stage.lps(blocks, None, brief=True))
        for i, answer in zip(blocks, answers, strict=True):
            if answer and answer.status == "infeasible":
                return Step(Proof.of_infeasible(layout.parts[i], layout.equalities))
            if answer and answer.status == "unbounded":
                return whole.unbounded_or_infeasible(self._run)
            if answer and answer.bound > -inf:
                self._floored[i] = True
                free = Claim(i, answer.bound, stage.columns, 0 * stage.cost, relaxed=True)
                self._estimates.add([free])
        return Step(self._proof())

    def _ascent_is_due(self) -> bool:
        """Where LPs are weak, give a share of the time to the classical dual, for its cuts."""
        weak = len(self._refiner.tried) >= _MIPS_BEFORE_ASCENT
        return weak and self._ascent_seconds < _ASCENT_SHARE * self._run.pool.busy

    def _ascend(self) -> Step:
        run = self._run
        began = run.pool.busy
        self._ascent = self._ascent or TermSearch(run, "classical")
        step = self._ascent.step()
        self._ascent_seconds += inf if step.converged else max(run.pool.busy - began, 1e-3)
        if step.proof is None or step.proof.value == inf:
            return Step(step.proof)
        self._estimates.add(step.proof.claims)
        return Step(max(self._proof(), step.proof, key=lambda proof: proof.value), step.mix)

    def _resume(self) -> None:
        """Take in an earlier run's claims, if they are about the same blocks."""
        proof, stage, parts = self._run.bounds.held, self._stage, self._run.layout.parts
        if proof is None or proof.first_stage is None:
            return
        same = np.array_equal(proof.first_stage, stage.columns) and same_blocks(parts, proof.parts)
        for claim in proof.claims if same and self._run.bounds.reusable else ():
            if claim.excluded:
                continue
            prices = np.zeros(len(stage.cost))
            prices[np.searchsorted(stage.columns, claim.columns)] = claim.prices
            if claim.fixed is None and claim.bound < inf:
                self._estimates.add([claim._replace(columns=stage.columns, prices=prices)])
                self._floored[claim.block] = True
            elif claim.fixed is not None and not prices.any():
                vertex = proof.vertices[claim.fixed]
                at = self._estimates.column(vertex.astype(float))
                self._estimates.add([claim._replace(fixed=stage.number(vertex))], at)
