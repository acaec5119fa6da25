"""A solution to start from: check it, complete it, and repair it if it is infeasible."""

from __future__ import annotations

import logging
from collections.abc import Iterator

import numpy as np
from scipy.sparse import eye_array, hstack

from lagdual_backends.problem import FEASIBILITY, Array, Problem, Request

from ..run.stores import Stores
from ..structure.layout import Layout
from ..workers.solvers import Solvers
from .completion import Completion
from .start_values import Start

_SECONDS = 2.0
"""For each try at completing or repairing. The run waits for these, and there are few."""
_SHARE_OF_LIMIT = 0.04
"""The most of the time left that a try may take."""
_NEARLY_WHOLE = 1e-4
"""Solvers write an integer this far off, and no plan means such a fraction."""

_log = logging.getLogger("lagdual")


def apply_start(start: Start | None, layout: Layout, stores: Stores, solvers: Solvers) -> None:
    """Offer ``start`` to the incumbent, and say in the notes what became of it."""
    if start is not None:
        _Attempt(start, layout, stores, solvers).run()


class _Attempt:
    def __init__(self, start: Start, layout: Layout, stores: Stores, solvers: Solvers) -> None:
        self._unknown, self._layout, self._stores = start.unknown, layout, stores
        self._program, self._solvers = stores.program, solvers
        self._completion = Completion(self._program, solvers)
        p, whole = self._program.problem, start.values.round()
        near = p.integer & (np.abs(start.values - whole) <= _NEARLY_WHOLE)
        self._x = np.where(near, whole, start.values)

    def run(self) -> None:
        p, x = self._program.problem, self._x
        if self._unknown:
            count, first = len(self._unknown), self._unknown[0]
            self._note(f"passed over {count} of its names, which the model lacks, like {first!r}")
        if not (np.isfinite(x) & (p.lower < p.upper)).any():
            self._note("it has no values for this model's variables, so the run goes on without")
            return
        # What is outside its own domain is set anew, before any row is blamed for it.
        if domain_fault := self._domain_fault():
            self._note(f"it breaks {domain_fault}")
        free = np.isnan(self._x)
        rows = self._broken_rows(free)
        if not len(rows) and (found := self._complete(free)) is not None:
            partial = free[: self._program.own_width].any()
            how = "repaired" if domain_fault else "completed" if partial else "feasible"
            self._accept(how, found)
            return
        if not len(rows):
            rows = self._rows_that_must_give(free)
        logic, names = self._program.logic, self._program.row_names
        fault = logic.fault(self._x, names) if logic else None
        if fault or len(rows):
            self._note(f"it breaks {fault or f'row {names[rows[0]]!r}'}")
        for wider in self._neighbourhoods(free, rows):
            if (found := self._complete(wider)) is not None:
                self._accept("repaired", found)
                return
        self._note("no solution was found near it, so the run goes on without")

    def _domain_fault(self) -> str | None:
        """Forget the values outside their bounds or not whole, and name the first."""
        p, x, names = self._program.problem, self._x, self._program.column_names
        room = FEASIBILITY * np.maximum(1, np.abs(x))
        outside = (x < p.lower - room) | (x > p.upper + room)
        for j, (low, high) in p.semi.items():
            outside[j] |= abs(x[j]) > room[j] and not low - room[j] <= x[j] <= high + room[j]
        bad = outside | (p.integer & (np.abs(x - x.round()) > 0))
        self._x = np.where(bad, np.nan, np.clip(x, p.lower, p.upper))
        if not bad.any():
            return None
        j = int(np.argmax(bad))
        return f"the {'bounds' if outside[j] else 'integrality'} of {names[j]!r}"

    def _broken_rows(self, free: Array) -> Array:
        """The rows that no values of the ``free`` columns, within their bounds, can satisfy."""
        p = self._program.problem
        fixed = np.where(free, 0, self._x)
        lower, upper = np.where(free, p.lower, fixed), np.where(free, p.upper, fixed)
        plus, minus = p.matrix.maximum(0), p.matrix.minimum(0)
        least, most = plus @ lower + minus @ upper, plus @ upper + minus @ lower
        if not free.any() and not self._program.fault(fixed):
            return np.empty(0, dtype=np.int64)  # the solution check has the last word
        return np.flatnonzero(
            (least > p.row_upper + FEASIBILITY) | (most < p.row_lower - FEASIBILITY)
        )

    def _rows_that_must_give(self, free: Array) -> Array:
        """The rows broken by the completion that breaks the least, if none breaks nothing."""
        p = self._program.problem
        slack = eye_array(p.height, format="csr")
        zeros = np.zeros(2 * p.height)
        elastic = Problem(
            hstack([p.matrix, slack, -slack], format="csr"),
            p.row_lower,
            p.row_upper,
            np.append(np.where(free, p.lower, self._x), zeros),
            np.append(np.where(free, p.upper, self._x), zeros + np.inf),
            np.append(p.integer, zeros > 0),
            {j: span for j, span in p.semi.items() if free[j]},
        )
        request = Request(np.append(np.zeros(p.width), zeros + 1), time_limit=self._seconds)
        answer = self._solvers.load(elastic).solve(request)
        if not (answer.points and answer.bound > FEASIBILITY):
            return np.empty(0, dtype=np.int64)
        return np.flatnonzero(answer.points[0][p.width :].reshape(2, -1).sum(0) > FEASIBILITY)

    def _neighbourhoods(self, free: Array, rows: Array) -> Iterator[Array]:
        """Ever more columns to set anew.

        The continuous ones, those of ``rows``, their blocks, and those that share a row with them.
        """
        program = self._program
        in_rows = np.zeros(len(free), dtype=bool)
        in_rows[program.columns_of(rows)] = True
        in_blocks = in_rows.copy()
        for part in self._layout.parts:
            in_blocks[part.columns] |= in_rows[part.columns].any()
        pattern = abs(program.problem.matrix)
        beside = pattern.T @ (pattern @ in_rows > 0) > 0
        for more in (~program.problem.integer, in_rows, in_blocks[self._layout.alias], beside):
            if (more & ~free).any():
                yield (free := free | more)

    def _complete(self, free: Array) -> Array | None:
        x = np.where(free, 0.0, self._x)
        found = self._completion.complete(x, free, self._seconds, None) if free.any() else x
        return None if found is None or self._program.fault(found) else found

    def _accept(self, how: str, x: Array) -> None:
        self._stores.solutions.offer(x, "set-up")
        self._note(f"{how}, with objective {self._program.objective(x):.10g}", logging.INFO)

    @property
    def _seconds(self) -> float:
        return max(min(_SECONDS, _SHARE_OF_LIMIT * self._stores.clock.remaining), 0.0)

    def _note(self, text: str, level: int = logging.WARNING) -> None:
        self._stores.notes.append(f"start: {text}")
        _log.log(level, "start: %s", text)
