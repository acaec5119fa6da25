"""Fix what the dual's points or the incumbent are sure of, and solve for the rest, by blocks."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from lagdual_backends.problem import Array

from ..run.mix import Mix
from ..run.stores import Stores
from ..run.subsolver import Turn
from ..structure.layout import Layout
from .completion import Completion
from .heuristic import Heuristic

_TRY_SHARE, _TRY_SECONDS = 0.1, 0.5
"""One try may take this share of the run so far, and at least so many seconds."""
_LENGTHS = (2, 2, 3, 3, 4, 4, 5, 5, 6, 6)
"""Of the stretches, for each try in a row that fails."""


class FromMix(Heuristic):
    """It works on the dual's weighted points."""

    tries = 1
    """On the same points."""

    def __init__(self, stores: Stores) -> None:
        super().__init__(stores)
        self._mix: Mix | None = None
        self._tried = 0
        self._known: dict[bytes, Array | None] = {}

    def has_task(self) -> bool:
        mix = self.stores.mix
        return mix is not None and (mix is not self._mix or self._tried < self.tries) and self.suits

    @cached_property
    def suits(self) -> bool:
        return bool(self.layout.edges)

    def search(self, turn: Turn) -> None:
        mix = self.stores.mix
        self._mix, self._tried = mix, 1 + self._tried * (mix is self._mix)
        if mix and all(len(points) for points in mix.points):
            self.work_on(mix, turn)

    @abstractmethod
    def work_on(self, mix: Mix, turn: Turn) -> None: ...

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

    def attempt(
        self, turn: Turn, x: Array, fixed: Array, start: Array | None = None
    ) -> Array | None:
        layout, solvers = self.layout, self.stores.solvers
        assert solvers is not None
        completion = Completion(layout.program, solvers, turn.found, known=self._known)
        start = self.stores.solutions.x if start is None else start
        free = ~fixed & (layout.holders > 0)
        return completion.complete(np.where(fixed, x, 0.0), free, self.seconds, start).x

    def reopen(self, turn: Turn, x: Array, length: int, shift: int) -> Array:
        """Decide stretches of the tree of blocks anew, with the edges between them fixed."""
        fixed, depth = np.zeros(len(x), dtype=bool), np.zeros(len(self.layout.parts), dtype=int)
        for edge in self.layout.edges:
            depth[edge.child] = depth[edge.parent] + 1
            fixed[edge.columns] |= (depth[edge.child] + shift) % length == 0
        better = self.attempt(turn, x, fixed, start=x)
        return x if better is None else better


class Agreed(FromMix):
    """Fix the integer variables that the weighted points agree on.

    For want of any solution, fix the shared variables at their means instead.
    """

    name = "agreed"

    @cached_property
    def suits(self) -> bool:
        return True

    def work_on(self, mix: Mix, turn: Turn) -> None:
        layout = self.layout
        least, mean, most = mix.spread(layout)
        found = self.attempt(turn, least, self.decisions & (least == most))
        if found is None and self.stores.solutions.x is None and layout.obstacle:
            self.attempt(turn, np.where(self.decisions, np.round(mean), mean), layout.holders > 1)


class Disputed(FromMix):
    """As ``Agreed``, but a block with an open shared variable chooses all its own again."""

    name = "disputed"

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
    _shift, _misses, _value = 0, 0, np.inf

    def has_task(self) -> bool:
        value = self.stores.solutions.value
        left = value < self._value or (value < np.inf and self._misses < len(_LENGTHS))
        return left and self.stores.mix is not None and self.suits

    @cached_property
    def suits(self) -> bool:
        return self.layout.shape not in ("none", "star") and not len(self.layout.links)

    def work_on(self, mix: Mix, turn: Turn) -> None:
        (value, x), self._shift = self.stores.solutions.snapshot(), self._shift + 1
        assert x is not None
        self._value, self._misses = value, self._misses % len(_LENGTHS)
        x = self.reopen(turn, x, _LENGTHS[self._misses], self._shift)
        self._misses += bool(self.layout.program.cost @ x >= value - 1e-9)
