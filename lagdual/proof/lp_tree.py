"""Branch and bound in floating point, whose leaves are then proved exactly by their LP duals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from heapq import heappop, heappush
from itertools import count
from math import floor, inf
from typing import NamedTuple

import numpy as np

from lagdual_backends.problem import Array

from ..clock import Clock
from . import check
from .check import Box, Hint, Literals, Model, Number, Prices, Row
from .cuts import cut_round
from .lp import Lp, Solved, bounds_of
from .rationals import written

_MAX_DEPTH = 300
_SHORT = 2_000
"""Work, which is some 30 LPs of a small block. A tree that small needs no cuts."""
_PROGRESS = 0.005
"""Of what the earlier rounds of cuts have gained."""
_TRIALS = 8
"""At one node, of the columns that have not been branched on before."""


class Goal(NamedTuple):
    """What to prove of a block."""

    prices: Prices
    box: Box
    unless: Literals
    value: float
    tolerance: float
    """The minimum is said to be at least this much above ``value``."""


class Outcome(NamedTuple):
    value: Number = -inf
    """What the checker makes of ``hint``."""
    hint: Hint = None
    final: bool = False
    """More effort would prove no more."""


@dataclass(slots=True)
class _Node:
    solved: Solved
    depth: int
    bounds: Array | None
    split: Hint = None
    children: Sequence[_Node] = ()


class LpTree:
    def __init__(
        self, model: Model, rows: Sequence[Row], columns: Sequence[int], clock: Clock
    ) -> None:
        self._model, self._height, self._clock = model, len(rows), clock
        self.lp = Lp(rows, columns, model.box, clock)
        self._integer = np.array([j in model.integer for j in columns], dtype=bool)
        self._semi = [(k, model.semi[j]) for k, j in enumerate(columns) if j in model.semi]
        self._gains, self._counts = np.zeros((2, 2, len(columns)))
        """Pseudo-costs: by how much a unit down, and a unit up, have raised the bound."""

    def relaxed(self, goal: Goal) -> Solved:
        self.lp.replace_rows(self._height, [check.differing(goal.unless)] if goal.unless else [])
        self.lp.price(goal.prices)
        return self.lp.solve(bounds_of(goal.box, self.lp.columns))

    def prove(self, goal: Goal, work: float, partly: bool = True) -> Outcome:
        """A short search, and if that does not end, cuts and a long one.

        Unless ``partly``, a tree that needs more work is not worth making exact.
        """
        step, enough = check.cost_step(self._model, goal.prices), goal.value
        if step > goal.tolerance and abs(enough) < inf:
            enough = min(enough, float(check.round_up(Fraction(enough), step) - step))
        enough += goal.tolerance / 2
        bounds, cuts = bounds_of(goal.box, self.lp.columns), list[Hint]()
        root = _Node(self.relaxed(goal), 0, bounds)
        end, reserve = self.lp.work + work, self._clock.remaining / 3  # for the exact part
        level, final = self._grow(root, enough, min(self.lp.work + _SHORT, end), reserve)
        if not final and self.lp.work < end and not self._clock.stopped:
            cuts, solved = self._cut(goal, enough, (self.lp.work + end) / 2, 2 * reserve)
            root = _Node(solved, 0, bounds)
            level, final = self._grow(root, enough, end, reserve)
        if not (final or partly or self.lp.work < end):
            return Outcome()
        nodes: list[Hint] = []
        value = self._write(root, goal, goal.box, min(level, enough), nodes)
        if cuts:
            nodes[0]["cuts"] = cuts
        return Outcome(check.round_up(value, step), nodes, final)

    def _may_go_on(self, end: float, reserve: float) -> bool:
        return self.lp.work < end and self._clock.remaining >= reserve and not self._clock.stopped

    def _grow(self, root: _Node, enough: float, end: float, reserve: float) -> tuple[float, bool]:
        """Divide the leaf with the least bound. Returns that bound, and whether it is the last."""
        leaves, ticket = [(root.solved.value, 0, root)], count(-1, -1)
        while (
            leaves[0][0] < enough and self._may_go_on(end, reserve) and self._divide(leaves[0][2])
        ):
            for child in heappop(leaves)[2].children:
                heappush(leaves, (child.solved.value, next(ticket), child))
        return leaves[0][0], leaves[0][0] >= enough or self._may_go_on(end, reserve)

    def _cut(
        self, goal: Goal, enough: float, end: float, reserve: float
    ) -> tuple[list[Hint], Solved]:
        """Rounds of cuts, for as long as they raise the bound by enough."""
        bounds, hints = bounds_of(goal.box, self.lp.columns), list[Hint]()
        first = solved = self.lp.solve(bounds)
        while -inf < solved.value < enough and self._may_go_on(end, reserve):
            height, before = len(self.lp.rows), solved
            precision = min(max(goal.tolerance / (enough - first.value) / 4, 1e-9), 1e-4)
            made = cut_round(self._model, self.lp, self._integer, solved, goal.box, precision)
            solved = self.lp.solve(bounds)
            if not solved.value - before.value > _PROGRESS * (before.value - first.value):
                self.lp.replace_rows(height, [])
                return hints, before
            hints += made
        return hints, solved

    def _write(self, node: _Node, goal: Goal, box: Box, level: float, nodes: list[Hint]) -> Number:
        """Append the subtree in preorder, and return what it proves."""
        nodes.append(entry := {})
        if check.is_empty(box):
            return inf
        value, own = -inf, node.solved.value
        if node.children:
            entry["split"] = node.split
            halves = zip(node.children, check.halves(self._model, box, node.split), strict=True)
            value = min(self._write(child, goal, half, level, nodes) for child, half in halves)
        # The node's own duals step in where those of a leaf below it have failed.
        if own > -inf and (not node.children or value < min(own, level) - goal.tolerance):
            spare = (own - level) / 2 if own < inf else 0
            proved, hint = self.lp.exactly(
                node.solved, goal.prices, box, max(spare, goal.tolerance / 4)
            )
            if proved > value:
                value, entry["lp"] = proved, hint
        return value

    def _divide(self, node: _Node) -> bool:
        """False if there is nothing to branch on."""
        if node.solved.value == -inf or node.depth == _MAX_DEPTH or node.bounds is None:
            return False
        x = np.clip(node.solved.x, *node.bounds)
        for k, (low, high) in self._semi:
            if 0 < x[k] < low or high < x[k] < 0:
                self._split(node, k, *((0, low) if x[k] > 0 else (high, 0)))
                break
        else:
            if (k := self._choose(node, x)) < 0:
                return False
            self._branch(node, k, x[k])
        node.bounds, node.solved = None, node.solved._replace(x=np.empty(0))
        return True

    def _choose(self, node: _Node, x: Array) -> int:
        off = np.abs(x - np.round(x)) * self._integer * (np.abs(x) < 1e15)
        # Under a big coefficient, the least distance from a whole number can matter.
        if not len(candidates := np.flatnonzero(off > min(1e-6, off.max(initial=0) / 2))):
            return -1
        untried = candidates[self._counts[0, candidates] == 0]
        if len(candidates) > 1:
            for k in untried[np.argsort(-off[untried])][:_TRIALS].tolist():
                self._branch(node, k, x[k])
        part = x[candidates] - np.floor(x[candidates])
        gains = self._gains[:, candidates] / np.maximum(self._counts[:, candidates], 1)
        gains = gains * [part, 1 - part]
        return int(
            candidates[(gains + 1e-6 * (gains.max() or off[candidates])).prod(axis=0).argmax()]
        )

    def _branch(self, node: _Node, k: int, value: float) -> None:
        self._split(node, k, below := floor(value), below + 1)
        rises = np.array([child.solved.value for child in node.children]) - node.solved.value
        moves = np.maximum([value - below, below + 1 - value], 1e-3)
        known = np.isfinite(rises)
        usual = self._gains.sum() / max(self._counts.sum(), 1)
        self._gains[:, k] += np.where(known, np.maximum(rises, 0) / moves, 2 * usual)
        self._counts[:, k] += 1

    def _split(self, node: _Node, k: int, below: Number, above: Number) -> None:
        assert node.bounds is not None
        first, second = node.bounds.copy(), node.bounds.copy()
        first[1, k], second[0, k] = below, above
        node.split = [self.lp.columns[k], written(below), written(above)]
        node.children = [_Node(self.lp.solve(b), node.depth + 1, b) for b in (first, second)]
