"""The whole model as one block: what its LP duals say, and whether it is feasible."""

from __future__ import annotations

from math import inf

import numpy as np

from lagdual_backends.problem import Answer, Array, Request

from ..certificate.proof import Proof
from ..model.part import Part, incidence
from ..workers.pool import Task
from .search import Run, Step

TINY, SMALL = 10_000, 60_000
"""Non-zeros. Any method suits a tiny LP, and a small one is over before a process has started."""
SMALL_SECONDS = 2.0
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
        self._steps, self._next_step, self._next_time = 0, _FIRST_STEP, 0.0

    def check(self, last_chance: bool) -> Proof | None:
        """Call at each step. Returns a proof once the model is known to be infeasible."""
        run, now = self._run, self._run.clock.elapsed
        self._steps += 1
        due = self._steps >= self._next_step and now >= self._next_time
        # The whole-model solver is asking the same.
        if run.solutions.x is not None or run.stores.partnered or not (due or last_chance):
            return None
        seconds = max(_LEAST_SECONDS, now * (_LAST_SHARE if last_chance else _SHARE))
        self._next_step, self._next_time = 2 * self._steps, now + _PAUSE * seconds
        return _look_for_solution(run, seconds)


def relaxed(run: Run) -> Answer | None:
    """The LP relaxation's answer, however long it takes. None says that the run had to stop."""
    job = run.solvers.other("the LP relaxation", run.program.problem)
    (answer,) = run.pool.run([Task(job, Request(run.program.cost, relax=True))])
    return answer if answer and answer.status != "stopped" else None


def _look_for_solution(run: Run, seconds: float) -> Proof | None:
    """Offer a solution, or return the proof that there is none."""
    job = run.solvers.other("the whole model", run.program.problem)
    (answer,) = run.pool.run([Task(job, Request(0 * run.program.cost, time_limit=seconds))])
    if answer is not None and answer.points:
        run.solutions.offer(answer.points[0])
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
    if run.solutions.x is None:
        proof = _look_for_solution(run, seconds)
    return Step(proof, unbounded=run.solutions.x is not None)
