"""Dives by propagation on one problem: what each starts from, and what it gives."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np

from ...clock import spend
from ...compiled.integrality import proved_integral
from ...problem import Answer, Array, Problem
from ...propagation import implied_bounds
from ..choices import at_most_one
from ..costs import Prices, cost_step
from ..searcher import Point
from . import dive
from .encoding import encode
from .tables import MOST_CONFLICTS, tables

_BOUND_ROUNDS = 3
"""The dives propagate too. These rounds are for bounds that the model leaves infinite."""
_FIRST_PATIENCE = 500
"""Conflicts."""
_SPEED, _CALL, _BUILD = 1.5e8, 2e-4, 7e-7
"""Work in a second; the seconds of a call, and of building the tables for each entry."""
_STALL = _SPEED
"""The least work without a gain after which it starts anew."""


class Diver:
    """It dives from nothing until it has a solution, then around that, and anew when it stalls."""

    def __init__(self, problem: Problem, cost: Array, seed: int) -> None:
        self._cost, self._random = cost, np.random.default_rng(seed)
        self._exclusive = np.zeros(problem.width, bool)
        self._exclusive[problem.matrix[at_most_one(problem)].indices] = True
        self._decisions, self._problem = problem.integer, _tightened(problem)
        self._guide: Array | None = None
        self._starts = self._born = 0
        self._build(None)

    @property
    def best(self) -> float:
        return float(self._state["best"])

    @property
    def exhausted(self) -> bool:
        return bool(self._state["exhausted"])

    def adopt(self, x: Array) -> None:
        point = self._model.encode(x)
        self._variables["best"] = np.where(self._variables["decision"], np.round(point), point)
        self._state["best"], self._state["improved"] = self._cost @ x, self._state["work"]
        self._state["diving"] = False

    def learn(self, lp: Answer) -> None:
        """Dives from nothing make for its point, and all prune by its reduced costs."""
        self._guide = lp.points[0]
        if lp.row_duals is not None:
            best = self._model.decode(self._variables["best"]) if self.best < inf else None
            self._build(Prices.of(self._problem, self._cost, lp.row_duals))
            if best is not None:
                self.adopt(best)

    def run(self, seconds: float) -> Point | None:
        state, work = self._state, int(self._state["work"])
        if self.best < inf and work - state["improved"] > max(
            _STALL, state["improved"] - self._born
        ):
            state["best"], state["diving"], self._born = inf, False, work
        if self.best == inf and not state["diving"]:
            self._begin()
        before, status = self.best, dive.search(self._tables, int(seconds * _SPEED) + 1)
        spend((state["work"] - work) / _SPEED + _CALL)
        if status == dive.UNFINISHED:
            low = self._tables.views["low"][: 2 * self._model.width : 2]
            return Point(self._model.decode(low), False)
        if self.best < before:
            return Point(self._model.decode(self._variables["best"]), bool(state["exact"]))
        return None

    def _build(self, prices: Prices | None) -> None:
        cost = self._cost
        objectives = np.array([cost] if prices is None else [cost, prices.reduced])
        self._model = model = encode(self._problem, objectives)
        if prices is not None:
            model.limit[1] -= prices.constant
        self._tables = tables(model, len(objectives), int(self._random.integers(2**63)))
        self._state, self._variables = self._tables.state[0], self._tables.variables
        self._state["grain"] = cost_step(self._problem, cost)
        self._variables["order"] = np.arange(model.width)
        self._variables["decision"] = ~self._kept(~self._decisions)
        self._variables["sparse"] = self._kept(self._exclusive)
        self._variables["price"] = self._kept(np.maximum(objectives[-1], 0))
        self._variables["rest"] = self._kept(np.where(cost > 0, -inf, np.where(cost < 0, inf, 0)))
        self._starts = self._born = 0
        spend(_BUILD * self._problem.matrix.nnz)

    def _begin(self) -> None:
        """Each start is more patient, and all but the first are noisy."""
        model, random, starts = self._model, self._random, self._starts
        self._starts, noise = starts + 1, random.random() * (starts > 0)
        if self._guide is None or starts % 3 == 2:
            target, urgency = self._unguided(noise)
        else:
            point = model.encode(self._guide)
            target = np.floor(point + 0.5 + noise * random.uniform(-0.5, 0.5, len(point)))
            # A binary that is set says more than one that is not, so those go first.
            urgency = np.minimum(np.abs(point), 1) - np.abs(point - target)
            urgency += (noise + 1e-6) * random.random(len(point))
        self._variables["target"] = target
        costly = self._kept((self._cost != 0) & ~self._decisions)
        self._variables["order"] = np.lexsort((-urgency, ~costly))
        dive.begin(self._tables, inf, min(_FIRST_PATIENCE * (starts + 1), MOST_CONFLICTS))

    def _kept(self, values: Array) -> Array:
        """Values for the problem's columns, as values for the dive's: zero for a position."""
        positions = self._model.width - len(self._model.kept)
        return np.append(values[self._model.kept], np.zeros(positions, values.dtype))

    def _unguided(self, noise: float) -> tuple[Array, Array]:
        """Targets that break few rows, and the cheapest of those that go up first."""
        model, random = self._model, self._random
        a, width = model.matrix[int(self._state["objectives"]) :], model.width
        ups, downs = (
            np.bincount(a.indices[s * a.data > 0], minlength=width)[:width] for s in (1, -1)
        )
        lower, upper = model.lower[:width], model.upper[:width]
        binary, cost = upper - lower == 1, self._kept(self._cost)
        up = ((ups == 0) | self._kept(self._exclusive)) & (downs > 0) | (ups == downs) & (cost < 0)
        up ^= binary & (random.random(width) < noise / 10)
        target = np.where(up & np.isfinite(upper), upper, np.clip(0, lower, upper))
        rank = np.argsort(np.argsort(np.where(up, cost, inf), kind="stable")) / width
        return target, noise * random.random(width) - rank


def _tightened(problem: Problem) -> Problem:
    """With the integers and the finite bounds that it implies."""
    problem = replace(problem, integer=problem.integer | proved_integral(problem)[0])
    lower, upper = implied_bounds(problem, _BOUND_ROUNDS)
    if (lower > upper).any():
        return problem
    lower = np.where(np.isinf(problem.lower), lower, problem.lower)
    return replace(
        problem, lower=lower, upper=np.where(np.isinf(problem.upper), upper, problem.upper)
    )
