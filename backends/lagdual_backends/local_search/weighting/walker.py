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
from .blocks import CHOICE, SINGLE, Block
from .prices import ascend
from .settings import Evolution, Settings
from .tables import Tables, restate

Kernel = Callable[[Tables, int], None]

_SPEED, _CALL, _BUILD = 3e8, 1e-4, 3e-7
"""Work in a second; the seconds of a call, and of building the tables for each entry."""
_PERIOD = 12
"""Over the growth, the rounds after which a try must show progress."""
_DOUBLINGS = 10
"""Of all weights, to bring a try to a solution."""
_RAREST = 0.2
"""The least share of the tries that start from the best solution, and of those that do not."""
_COSTS_ASIDE, _IDLE_PERIODS = 1e6, 8
"""For tries that seek any solution: the share, which dwarfs slacks' costs, and the patience."""
_LONGEST_PERIOD = 0.4
"""Seconds. Where rounds are slow, weights grow faster."""
_FIRST = Settings(
    _COSTS_ASIDE, growth=0.3, drift=0.0, noise=0.1, relief=0.0, chained=0.0, prices=0.0
)
_ASCENT_ROUNDS, _ASCENT_SECONDS = (30, 300), 0.5


class Walker:
    """Its state's ``target`` is the cost to beat. ``best`` and ``nearest`` are the try's own: its
    least cost, and its fewest broken rows at a cost below the target."""

    exhausted = False

    def __init__(self, problem: Problem, cost: Array, blocks: Sequence[Block], seed: int) -> None:
        self._cost, self._random = cost, np.random.default_rng(seed)
        self._tables, self._columns, self._rows, self._slacks = restate(problem, cost, blocks, seed)
        self._state, columns = self._tables.state[0], self._tables.columns
        columns["x"] = self._origin = np.clip(0, columns["lower"], columns["upper"])
        self._offset = float(cost @ self._slacks.rest)
        self._step = cost_step(problem, cost)
        self._bounded = bool(np.isfinite(columns["upper"] - columns["lower"]).all())
        self._beats_lp = any(block.kind != CHOICE for block in blocks)
        self._unit = _typical(_felt_costs(problem, cost, self._slacks.prices), 1.0)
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
        evolution, random, state = Evolution(self._random), self._random, self._state
        yield from self._ascent(self._prices["none"], 1)
        ascent = int(np.clip(_ASCENT_SECONDS * _SPEED / max(state["work"], 1), *_ASCENT_ROUNDS))
        yield from self._for_any_solution(_FIRST)
        wins = np.ones(2)  # of tries from prices, and from the best solution
        while True:
            if self._ascent_due:
                self._ascent_due = False
                yield from self._ascent(self._prices.get("lp", self._prices["none"]), ascent)
                self._take_prices("own", self._tables.rows["base"].copy())
            settings, before = evolution.draw(), self.best
            warm = random.random() < np.clip(wins[1] / wins.sum(), _RAREST, 1 - _RAREST)
            if not warm:
                yield from self._ascent(self._start(settings), 1)
                yield from self._try(settings)
            elif self._solution is None:
                yield from self._for_any_solution(settings)
            else:
                self._tables.columns["x"] = self._solution
                yield from self._try(settings)
            wins[int(warm)] += self.best < before < inf
            if not warm or self.best < before:
                evolution.rate((state["best"], state["nearest"]))

    def _for_any_solution(self, settings: Settings) -> Iterator[Kernel]:
        """Without costs, and from zero for the columns in no block."""
        t, state = self._tables, self._state
        single = t.blocks["kind"][t.columns["block"]] == SINGLE
        t.columns["x"][single] = self._origin[single]
        self._begin(settings._replace(share=_COSTS_ASIDE, drift=0.0, prices=0.0))
        t.columns["reduced"] = 0.0
        nearest, idle = inf, 0
        while self._solution is None and idle < _IDLE_PERIODS:
            state["rounds"] = int(_PERIOD / state["growth"])
            yield rounds.search
            nearest, idle = state["nearest"], 0 if state["nearest"] < nearest else idle + 1

    def _try(self, settings: Settings) -> Iterator[Kernel]:
        """It goes on while it comes nearer to a solution, or finds the best ones."""
        self._begin(settings)
        state, going = self._state, True
        while going:
            nearest, best = state["nearest"], self.best
            state["rounds"] = int(_PERIOD / state["growth"])
            yield rounds.search
            going = self.best < best or (state["best"] == inf and state["nearest"] < nearest)
        # A shortage that wanders from row to row makes none of them heavy, so now all get heavier.
        rows = self._tables.rows
        for _ in range(_DOUBLINGS):
            if state["best"] < inf or state["value"] >= state["target"]:
                break
            rows["base"], rows["least"] = rows["price"], 2 * rows["weight"]
            rounds.begin(self._tables)
            state["rounds"] = int(_PERIOD / state["growth"] / 4)
            yield rounds.search

    def _begin(self, settings: Settings) -> None:
        state, rows = self._state, self._tables.rows
        rows["base"] = self._start(settings)
        rows["least"] = settings.share * self._unit / rows["scale"]
        for name in ("drift", "relief", "chained"):
            state[name] = getattr(settings, name)
        least_growth = _PERIOD * state["sweep_work"] / (_LONGEST_PERIOD * _SPEED)
        state["growth"] = max(settings.growth, min(least_growth, _FIRST.growth))
        state["noise"] = settings.noise * settings.share * self._unit
        state["best"] = state["nearest"] = inf
        rounds.begin(self._tables)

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
        self._unit = _typical(prices * self._tables.rows["scale"], self._unit)


def _felt_costs(problem: Problem, cost: Array, slack_prices: Array) -> Array:
    """With what the columns cost through rows that define a part of the objective."""
    below, above = slack_prices
    return cost - problem.transposed @ np.where(np.isfinite(below) & (above == -below), below, 0.0)


def _typical(values: Array, default: float) -> float:
    sizes = np.abs(values[np.abs(values) > 1e-9])
    return float(sizes.mean()) if len(sizes) else default
