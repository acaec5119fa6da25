"""Heuristics that work on a node's dual: dives, a MIP over its points, and neighbourhoods."""

from __future__ import annotations

from collections.abc import Callable
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from lagdual_backends.clock import now
from lagdual_backends.problem import FEASIBILITY, Array

from ..certificate.tree import Box, Node, Pricing
from ..nodes.interface import Effort, Relaxed
from .explorer import Explorer, Open

_DIVE_ROUNDS, _LEFT_TO_GAIN = 8, 0.1
"""The effort for each step of a dive."""
_BACKTRACKS = 4
_FIXED_AT_ONCE = 0.1
"""The share of what is still open that one step of a dive decides."""
_FIRST_FREED = {"blocks": 0.2, "core": 0.1, "region": 0.15}
_GROWTH, _DECAY, _MOST_FREED = 1.15, 0.8, 0.9
"""Of a neighbourhood's share of the model."""
_WALK = 30
"""Steps from a region's centre."""
_HASTE = 0.5
"""The share that a step decides rises to this as the dive's time runs out."""


class Size:
    """The share of a model that a neighbourhood frees. It grows while searches end in time."""

    def __init__(self, share: float) -> None:
        self.share = share

    def adapt(self, finished: bool) -> None:
        self.share = min(self.share * (_GROWTH if finished else _DECAY), _MOST_FREED)


class Improver:
    """Each way gets an open node's box and multipliers, and a deadline."""

    def __init__(self, explorer: Explorer, root: Pricing) -> None:
        self._explorer, self._root, self._layout = explorer, root, explorer.layout
        self._problem = problem = explorer.layout.program.problem
        self._whole = Box(problem.lower, problem.upper)
        self._decisions = problem.integer & (explorer.layout.holders > 0)
        self._blocks = [part for part in explorer.layout.parts if len(part.rows)]
        self.random = np.random.default_rng(0)
        self._sizes = {name: Size(share) for name, share in _FIRST_FREED.items()}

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
        size, box = self._sizes["blocks"], self._whole.copy()
        count = max(2, round(size.share * len(self._blocks)))
        for i in self.random.permutation(len(self._blocks))[count:]:
            box.fix(self._blocks[i].columns, x[self._blocks[i].columns])
        findings = self._explorer.plunge(Open(Node(-inf), self._root), box, deadline, deadline)
        size.adapt(not findings.waiting)

    def free_core(self, box: Box, start: Pricing, deadline: float) -> None:
        """Solve for the variables that the dual is least sure of, with the rest as it has them."""
        explorer, size = self._explorer, self._sizes["core"]
        relaxed = explorer.bound(
            box, start, Effort(deadline, _LEFT_TO_GAIN, _DIVE_ROUNDS, rough=True)
        ).relaxed
        if relaxed is None:
            return
        _, regrets = explorer.dual.regrets(box, start, deadline)
        x, mean = explorer.bounds.solutions.x, relaxed.mean
        wanted = np.round(mean) if x is None else x
        agreed = np.flatnonzero(self._decisions & (np.abs(mean - wanted) <= FEASIBILITY))
        doubt = np.clip(regrets[agreed], 1e-9, 1e30) * self.random.uniform(0.5, 1, len(agreed))
        fixed, box = (
            agreed[np.argsort(doubt)[round(size.share * len(agreed)) :]],
            self._whole.copy(),
        )
        box.fix(fixed, wanted[fixed])
        size.adapt(self._settles(box, deadline))

    def free_region(self, box: Box, start: Pricing, deadline: float) -> None:
        """Solve for the variables near a random one, such as all blocks' in a window of time."""
        if (x := self._explorer.bounds.solutions.x) is None or not self._decisions.any():
            return
        size, box = self._sizes["region"], self._whole.copy()
        fixed = np.flatnonzero(self._decisions & ~self._region(size.share))
        box.fix(fixed, x[fixed])
        size.adapt(self._settles(box, deadline))

    def _settles(self, box: Box, deadline: float) -> bool:
        explorer = self._explorer
        answer = explorer.solve_directly(box, deadline, explorer.bounds.solutions.x)
        return answer.status != "stopped" or answer.bound >= explorer.bounds.cutoff

    def _region(self, share: float) -> Array:
        """The columns that a random walk along the rows reaches most from one of them."""
        pattern = 1.0 * (self._problem.matrix != 0)
        lengths = np.diff(pattern.indptr)
        weights = 1 / np.maximum(lengths, 1) ** 2
        weights[self._layout.links] *= lengths[self._layout.links]
        degrees = np.maximum(pattern.T @ (weights * lengths), 1e-12)
        heat = np.zeros(self._problem.width)
        heat[self.random.choice(np.flatnonzero(self._decisions))] = 1
        for _ in range(_WALK):
            heat = pattern.T @ (weights * (pattern @ heat)) / degrees
        return heat >= np.quantile(heat[self._decisions], 1 - share)

    def _dive(
        self,
        box: Box,
        start: Pricing,
        deadline: float,
        decide: Callable[[Box, Relaxed, float], None],
    ) -> None:
        """After a step that ends above the cutoff, go back and take a smaller one."""
        explorer, failures, began = self._explorer, 0, now()
        effort = Effort(deadline, _LEFT_TO_GAIN, _DIVE_ROUNDS, rough=True)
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


class Way(NamedTuple):
    search: Callable[[Improver, Box, Pricing, float], None]
    length: int = 1
    """In tries. A dive that is cut short gives nothing, so it gets more time."""
    improves: bool = False
    """It needs an incumbent."""


WAYS = {
    "dive on blocks": Way(Improver.dive_on_blocks, length=4),
    "dive on variables": Way(Improver.dive_on_variables, length=4),
    "core": Way(Improver.free_core),
    "points": Way(Improver.recombine),
    "subtree": Way(Improver.free_blocks, improves=True),
    "region": Way(Improver.free_region, improves=True),
}
