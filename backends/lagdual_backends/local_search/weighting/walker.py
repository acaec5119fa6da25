"""One try after another, each with its own settings, from prices or from the best solution."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from math import inf

import numpy as np

from ...clock import spend
from ...problem import Answer, Array, Problem
from ..costs import cost_step
from ..searcher import Point
from . import rounds
from .blocks import CHOICE, Block
from .prices import ascend
from .settings import Evolution, Settings
from .tables import Tables, restate

Kernel = Callable[[Tables, int], None]

_SPEED, _CALL, _BUILD = 3e8, 1e-4, 3e-7
"""Work in a second; the seconds of a call, and of building the tables for each entry."""
_PERIOD = 12
"""A try ends after so many rounds without progress, over its growth."""
_FROM_BEST = 0.25
"""The share of the tries that start from the best solution."""
_COSTS_ASIDE = 1e3
"""The factor on the weights of every other try, while there is no solution."""
_ASCENT_ROUNDS, _ASCENT_SECONDS = (30, 300), 0.5


class Walker:
    exhausted = False

    def __init__(self, problem: Problem, cost: Array, blocks: Sequence[Block], seed: int) -> None:
        self._cost, self._random = cost, np.random.default_rng(seed)
        self._tables, self._columns, self._rows, self._slacks = restate(problem, cost, blocks, seed)
        self._state, columns = self._tables.state[0], self._tables.columns
        columns["x"] = np.clip(0, columns["lower"], columns["upper"])
        self._offset = float(cost @ self._slacks.rest)
        self._step = cost_step(problem, cost)
        self._bounded = bool(np.isfinite(columns["upper"] - columns["lower"]).all())
        self._beats_lp = any(block.kind != CHOICE for block in blocks)
        self._unit = float(np.abs(cost[cost != 0]).mean()) if cost.any() else 1.0
        self._prices: dict[str, Array] = {"none": np.zeros(len(self._rows))}
        self._ascent_due = self._bounded and bool(blocks)
        self._solution: Array | None = None
        self.best = inf
        self._kernels = self._tries()
        self._kernel = next(self._kernels)
        spend(_BUILD * problem.matrix.nnz)

    def adopt(self, x: Array) -> None:
        self._solution, self.best = x[self._columns], float(self._cost @ x)
        least_gain = max(self._step / 2, 1e-7 * max(abs(self.best), 1))
        self._state["target"] = self.best - self._offset - least_gain

    def learn(self, lp: Answer) -> None:
        if lp.row_duals is not None:
            self._take_prices("lp", lp.row_duals[self._rows])
            self._ascent_due = self._bounded and self._beats_lp

    def run(self, seconds: float) -> Point | None:
        state, found, spent = self._state, None, 0.0
        while spent < seconds:
            work = int(state["work"])
            if state["rounds"] <= 0:
                self._kernel = next(self._kernels)
            self._kernel(self._tables, int((seconds - spent) * _SPEED) + 1)
            spent += (state["work"] - work) / _SPEED + _CALL
            if state["best"] < state["target"]:
                found = np.zeros(len(self._cost))
                found[self._columns] = self._tables.columns["best"]
                found = self._slacks.fill(found)
                self.adopt(found)
                state["target"] = min(state["target"], state["best"])
        spend(spent)
        return None if found is None else Point(found, bool(self._tables.columns["integer"].all()))

    def _tries(self) -> Iterator[Kernel]:
        """Each kernel is to be run until the state has no rounds left."""
        evolution, state = Evolution(self._random), self._state
        yield from self._ascent(self._prices["none"], 1)
        sweep = state["work"]
        yield from self._try(Settings(_COSTS_ASIDE, 0.3, 0.0, 0.1, 0.0, 0.0, 0.0))
        while True:
            if self._ascent_due:
                self._ascent_due = False
                count = int(np.clip(_ASCENT_SECONDS * _SPEED / max(sweep, 1), *_ASCENT_ROUNDS))
                yield from self._ascent(self._prices.get("lp", self._prices["none"]), count)
                self._take_prices("own", self._tables.rows["base"].copy())
            settings, before, luck = evolution.draw(), self.best, self._random.random()
            if self._solution is None and luck < 0.5:
                settings = settings._replace(share=_COSTS_ASIDE * settings.share)
            elif self._solution is not None and luck < _FROM_BEST:
                self._tables.columns["x"] = self._solution
            elif self._solution is not None:
                yield from self._ascent(self._start(settings), 1)
            yield from self._try(settings)
            if luck >= _FROM_BEST or self.best < before or before == inf:
                evolution.rate((state["best"], state["nearest"]))

    def _try(self, settings: Settings) -> Iterator[Kernel]:
        state, rows = self._state, self._tables.rows
        rows["base"] = self._start(settings)
        rows["least"] = settings.share * self._unit / rows["scale"]
        for name in ("growth", "drift", "relief", "chained"):
            state[name] = getattr(settings, name)
        state["noise"] = settings.noise * settings.share * self._unit
        state["best"] = state["nearest"] = inf
        rounds.begin(self._tables)
        before = None
        while before != (state["best"], state["nearest"]):
            before, best = (state["best"], state["nearest"]), self.best
            state["rounds"] = int(_PERIOD / settings.growth)
            yield rounds.search
            if self.best < inf and self.best == best:  # only a try that leads goes on
                break

    def _ascent(self, start: Array, count: int) -> Iterator[Kernel]:
        """Its first round puts every block at its best point for the prices ``start``."""
        state, rows = self._state, self._tables.rows
        rows["base"], rows["least"], state["noise"] = start, 0.0, 0.0
        rounds.begin(self._tables)
        state["rounds"], state["lagrangian"] = count, -inf
        state["stride"], state["shrinking"] = 0.1 * self._unit, 1e-3 ** (1 / count)
        yield ascend

    def _start(self, settings: Settings) -> Array:
        known = list(self._prices.values())
        return known[min(int(np.sqrt(settings.prices) * len(known)), len(known) - 1)]

    def _take_prices(self, name: str, prices: Array) -> None:
        self._prices[name] = prices
        sizes = np.abs(prices * self._tables.rows["scale"])
        if (sizes > 1e-9).any():
            self._unit = float(sizes[sizes > 1e-9].mean())
