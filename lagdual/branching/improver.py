"""Heuristics that work on a node's dual: dives, a MIP over its points, and a small tree."""

from __future__ import annotations

from collections.abc import Callable
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from lagdual_backends.clock import now
from lagdual_backends.problem import FEASIBILITY

from ..certificate.tree import Box, Node, Pricing
from ..nodes.interface import Effort, Relaxed
from .explorer import Explorer, Open

_DIVE_ROUNDS, _LEFT_TO_GAIN = 8, 0.1
"""The effort for each step of a dive."""
_BACKTRACKS = 4
_FIXED_AT_ONCE = 0.1
"""The share of what is still open that one step of a dive decides."""
_FIRST_FREED, _GROWTH, _DECAY, _MOST_FREED = 0.2, 1.15, 0.8, 0.9
"""The share of the blocks that a small tree frees. It grows while searches end in time."""
_HASTE = 0.5
"""The share that a step decides rises to this as the dive's time runs out."""


class Improver:
    """Each heuristic gets an open node's box and multipliers, and a deadline."""

    def __init__(self, explorer: Explorer, root: Pricing) -> None:
        self._explorer, self._root, self._layout = explorer, root, explorer.layout
        self._problem = problem = explorer.layout.program.problem
        self._whole = Box(problem.lower, problem.upper)
        self._decisions = problem.integer & (explorer.layout.holders > 0)
        self._blocks = [part for part in explorer.layout.parts if len(part.rows)]
        self.random = np.random.default_rng(0)
        self._freed = _FIRST_FREED

    def dive_on_variables(self, box: Box, start: Pricing, deadline: float) -> None:
        def decide(box: Box, relaxed: Relaxed, share: float) -> None:
            mean = relaxed.mean
            columns = self._explorer.chooser.fractional(mean)
            parts = mean[columns] % 1 * self.random.uniform(0.8, 1, len(columns))
            order = np.argsort(-parts)[: max(ceil(share * len(columns)), 1)]
            for k, j in enumerate(columns[order]):
                if not k or mean[j] % 1 > 0.5:
                    box.lower[j] = self._explorer.chooser.split(box, j, mean).above

        self._dive(box, start, deadline, decide)

    def dive_on_blocks(self, box: Box, start: Pricing, deadline: float) -> None:
        def decide(box: Box, relaxed: Relaxed, share: float) -> None:
            weights = relaxed.heaviest_weights
            undecided = np.flatnonzero((weights > 0) & (weights < 1 - FEASIBILITY))
            noise = self.random.uniform(0.7 if share else 0.3, 1, len(undecided))
            ranked = undecided[np.argsort(-weights[undecided] * noise)]
            for i in ranked[: max(ceil(share * len(ranked)), 1)]:
                at = self._layout.parts[i].columns
                at = at[self._decisions[at] & (box.lower[at] < box.upper[at])]
                box.fix(at, relaxed.heaviest[at])

        self._dive(box, start, deadline, decide)

    def recombine(self, box: Box, start: Pricing, deadline: float) -> None:
        explorer = self._explorer
        x = explorer.dual.recombine(explorer.bounds.cutoff, deadline - now())
        if x is not None:
            explorer.offer(x)

    def free_blocks(self, box: Box, start: Pricing, deadline: float) -> None:
        """Search a tree over a few blocks, with the others as in the best solution."""
        if (x := self._explorer.bounds.solutions.x) is None:
            return
        box = self._whole.copy()
        count = max(2, round(self._freed * len(self._blocks)))
        for i in self.random.permutation(len(self._blocks))[count:]:
            box.fix(self._blocks[i].columns, x[self._blocks[i].columns])
        findings = self._explorer.plunge(Open(Node(-inf), self._root), box, deadline, deadline)
        self._freed = min(self._freed * (_DECAY if findings.waiting else _GROWTH), _MOST_FREED)

    def _dive(
        self,
        box: Box,
        start: Pricing,
        deadline: float,
        decide: Callable[[Box, Relaxed, float], None],
    ) -> None:
        """After a step that ends above the cutoff, go back and take a smaller one."""
        explorer, failures, began = self._explorer, 0, now()
        rounds = _DIVE_ROUNDS * explorer.chooser.most_twins  # a round prices one of them
        effort = Effort(deadline, _LEFT_TO_GAIN, rounds, rough=True)
        path: list[tuple[Box, Pricing, Relaxed]] = []
        while now() < deadline and failures <= _BACKTRACKS:
            pricing, relaxed, _ = explorer.bound(box, start, effort)
            if alive := relaxed is not None and len(explorer.chooser.fractional(relaxed.mean)) > 0:
                assert relaxed is not None
                path.append((box, pricing, relaxed))
            else:
                del path[max(len(path) - failures, 1) :]
                failures += 1
            if not path:
                return
            parent, start, relaxed = path[-1]
            explorer.dual.learn(relaxed.support)
            late = (now() - began) / (deadline - began)
            decide(box := parent.copy(), relaxed, alive * max(_FIXED_AT_ONCE, late * _HASTE))
            failures += all(map(np.array_equal, box, parent))


class Heuristic(NamedTuple):
    search: Callable[[Improver, Box, Pricing, float], None]
    length: int = 1
    """In tries. A dive that is cut short gives nothing, so it gets more time."""
    improves: bool = False
    """It needs an incumbent."""


HEURISTICS = {
    "dive on blocks": Heuristic(Improver.dive_on_blocks, length=4),
    "dive on variables": Heuristic(Improver.dive_on_variables, length=4),
    "points": Heuristic(Improver.recombine),
    "subtree": Heuristic(Improver.free_blocks, improves=True),
}
