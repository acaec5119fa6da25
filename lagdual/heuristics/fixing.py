"""Fix the variables that a relaxation or the incumbent is sure of, and solve for the rest."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from lagdual_backends.problem import FEASIBILITY, Array

from ..run.mix import Mix
from ..run.subsolver import Turn
from ..structure.layout import Layout
from .completion import Completion
from .heuristic import Heuristic

_TRY_SHARE, _TRY_SECONDS = 0.1, 0.5
"""One try may take this share of the run so far, and at least so many seconds."""
_ROUNDING_GAP = 1e-3
_LONGEST_STRETCH = 6


class Fixing(Heuristic):
    gap = 0.0
    """At which a subproblem's solve may stop."""

    @property
    def layout(self) -> Layout:
        assert self.stores.layout is not None
        return self.stores.layout

    @cached_property
    def decisions(self) -> Array:
        return self.layout.program.problem.integer & (self.layout.holders > 0)

    @property
    def seconds(self) -> float:
        clock = self.stores.clock
        return min(max(_TRY_SHARE * clock.elapsed, _TRY_SECONDS), 0.8 * clock.remaining)

    @cached_property
    def _completion(self) -> Completion:
        assert self.stores.solvers is not None
        return Completion(self.layout.program, self.stores.solvers, self.gap)

    def attempt(
        self, turn: Turn, x: Array, fixed: Array, start: Array | None = None
    ) -> Array | None:
        free = ~fixed & (self.layout.holders > 0)
        start = self.stores.solutions.x if start is None else start
        found = self._completion.complete(np.where(fixed, x, 0.0), free, self.seconds, start)
        if found is not None:
            turn.found(found)
        return found

    def reopen(self, turn: Turn, x: Array, length: int, shift: int) -> Array:
        """Decide stretches of the tree of blocks anew, with the edges between them fixed."""
        fixed, depth = np.zeros(len(x), dtype=bool), np.zeros(len(self.layout.parts), dtype=int)
        for edge in self.layout.edges:
            depth[edge.child] = depth[edge.parent] + 1
            fixed[edge.columns] |= (depth[edge.child] + shift) % length == 0
        better = self.attempt(turn, x, fixed, start=x)
        return x if better is None else better


class FromMix(Fixing):
    """It works on the dual's weighted points."""

    def has_task(self) -> bool:
        return self.stores.mix is not None and self.suits

    @cached_property
    def suits(self) -> bool:
        return True

    def search(self, turn: Turn) -> None:
        if (mix := self.stores.mix) and all(len(points) for points in mix.points):
            self.work_on(mix, turn)

    @abstractmethod
    def work_on(self, mix: Mix, turn: Turn) -> None: ...


class Agreed(FromMix):
    """Fix the integer variables that the weighted points agree on."""

    name = "agreed"

    def work_on(self, mix: Mix, turn: Turn) -> None:
        least, _, most = mix.spread(self.layout)
        self.attempt(turn, least, self.decisions & (least == most))


class Disputed(FromMix):
    """As ``Agreed``, but a block with an open shared variable chooses all its own again."""

    name = "disputed"

    @cached_property
    def suits(self) -> bool:
        return bool(self.layout.edges)

    def work_on(self, mix: Mix, turn: Turn) -> None:
        layout = self.layout
        least, _, most = mix.spread(layout)
        fixed = self.decisions & (least == most)
        disputed = (layout.holders > 1) & (least != most)
        for part in layout.parts:
            if disputed[part.columns].any():
                fixed[part.columns[layout.holders[part.columns] == 1]] = False
        self.attempt(turn, least, fixed)


class Stretches(FromMix):
    """Improve the incumbent on stretches of blocks, which grow once they stop helping."""

    name = "stretches"
    _length, _shift, _misses = 2, 0, 0

    def has_task(self) -> bool:
        return self.stores.solutions.x is not None and super().has_task()

    @cached_property
    def suits(self) -> bool:
        return self.layout.shape not in ("none", "star") and not len(self.layout.links)

    def work_on(self, mix: Mix, turn: Turn) -> None:
        (before, x), self._shift = self.stores.solutions.snapshot(), self._shift + 1
        assert x is not None
        x = self.reopen(turn, x, self._length, self._shift)
        self._misses = 0 if self.layout.program.cost @ x < before - 1e-9 else self._misses + 1
        if self._misses == 2:
            self._misses = 0
            self._length = self._length + 1 if self._length < _LONGEST_STRETCH else 2


class Near(FromMix):
    """Keep the incumbent, or a rounding, where the mean of the points is close to it."""

    name = "near"

    @cached_property
    def suits(self) -> bool:
        return self.layout.obstacle is not None

    def work_on(self, mix: Mix, turn: Turn) -> None:
        (_, mean, _), best = mix.spread(self.layout), self.stores.solutions.x
        x = np.round(mean) if best is None else best
        near = np.abs(mean - x) < turn.random.uniform(0, 0.5, len(x))
        self.attempt(turn, x, self.decisions & near & (turn.random.random(len(x)) < 0.9))


class FewBlocks(Near):
    """Keep the incumbent outside a few blocks. Without one, fix the shared variables' means."""

    name = "few blocks"

    def work_on(self, mix: Mix, turn: Turn) -> None:
        layout, x = self.layout, self.stores.solutions.x
        if x is None:
            _, mean, _ = mix.spread(layout)
            self.attempt(turn, np.where(self.decisions, np.round(mean), mean), layout.holders > 1)
            return
        count, fixed = len(layout.parts), self.decisions.copy()
        for i in turn.random.permutation(count)[: turn.random.integers(2, 4 + count // 3)]:
            fixed[layout.parts[i].columns] = False
        self.attempt(turn, x, fixed)


class RoundLp(Fixing):
    """Fix the variables that the whole LP leaves whole (Berthold's RENS)."""

    name, gap = "round lp", _ROUNDING_GAP

    def has_task(self) -> bool:
        return bool(self.stores.lp and self.stores.layout and self.layout.obstacle)

    @property
    def seconds(self) -> float:
        clock = self.stores.clock
        return min(max(clock.elapsed, _TRY_SECONDS), 0.8 * clock.remaining)

    def search(self, turn: Turn) -> None:
        self.done = True
        if (x := self.stores.lp_point) is not None:
            self.attempt(
                turn, np.round(x), self.decisions & (np.abs(x - np.round(x)) < FEASIBILITY)
            )
