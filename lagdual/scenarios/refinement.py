"""Raise the estimate at one vertex of a first stage, by its blocks' LPs or MIPs.

A refinement is a generator that yields tasks and is sent their answers, so several can overlap.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Generator, Iterator, Mapping, Sequence
from math import ceil, inf
from typing import TypeAlias

import numpy as np

from lagdual_backends.problem import Answer, Array, Problem
from lagdual_backends.tolerances import STRICT, bound_slack

from ..certificate.proof import Claim
from ..lagrangian.search import Run
from ..run.mix import assembled
from ..workers.pool import Task
from ..workers.serve import in_brief
from .estimates import Estimates
from .stage import Stage

Refinement: TypeAlias = Generator[list[Task], list[Answer | None], None]

_INWARD = 0.01
"""How far from a vertex, towards the mean of all, its LPs are solved."""
_LPS_PER_LANE, _MIPS_PER_LANE = 16, 1
"""The least that a first batch holds, so that it outweighs a round trip."""
_FIRST_BATCH = 0.1
"""Of the blocks. Most vertices are ruled out by a few of them."""
_BATCH_MARGIN = 1.05


class Refiner:
    def __init__(self, run: Run, stage: Stage, estimates: Estimates) -> None:
        self._run, self._stage, self._estimates = run, stage, estimates
        self._blocks = blocks = len(run.layout.parts)
        self.relaxed: dict[int, Array] = defaultdict(lambda: np.zeros(blocks, dtype=bool))
        """By column of the table: the blocks whose LP has been solved there."""
        self.tried: set[int] = set()
        self.solved: set[int] = set()
        self.leader: tuple[float, int | None] = inf, None
        """The lowest LP value of a vertex that has not been solved, and its column."""
        # Ties are broken at random, so that any batch is spread over all workers.
        self._cut_counts = np.random.default_rng(0).random(blocks)
        self._points: dict[int, dict[int, Array]] = defaultdict(dict)
        """Blocks' optimal points at the vertices that may yet give a solution."""

    def needs_mips(self, k: int) -> bool:
        return k in self.relaxed and bool(self.relaxed[k].all())

    def relax(self, k: int) -> Refinement:
        """Solve blocks' LPs at vertex ``k``. Their reduced costs bound every other vertex too."""
        run, estimates = self._run, self._estimates
        vertex, done = estimates.vertices[k], self.relaxed[k]
        # At a vertex the LP is degenerate. A point just inside picks, of the cuts that are tight
        # there, one that is strong elsewhere (Magnanti and Wong).
        inside = vertex + _INWARD * (estimates.vertices.mean(axis=0) - vertex)
        pending = np.flatnonzero(~done)
        pending = pending[np.argsort(self._cut_counts[pending], kind="stable")]
        enough = min(self.leader[0], run.bounds.target)
        for batch in self._batches(k, pending, _LPS_PER_LANE, enough):
            self._cut_counts[batch] += 1
            answers = _given(batch, (yield self._stage.lps(batch, inside, brief=True)))
            self._add_cuts(answers, inside)
            again = [i for i, answer in answers.items() if answer.status == "infeasible"]
            yield from self._settle_by_lp(again, k)
            done[list(answers)] = True
        if done.all() and estimates.total(k) < self.leader[0]:
            self.leader = estimates.total(k), k

    def solve(self, k: int) -> Refinement:
        """Solve blocks' MIPs at vertex ``k``, until it is ruled out or gives a solution."""
        run, stage, estimates = self._run, self._stage, self._estimates
        vertex, points = estimates.vertices[k], self._points[k]
        if k == self.leader[1]:
            self.leader = inf, None
        if k not in self.tried:
            self.tried.add(k)
            yield from self._settle_by_lp([i for i in range(self._blocks) if i not in points], k)
        pending = np.array([i for i in range(self._blocks) if i not in points], dtype=int)
        found: dict[int, Array] = {}
        for batch in self._batches(k, pending, _MIPS_PER_LANE, run.bounds.target):
            cutoffs = estimates.cutoffs(k, run.bounds.target)
            tasks = [stage.task(i, vertex, cutoff=float(cutoffs[i])) for i in batch]
            claims = []
            for i, answer in _given(batch, (yield tasks)).items():
                claims.append(Claim(i, answer.bound, fixed=stage.number(vertex)))
                if answer.points:
                    (points if answer.status == "optimal" else found)[i] = answer.points[0]
            estimates.add(claims, k)
        found.update(points)
        if len(found) == self._blocks:
            run.solutions.offer(assembled(run.layout, (found[i] for i in range(self._blocks))))
        if len(points) == self._blocks:
            self.solved.add(k)
        if k in self.solved or estimates.total(k) >= run.bounds.target:
            del self._points[k]

    def _add_cuts(self, answers: Mapping[int, Answer], point: Array) -> None:
        """The answers are brief."""
        stage, claims = self._stage, []
        for i, answer in answers.items():
            if answer.reduced_costs is not None:
                prices = -answer.reduced_costs
                bound = answer.bound + float(prices @ point)
                claims.append(Claim(i, bound, stage.columns, prices, relaxed=True))
        self._estimates.add(claims)

    def _settle_by_lp(self, blocks: Sequence[int], k: int) -> Refinement:
        """Spare the MIP of each block whose LP at vertex ``k`` is infeasible or integral."""
        if not blocks:
            return
        estimates, vertex = self._estimates, self._estimates.vertices[k]
        claims, cuts = [], {}
        tasks = {task.target: task for task in self._stage.lps(blocks, vertex)}
        for i, answer in _given(blocks, (yield list(tasks.values()))).items():
            problem = self._run.layout.problems[i]
            x = _integral(answer.points[0], problem) if answer.status == "optimal" else None
            if x is not None:
                self._points[k][i] = x
            if x is not None or answer.status == "infeasible":
                fixed = self._stage.number(vertex)
                claims.append(Claim(i, answer.bound, fixed=fixed, relaxed=True))
            elif answer.bound > estimates.table[i, k] + bound_slack(answer.bound):
                cuts[i] = in_brief(answer, tasks[i].request)
        self._add_cuts(cuts, vertex)
        estimates.add(claims, k)

    def _batches(self, k: int, blocks: Array, least: int, enough: float) -> Iterator[list[int]]:
        """``blocks``, some at a time, until the estimate at ``k`` reaches ``enough``."""
        least = max(least * self._run.pool.crew.size, ceil(_FIRST_BATCH * self._blocks))
        size, done = self._blocks if enough == inf else least, 0
        first = total = self._estimates.total(k)
        while done < len(blocks) and total < inf and not self._run.clock.stopped:
            yield blocks[done : done + size].tolist()
            done, total = done + size, self._estimates.total(k)
            if total >= enough:
                return
            # Take as many blocks as the rise so far says are needed.
            needed = done * (enough - total) / max(total - first, 1e-9)
            size = max(least // 2, ceil(min(len(blocks), _BATCH_MARGIN * needed)), 1)


def _given(blocks: Sequence[int], answers: Sequence[Answer | None]) -> dict[int, Answer]:
    return {i: answer for i, answer in zip(blocks, answers, strict=True) if answer}


def _integral(x: Array, problem: Problem) -> Array | None:
    """An LP solution, if it happens to solve the MIP."""
    rounded = np.where(problem.integer, np.round(x), x)
    return rounded if not problem.semi and np.abs(x - rounded).max() < STRICT else None
