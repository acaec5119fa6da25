"""What a process knows about one block's diagram, and about blocks of its kind."""

from __future__ import annotations

from dataclasses import dataclass, field
from time import sleep
from typing import TYPE_CHECKING
from weakref import WeakSet

import numpy as np

from ..clock import now, spend
from ..problem import Array, Problem
from .lattice import Lattice, as_lattice, row_bits

if TYPE_CHECKING:
    from .attempt import Trials
    from .diagram import Diagram
    from .orders import Recipe

_FIRST_WORK = 1 << 21
"""Entries visited in a first attempt: about a hundredth of a second."""
_MAX_WORK = 1 << 27
_GROWTH = 4
_HOPELESS = 2
"""After this many of a kind have failed at the most work, the others get a first attempt only."""
_UNSUITED = 16
"""After this many of a kind have proved unsuited, and none suited, the rest are passed over."""
_SOLVES_AHEAD = 2
"""A block is expected to be solved at least this often again."""
_SECONDS_AN_ENTRY = 1e-9
"""Of a sweep."""
_SECONDS_A_VISIT = 8e-9
"""Of a build."""
_TICK = 0.01
_WIDE_ROW_BITS = 4
_DOUBTFUL_BITS = 32
"""A block whose long, wide rows have over 2³² partial sums together seldom has a diagram."""


@dataclass
class Kind:
    """Blocks of about the same size, which mostly come from the same lines of a model."""

    recipes: list[Recipe] = field(default_factory=list)
    """Those that gave the best orders."""
    work: int = 0
    """To allow a first attempt."""
    build_seconds: float = 0.0
    """Of the latest diagram that followed a recipe."""
    suited: int = 0
    unsuited: int = 0
    """How many could not be restated in small whole numbers."""
    exhausted: int = 0
    """How many failed for good."""
    solves: int = 0
    solve_seconds: float = 0.0
    """Of all solves without a diagram."""
    awaited: bool = False
    """A solve has been broken off to wait for the first attempt."""

    @property
    def mean_solve(self) -> float:
        return self.solve_seconds / max(self.solves, 1)


class Entry:
    def __init__(self, problem: Problem, kind: Kind) -> None:
        self.diagram: Diagram | None = None
        self.users: WeakSet[object] = WeakSet()
        self.urgent = False
        self.doubtful = False
        self.failed_work = 0
        self.risk = 0.0
        """Seconds that the next attempt may lose."""
        self._problem, self._kind = problem, kind
        self._lattice: Lattice | None = None
        self._trials: Trials | None = None
        self._refused = False
        self._seconds = 0.0
        self._explored = False

    @property
    def open(self) -> bool:
        """Whether an attempt is still to be made."""
        kind = self._kind
        hopeless = self.failed_work and kind.exhausted >= _HOPELESS
        hopeless = hopeless or (kind.unsuited >= _UNSUITED and not (kind.suited or self.urgent))
        return self.diagram is None and not self._refused and not hopeless

    @property
    def follows(self) -> bool:
        """Whether the next attempt will follow what worked for others."""
        return bool(self._kind.recipes) and not self.failed_work

    @property
    def awaits_first(self) -> bool:
        """Whether nothing is known yet of diagrams for its kind, and no solve has waited."""
        kind = self._kind
        return self.open and not (kind.recipes or kind.awaited or self.failed_work or self.doubtful)

    def wait_for_first(self, seconds: float) -> None:
        deadline = now() + seconds
        while self.awaits_first and now() < deadline:
            sleep(_TICK)
        self._kind.awaited = True

    def worthwhile(self, time_limit: float) -> bool:
        """Whether going without a diagram has cost, or is about to cost, as much as building."""
        at_stake = self._seconds + _SOLVES_AHEAD * self._kind.mean_solve
        return self._kind.build_seconds < min(at_stake, time_limit)

    def solved(self, seconds: float) -> None:
        self._seconds += seconds
        self._kind.solves += 1
        self._kind.solve_seconds += seconds

    def screen(self) -> bool:
        """Whether the block can have a diagram at all. Needs no numba."""
        if self._lattice is None:
            self._lattice = lattice = as_lattice(self._problem)
            if lattice is None:
                self._kind.unsuited += 1
                self.refuse()
                return False
            self._kind.suited += 1
            bits, long = row_bits(lattice), 2 * np.diff(lattice.matrix.indptr) > len(lattice.sizes)
            together = min(bits[long & (bits > _WIDE_ROW_BITS)].sum(), np.log2(lattice.sizes).sum())
            self.doubtful = bool(together > _DOUBTFUL_BITS)
        return True

    def attempt(self, stop: Array) -> Diagram | None:
        from .attempt import Trials

        if not self.screen() or self._lattice is None:
            return None
        kind, self._explored = self._kind, not self.follows
        trials = self._trials = self._trials or Trials(self._problem, self._lattice, stop)
        work = min(max(_FIRST_WORK, kind.work, _GROWTH * self.failed_work), _MAX_WORK)
        if self._explored:
            recipe, built = trials.explore(work)
        else:
            built = trials.follow(kind.recipes, work)
        spend(_SECONDS_A_VISIT * (work if self._explored or built.diagram is None else built.work))
        if built.diagram is None:
            self.failed_work = work
            return None
        if self._explored and recipe not in kind.recipes:
            kind.recipes.append(recipe)
        kind.work = min(max(kind.work, 2 * built.work), _MAX_WORK // _GROWTH)
        sweep = built.diagram.entries * _SECONDS_AN_ENTRY
        if kind.solves and sweep > kind.mean_solve and not self.urgent:
            self.refuse()
            return None
        return built.diagram

    def keep(self, diagram: Diagram, seconds: float) -> None:
        self.diagram, self._lattice, self._trials = diagram, None, None
        if not self._explored:
            self._kind.build_seconds = seconds

    def fail(self, for_good: bool) -> None:
        self.risk = _GROWTH * self.failed_work * _SECONDS_A_VISIT
        if for_good or self.failed_work >= _MAX_WORK:
            self._kind.exhausted += 1
            self.refuse()

    def refuse(self) -> None:
        self._refused, self._lattice, self._trials = True, None, None
