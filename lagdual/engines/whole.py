"""The whole model as one block: what its LP duals say, and whether it is feasible."""

from __future__ import annotations

from concurrent.futures import Future
from math import inf

import numpy as np

from lagdual_backends.problem import Answer, Array, Request

from ..certificate.proof import Proof
from ..model.part import Part, incidence
from ..workers.pool import Task
from .search import Run, Step

_FIRST_STEP = 16
_LEAST_SECONDS, _SHARE, _LAST_SHARE = 2.0, 0.2, 0.5
"""The length of a search for any solution, and its share of the run so far."""
_PAUSE = 5
"""Times that length, from one search to the next."""
_LEAST_PATIENCE = 10.0
"""Seconds to look for a solution of a model whose LP is unbounded."""


def split_by_duals(run: Run, lp: Answer) -> tuple[list[Array], dict[int, float]]:
    """Costs for each block: what its own rows price, and an even share of the reduced cost."""
    layout, matrix = run.layout, run.program.problem.matrix
    assert lp.row_duals is not None
    duals, links = lp.row_duals.copy(), layout.links
    copies = incidence([part.rows for part in layout.parts], len(duals)).sum(axis=0)
    copies[links] = 1
    duals[copies == 0] = 0
    reduced = (run.program.cost - matrix.T @ duals) / np.maximum(layout.holders, 1)
    duals /= np.maximum(copies, 1)
    costs = [
        problem.matrix.T @ duals[part.rows] + reduced[part.columns]
        for part, problem in zip(layout.parts, layout.problems, strict=True)
    ]
    return costs, dict(zip(links.tolist(), duals[links].tolist(), strict=True))


class Feasibility:
    """With no solution in sight, asks now and then whether there is one at all.

    If feasible blocks cannot agree, the dual only rises for ever or stops short.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._search: Future[Answer | None] | None = None
        self._steps, self._next_step, self._next_time = 0, _FIRST_STEP, 0.0

    def check(self, last_chance: bool) -> Proof | None:
        """Call at each step. Returns a proof once the model is known to be infeasible."""
        run, now = self._run, self._run.clock.elapsed
        self._steps += 1
        due = self._steps >= self._next_step and now >= self._next_time
        due = due and not run.pool.crew.guests  # the whole-model solver is asking the same
        if run.incumbent.x is None and self._search is None and (due or last_chance):
            seconds = max(_LEAST_SECONDS, now * (_LAST_SHARE if last_chance else _SHARE))
            self._search = _look_for_solution(run, seconds, urgent=last_chance)
            self._next_step, self._next_time = 2 * self._steps, now + _PAUSE * seconds
        if self._search is None:
            return None
        # With one lane the next round would wait for it anyway.
        needed = run.incumbent.x is None and (last_chance or run.pool.crew.size == 1)
        if not (needed or self._search.done()):
            return None
        search, self._search = self._search, None
        return _outcome(run, search.result())


def _look_for_solution(run: Run, seconds: float, urgent: bool) -> Future[Answer | None]:
    job = run.solvers.other("the whole model", run.program.problem)
    request = Request(0 * run.program.cost, time_limit=seconds)
    return run.pool.submit([Task(job, request)], urgent)[0]


def _outcome(run: Run, answer: Answer | None) -> Proof | None:
    """Offer the solution, or return the proof that there is none."""
    if answer is not None and answer.points:
        run.incumbent.offer(answer.points[0])
    return infeasible(run) if answer is not None and answer.bound == inf else None


def as_block(run: Run) -> Part:
    """Every row, over the columns that stand for those which equalities join."""
    layout, program = run.layout, run.program
    columns = np.unique(layout.alias)
    return Part("", np.arange(program.problem.height), columns, program.cost[columns])


def infeasible(run: Run) -> Proof:
    return Proof.of_infeasible(as_block(run), run.layout.equalities)


def unbounded_or_infeasible(run: Run) -> Step:
    """With an unbounded LP relaxation, the model is unbounded if it has any solution at all."""
    seconds = max(_LEAST_PATIENCE, 3 * run.clock.elapsed)
    proof = None
    if run.incumbent.x is None:
        proof = _outcome(run, _look_for_solution(run, seconds, urgent=True).result())
    return Step(proof, unbounded=run.incumbent.x is not None)
