"""Decide when to look for solutions, and which variables to fix when doing so."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from time import thread_time

import numpy as np

from lagdual_backends.problem import FEASIBILITY, Array

from ..structure.layout import Layout
from ..workers.pool import Pool
from ..workers.solvers import Solvers
from .completion import Completion
from .mix import Mix
from .outward import pass_outward
from .schedule import Schedule
from .standing import Standing
from .tree_search import best_agreeing

Way = Callable[[Mix, float], None]

_SHARE = 0.15
"""Of a run's time."""
_SHARE_IF_WIDE, _WIDE_GAP, _FIRST_STEPS = 0.5, 0.05, 12
"""A wide gap after the dual's first steps is mostly the solution's fault."""
_SHARE_BESIDE_TREE, _FAST_BLOCK = 0.03, 0.003
"""With blocks that take fewer seconds than this, the tree's own heuristics are far better."""
_COMBINE_SHARE = 0.1
"""Of a run's time, for the way that needs no solver."""
_SLOW_LP = 1.0
"""Seconds."""
_ROUNDING_LPS = 2
"""Rounding the whole LP may take this many times as long as solving it did."""
_ROUNDING_GAP = 1e-3
"""Its solution arrives only when its solve ends, so that does not go on to a proof."""
_PATIENCE = 20
"""After this many tries in a row have found nothing, the share falls with each further one."""
_ELITE = 30
_LONGEST_STRETCH = 6
_LAST_TRIES, _LAST_SECONDS = 12, 5.0
"""Once the dual is solved, the search ends after this many failures in a row, or this time."""
_TRY_SHARE, _TRY_SECONDS, _LAST_TRY_SECONDS = 0.1, 0.3, 1.0
"""One try may take this share of the run so far, and at least so many seconds."""
_LEAST_CHARGE = 0.01
"""Of the run so far, and in seconds: a way that fails at once must not take every turn."""


class Heuristics:
    """A context. With several workers they run on a thread, beside the dual's next steps."""

    def __init__(
        self, layout: Layout, standing: Standing, pool: Pool, solvers: Solvers, branching: bool
    ) -> None:
        self._before_tree = branching and layout.obstacle is not None
        self._layout, self._standing, self._pool = layout, standing, pool
        self._incumbent = standing.incumbent
        self._completion = Completion(layout.program, pool, solvers)
        self._rounding = Completion(layout.program, pool, solvers, _ROUNDING_GAP)
        self._random = np.random.default_rng(0)
        self._began, self._spent = pool.clock.elapsed, 0.0
        self._calls = self._misses = self._turn = self._idle_turns = 0
        self._stretch, self._combining = 2, 0.0
        self._elite: deque[Array] = deque(maxlen=_ELITE)
        """Recent solutions. Worse as a whole, one may still be the best along some stretch."""
        self._decisions = layout.program.problem.integer & (layout.holders > 0)
        ways: list[Way] = [self._fix_agreed]
        ways += [self._free_disputed_blocks, self._outward] if layout.edges else []
        along_edges = layout.shape not in ("none", "star") and not len(layout.links)
        ways += [self._free_stretches] if along_edges else []
        ways += [self._fix_near, self._free_some_blocks] if layout.obstacle else []
        self._schedule = Schedule(ways)
        self._thread = ThreadPoolExecutor(1, "lagdual-heuristics")
        self._running: Future[None] | None = None
        self._ended = False

    def __enter__(self) -> Heuristics:
        if self._layout.obstacle:
            self._standing.lp_solution.add_done_callback(self._on_lp_solution)
        return self

    def __exit__(self, *_: object) -> None:
        self._ended = True
        self._thread.shutdown(wait=False)  # a try in flight ends when the pool closes

    def work_on(self, mix: Mix, last_chance: bool) -> None:
        self._calls += 1
        overlap = self._pool.crew.size > 1 and not last_chance
        if self._running and overlap and not self._running.done():
            return
        if self._running:
            self._running.result()
        self._running = self._thread.submit(self._work, mix, False) if overlap else None
        if not overlap:
            self._work(mix, last_chance)

    def _on_lp_solution(self, solution: Future[Array]) -> None:
        """On a large model with slow blocks, the dual's points come too late to wait for."""
        seconds = self._pool.clock.elapsed - self._began
        if seconds > _SLOW_LP and not 0 < self._pool.typical_seconds < _FAST_BLOCK:
            with suppress(RuntimeError):  # the run has just ended
                self._thread.submit(self._round_lp, solution.result(), _ROUNDING_LPS * seconds)

    def _round_lp(self, x: Array, seconds: float) -> None:
        """Fix the variables that the LP leaves whole (Berthold's RENS)."""
        if self._ended:
            return
        fixed = self._decisions & (np.abs(x - np.round(x)) < FEASIBILITY)
        free = ~fixed & (self._layout.holders > 0)
        found = self._rounding.complete(fixed * np.round(x), free, seconds, self._incumbent.x)
        if found is not None:
            self._keep(found)

    def _work(self, mix: Mix, last_chance: bool) -> None:
        clock = self._pool.clock
        # Points that are chosen without regard to linking rows seldom satisfy them.
        share = _COMBINE_SHARE / 10 if len(self._layout.links) else _COMBINE_SHARE
        if last_chance or self._combining <= share * max(clock.elapsed, 1):
            began = thread_time()
            self._combine(mix)
            self._combining += thread_time() - began
        self._search(mix, last_chance)

    def _combine(self, mix: Mix) -> None:
        """The cheap way, which needs no solver."""
        best = self._incumbent.x
        solutions = [*self._elite] if best is None else [*self._elite, best]
        if points := best_agreeing(self._layout, mix, solutions):
            self._incumbent.offer_points(points)

    def _search(self, mix: Mix, last_chance: bool) -> None:
        """Fix and solve, as far as this run's share of time allows."""
        clock, misses = self._pool.clock, 0
        ran = clock.elapsed - self._began
        wide = self._calls > _FIRST_STEPS and (self._standing.gap or 1.0) > _WIDE_GAP
        share = _SHARE_IF_WIDE if wide else _SHARE
        if self._before_tree and self._pool.typical_seconds < _FAST_BLOCK:
            share = _SHARE_BESIDE_TREE
        share *= _PATIENCE / max(self._misses, _PATIENCE)
        allowed = self._spent + max(ran, _LAST_SECONDS) if last_chance else share * ran
        seconds = max(_TRY_SHARE * ran, _LAST_TRY_SECONDS if last_chance else _TRY_SECONDS)
        while (
            not (self._standing.closed or clock.stopped or self._ended) and self._spent <= allowed
        ):
            if not all(len(points) for points in mix.points):
                return
            way = self._schedule.next()
            began, before = clock.elapsed, self._incumbent.value
            way(mix, min(seconds, clock.remaining / 3))
            self._combine(mix)
            self._spent += clock.elapsed - began
            improved = self._incumbent.value < before
            self._schedule.judge(way, improved)
            self._schedule.charge(way, max(clock.elapsed - began, _LEAST_CHARGE * max(ran, 1)))
            misses, self._misses = (0, 0) if improved else (misses + 1, self._misses + 1)
            if misses >= (_LAST_TRIES if last_chance else len(self._schedule)):
                return

    def _fix_agreed(self, mix: Mix, seconds: float) -> None:
        """Fix the integer variables that the weighted points agree on."""
        least, _, most = mix.spread(self._layout)
        self._try(least, self._decisions & (least == most), seconds)

    def _free_disputed_blocks(self, mix: Mix, seconds: float) -> None:
        """As above, but a block with an open shared variable chooses all its own again."""
        layout = self._layout
        least, _, most = mix.spread(layout)
        fixed = self._decisions & (least == most)
        disputed = (layout.holders > 1) & (least != most)
        for part in layout.parts:
            if disputed[part.columns].any():
                fixed[part.columns[layout.holders[part.columns] == 1]] = False
        self._try(least, fixed, seconds)

    def _outward(self, mix: Mix, seconds: float) -> None:
        x = pass_outward(self._layout, mix, self._pool, self._random, seconds)
        if x is not None and self._keep(x) and self._layout.shape != "star":
            for turn in self._random.permutation(2):
                x = self._reopen(x, 2, turn, seconds)

    def _free_stretches(self, mix: Mix, seconds: float) -> None:
        """Improve the incumbent on stretches of blocks, which grow once they stop helping."""
        if (x := self._incumbent.x) is None:
            return
        before, self._turn = self._incumbent.value, self._turn + 1
        self._reopen(x, self._stretch, self._turn, seconds)
        self._idle_turns = 0 if self._incumbent.value < before else self._idle_turns + 1
        if self._idle_turns == 2:
            self._idle_turns = 0
            self._stretch = self._stretch + 1 if self._stretch < _LONGEST_STRETCH else 2

    def _reopen(self, x: Array, length: int, turn: int, seconds: float) -> Array:
        """Decide stretches of the tree anew, with the edges between them fixed."""
        fixed, depth = np.zeros(len(x), dtype=bool), np.zeros(len(self._layout.parts), dtype=int)
        for edge in self._layout.edges:
            depth[edge.child] = depth[edge.parent] + 1
            fixed[edge.columns] |= (depth[edge.child] + turn) % length == 0
        better = self._try(x, fixed, seconds, start=x)
        return x if better is None else better

    def _fix_near(self, mix: Mix, seconds: float) -> None:
        """Keep the incumbent, or a rounding, where the mean of the points is close to it."""
        _, mean, _ = mix.spread(self._layout)
        x = np.round(mean) if self._incumbent.x is None else self._incumbent.x
        near = np.abs(mean - x) < self._random.uniform(0, 0.5, len(x))
        self._try(x, self._decisions & near & (self._random.random(len(x)) < 0.9), seconds)

    def _free_some_blocks(self, mix: Mix, seconds: float) -> None:
        """Keep the incumbent outside a few blocks. Without one, fix the shared variables' means."""
        layout, x = self._layout, self._incumbent.x
        if x is None:
            _, mean, _ = mix.spread(layout)
            self._try(np.where(self._decisions, np.round(mean), mean), layout.holders > 1, seconds)
            return
        count = len(layout.parts)
        chosen = np.argsort(self._random.random(count))[: self._random.integers(2, 4 + count // 3)]
        fixed = self._decisions.copy()
        for i in chosen:
            fixed[layout.parts[i].columns] = False
        self._try(x, fixed, seconds)

    def _try(
        self, x: Array, fixed: Array, seconds: float, start: Array | None = None
    ) -> Array | None:
        free = ~fixed & (self._layout.holders > 0)
        start = self._incumbent.x if start is None else start
        found = self._completion.complete(np.where(fixed, x, 0.0), free, seconds, start)
        return found if found is not None and self._keep(found) else None

    def _keep(self, x: Array) -> bool:
        if not self._incumbent.offer(x) and self._layout.program.fault(x):
            return False
        self._elite.append(x)
        return True
