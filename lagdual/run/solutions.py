"""The best solution so far, and a pool of good ones that differ. Nothing gets in unchecked."""

from __future__ import annotations

import threading
from bisect import bisect_left
from math import inf
from typing import NamedTuple

import numpy as np

from lagdual_backends.problem import Array
from lagdual_backends.tolerances import FEASIBILITY, STRICT

from ..model.program import Program

_POLISH = 2e-7
"""The share of its cost that a cleaner point may differ by. It is well inside the default gap."""
_POOL_SIZE, _POOL_VALUES = 30, 10_000_000
"""The most solutions in the pool, and the most values in all of them."""


class Improvement(NamedTuple):
    by: str
    old: float
    new: float


class Solutions:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.alias: Array | slice = slice(None)
        """For each column, the one that stands for it where equalities join several."""
        self.value = inf
        self.x: Array | None = None
        """The incumbent. No array in this store is ever changed."""
        self.pool: tuple[Array, ...] = ()
        """The best first. No two agree in all their integers."""
        self.improvements: list[Improvement] = []
        self.polish = 0.0
        """What ``value`` gained when the solver's noise was taken off its point."""
        self.frozen = False
        self._values: list[float] = []
        self._room = max(min(_POOL_SIZE, _POOL_VALUES // max(program.problem.width, 1)), 2)
        self._lock = threading.Lock()

    def offer(self, x: Array, by: str = "dual", even_if_worse: bool = False) -> bool:
        """Keep ``x`` if it is feasible. Returns whether it is the new incumbent."""
        x = x[self.alias] + 0.0
        value = float(self.program.cost @ x)
        if not value < (inf if even_if_worse else self.value - self.polish) or self.program.fault(
            x
        ):
            return False
        x, polish = self._polished(x, value)
        with self._lock:
            if self.frozen:
                return False
            better, value = value < self.value - self.polish, float(self.program.cost @ x)
            if better:
                self.improvements.append(Improvement(by, self.value, value))
                self.value, self.x, self.polish = value, x, polish
            self._admit(x, value)
        return better

    def _admit(self, x: Array, value: float) -> None:
        """In a full pool it takes the place of the most similar of those that are no better."""
        pool, values, integer = list(self.pool), self._values, self.program.problem.integer
        distances = [np.count_nonzero(integer & (np.abs(x - other) > 0.5)) for other in pool]
        if 0 in distances or len(pool) == self._room:
            worse = [k for k in range(len(pool)) if values[k] >= value]
            k = min(worse, key=distances.__getitem__, default=None)
            if k is None or (0 in distances and distances[k]):
                return
            del pool[k], values[k]
        at = bisect_left(values, value)
        values.insert(at, value)
        self.pool = (*pool[:at], x, *pool[at:])

    def _polished(self, x: Array, value: float) -> tuple[Array, float]:
        """``x`` without a solver's noise around whole numbers, and what that adds to its cost."""
        program, whole = self.program, np.round(x) + 0.0
        for reach in (2 * FEASIBILITY, STRICT):
            clean = np.where(np.abs(x - whole) <= reach, whole, x)
            if (clean == x).all():
                break
            rise = float(program.cost @ clean) - value
            cheap = abs(rise) <= _POLISH * min(abs(value), abs(program.to_user(value) or 0.0))
            if cheap and not program.problem.violation(clean, True) and not program.fault(clean):
                return clean, rise
        return x, 0.0

    def freeze(self) -> None:
        with self._lock:
            self.frozen = True

    def snapshot(self) -> tuple[float, Array | None]:
        with self._lock:
            return self.value, self.x
