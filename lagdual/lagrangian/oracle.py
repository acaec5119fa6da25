"""Bounds for the blocks at given prices: from earlier solves, and from new ones."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from math import inf
from typing import TypeAlias

import numpy as np

from lagdual_backends.problem import Answer, Array, Request, Term

from ..workers.pool import Task
from .coupling import Coupling, Prices
from .search import Run

Answers: TypeAlias = list[Future[Answer | None]]

_REMEMBERED = 3
_BRIEF_TRY = 0.4
"""Seconds."""
_SHARES_PER_LANE = 3
"""Near a deadline a block may take this many times its even share of the time that is left."""


class OldBounds:
    """What earlier solves prove at new prices: the old bound plus the worst change.

    Exclusions only ever grow within a run, so an old bound still holds under the new ones.
    """

    def __init__(self, coupling: Coupling) -> None:
        self._coupling, self._priced = coupling, np.flatnonzero(coupling.is_priced)
        blocks = len(coupling.priced)
        owners = np.repeat(np.arange(blocks), np.diff(coupling.starts))
        self._owners = owners[self._priced]
        self._box = coupling.lower[self._priced], coupling.upper[self._priced]
        # The first row stays: with no prices, a block costs at least what its bounds allow.
        self._costs = np.zeros((1 + _REMEMBERED, len(self._priced)))
        self._terms = np.zeros((1 + _REMEMBERED, 0))
        self._bounds = np.full((1 + _REMEMBERED, blocks), -inf)
        unpriced = _least(coupling.own * ~coupling.is_priced, coupling.lower, coupling.upper)
        self._bounds[0] = np.bincount(owners, unpriced, blocks)
        self._turns = np.zeros(blocks, dtype=np.int64)

    def at(self, prices: Prices) -> Array:
        blocks, holders = len(self._turns), self._term_holders()
        changes = _least(prices.costs[self._priced] - self._costs, *self._box)
        drops = np.minimum(prices.terms - self._terms, 0)
        worst = [
            np.bincount(self._owners, change, blocks) + np.bincount(holders, drop, blocks)
            for change, drop in zip(changes, drops, strict=True)
        ]
        infeasible = self._bounds == inf
        return (self._bounds + np.where(infeasible, 0, worst)).max(axis=0)

    def remember(self, prices: Prices, bounds: Array, new: Array) -> None:
        """Keep the ``bounds`` that were proved at ``prices``, of the blocks marked ``new``."""
        self._turns += new
        rows = 1 + self._turns % _REMEMBERED
        holders = self._term_holders()
        terms = np.zeros(len(holders))
        terms[: len(prices.terms)] = prices.terms  # a late answer knows nothing of newer terms
        for table, values, owners in (
            (self._bounds, bounds, np.arange(len(new))),
            (self._costs, prices.costs[self._priced], self._owners),
            (self._terms, terms, holders),
        ):
            at = np.flatnonzero(new[owners])
            table[rows[owners[at]], at] = values[at]

    def _term_holders(self) -> Array:
        holders = np.array(self._coupling.term_blocks, dtype=np.int64)
        if added := len(holders) - self._terms.shape[1]:
            self._terms = np.pad(self._terms, ((0, 0), (0, added)))
        return holders


def _least(costs: Array, lower: Array, upper: Array) -> Array:
    """The least that each variable can cost within its bounds."""
    return costs * np.where(costs > 0, lower, np.where(costs < 0, upper, 0))


class Oracle:
    def __init__(self, run: Run) -> None:
        self.run = run

    def submit(self, blocks: Sequence[int], requests: Sequence[Request]) -> Answers:
        pool, remaining = self.run.pool, self.run.clock.remaining
        if self.run.repeats_the_partner:
            remaining = min(remaining, _BRIEF_TRY)
        if remaining == inf:
            return pool.submit([Task(i, requests[i]) for i in blocks])
        # Every block gets a share of what is left, so that each proves something.
        share = remaining * min(1.0, _SHARES_PER_LANE * pool.crew.size / max(len(blocks), 1))
        return pool.submit([Task(i, replace(requests[i], time_limit=share)) for i in blocks])


class VertexOracle(Oracle):
    """The paper's Algorithm 1, for blocks whose terms are all vertices of one first stage.

    Priced vertices are cut off and the rest is solved; each vertex's own value is computed once.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._values: dict[tuple[int, Term], Answer] = {}

    def submit(self, blocks: Sequence[int], requests: Sequence[Request]) -> Answers:
        new = [(i, v) for i in blocks for v in requests[i].terms if not self._settled(i, v)]
        tasks = [Task(i, Request(_private(requests[i].cost, v), fixed=v)) for i, v in new]
        for key, answer in zip(new, self.run.pool.run(tasks), strict=True):
            if answer is not None:
                self._values[key] = answer
        cut = [replace(r, terms={}, excluded=tuple(r.terms), start=None) for r in requests]
        joined: Answers = [Future() for _ in blocks]
        for i, rest, future in zip(blocks, super().submit(blocks, cut), joined, strict=True):
            future.set_result(self._join(i, requests[i], rest.result()))
        return joined

    def _settled(self, i: int, vertex: Term) -> bool:
        return (i, vertex) in self._values and self._values[i, vertex].status != "stopped"

    def _join(self, i: int, request: Request, remainder: Answer | None) -> Answer | None:
        if remainder is None or any((i, v) not in self._values for v in request.terms):
            return None
        cases = [remainder]
        for vertex, price in request.terms.items():
            answer = self._values[i, vertex]
            price += sum(request.cost[j] * value for j, value in vertex)
            cases.append(replace(answer, bound=answer.bound + price, points=answer.points[:1]))
        cases.sort(key=lambda answer: answer.bound)
        return replace(cases[0], points=[x for case in cases[:5] for x in case.points])


def _private(cost: Array, vertex: Term) -> Array:
    cost = cost.copy()
    cost[[j for j, _ in vertex]] = 0
    return cost
