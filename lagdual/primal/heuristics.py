"""Decide when to look for solutions, and which variables to fix when doing so."""

from __future__ import annotations

import numpy as np

from lagdual_backends.problem import Array

from ..structure.layout import Layout
from ..workers.pool import Pool
from ..workers.solvers import Solvers
from .completion import Completion
from .incumbent import Incumbent
from .mix import Mix
from .tree_search import best_agreeing

_SHARE = 0.2
"""Of a run's time."""


class Heuristics:
    def __init__(self, layout: Layout, incumbent: Incumbent, pool: Pool, solvers: Solvers) -> None:
        self._layout, self._incumbent, self._clock = layout, incumbent, pool.clock
        self._completion = Completion(layout.program, pool, solvers)
        self._random = np.random.default_rng(0)
        self._spent = 0.0
        self._turn = 0
        self._began = pool.clock.elapsed
        problem = layout.program.problem
        self._decisions = problem.integer & (layout.holders > 0)

    def combine(self, mix: Mix) -> None:
        """The cheap way, which needs no solver."""
        if points := best_agreeing(self._layout, mix, self._incumbent.x):
            self._incumbent.offer_points(points)

    def search(self, mix: Mix, last_chance: bool) -> None:
        """Fix and solve, as far as this run's share of time allows."""
        clock = self._clock
        if not all(len(points) for points in mix.points):
            return
        began, ran = clock.elapsed, clock.elapsed - self._began
        ways = [self._fix_agreed, self._fix_shared, self._fix_agreed_shared, self._fix_neighbours]
        if last_chance:
            for way in ways:
                way(mix, min(max(ran / 2, 2.0), clock.remaining / 3))
        elif self._spent <= _SHARE * ran:
            ways[self._turn % len(ways)](mix, min(max(ran / 10, 0.3), clock.remaining / 3))
            self._turn += 1
        self._spent += clock.elapsed - began

    def _fix_agreed(self, mix: Mix, seconds: float) -> None:
        """Fix the integer variables that the weighted points agree on."""
        least, _, most = mix.spread(self._layout)
        self._try(least, self._decisions & (least == most), seconds)

    def _fix_agreed_shared(self, mix: Mix, seconds: float) -> None:
        """As above, but let a block with an open shared variable choose all its own again."""
        layout = self._layout
        least, _, most = mix.spread(layout)
        fixed = self._decisions & (least == most)
        if (x := self._incumbent.x) is not None and len(layout.links):
            fixed &= least == x
        disputed = (layout.holders > 1) & (least != most)
        for part in layout.parts:
            if disputed[part.columns].any():
                fixed[part.columns[layout.holders[part.columns] == 1]] = False
        self._try(least, fixed, seconds)

    def _fix_shared(self, mix: Mix, seconds: float) -> None:
        """Draw one point a block, pass the shared values outward, and solve each block for them."""
        layout = self._layout
        if not layout.edges:
            return
        x, known = np.zeros(len(layout.alias)), np.zeros(len(layout.alias), dtype=bool)
        children = [edge.child for edge in layout.edges]
        for i in [*np.setdiff1d(np.arange(len(layout.parts)), children), *children]:
            at, points = layout.parts[i].columns, mix.points[i]
            distance = np.abs(points - x[at])[:, known[at]].sum(axis=1)
            appeal = (mix.weights[i] + 1e-9) * self._random.uniform(0.3, 1, len(points))
            point = points[np.argmax(np.where(distance <= distance.min() + 1e-9, appeal, -1))]
            x[at], known[at] = np.where(known[at], x[at], point), True
        self._try(x, layout.holders > 1, seconds)

    def _fix_neighbours(self, mix: Mix, seconds: float) -> None:
        """Keep the incumbent where the mean of the points is close to it, and at random beyond."""
        _, mean, _ = mix.spread(self._layout)
        if (x := self._incumbent.x) is None:
            x = np.round(mean)
        keep = np.abs(mean - x) < self._random.uniform(0, 0.5, len(x))
        self._try(x, self._decisions & keep & (self._random.random(len(x)) < 0.9), seconds)

    def _try(self, x: Array, fixed: Array, seconds: float) -> None:
        free = ~fixed & (self._layout.holders > 0)
        x = np.where(fixed, x, 0.0)
        if (found := self._completion.complete(x, free, seconds, self._incumbent.x)) is None:
            return
        if not self._incumbent.offer(found) and not self._layout.program.fault(found):
            # Worse as a whole, it may still be better along some stretch of the tree.
            points = [found[part.columns][None] for part in self._layout.parts]
            self.combine(Mix(points, [np.ones(1)] * len(points)))
