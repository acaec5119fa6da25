"""Narrow an infeasible model down to a conflict, by leaving out what takes no part."""

from __future__ import annotations

from collections.abc import Callable
from math import inf

import numpy as np

from lagdual_backends import Backend
from lagdual_backends.clock import now
from lagdual_backends.problem import Array, Problem
from lagdual_backends.propagation import AtMost

from ..model.inside import Inside
from .conflict import Conflict
from .subsets import Subsets

_FIRST_LIMIT, _GROWTH = 0.25, 4
"""Seconds for one test, and how they grow with each pass over the rows that are still in doubt."""


class Narrowing:
    """What it holds is infeasible at every moment, so another thread may take that at any time."""

    def __init__(self, model: Inside, backend_for: Callable[[Problem], Backend]) -> None:
        self._model, self._backend_for, self._deadline = model, backend_for, inf
        self._subsets: Subsets
        self._rows: Array
        self._box: Array
        """The lower bounds, and the upper ones."""
        self._begun = self._irreducible = False

    def run(self, suspects: Array, seconds: float) -> None:
        """``suspects`` are rows that may be infeasible by themselves."""
        self._deadline = now() + seconds
        self._subsets = subsets = Subsets(self._model.program, self._backend_for)
        self._box = np.array([subsets.problem.lower, subsets.problem.upper])
        if len(self._crossed):
            self._rows, self._irreducible, self._begun = suspects[:0], True, True
            return
        self._rows, self._begun = np.arange(subsets.count), True
        self._try(suspects[suspects < subsets.problem.height])
        self._try(subsets.blamed_by_lp(self._rows, self._left / 2))
        self._drop_rows()
        self._drop_bounds()

    def conflict(self) -> Conflict | None:
        """None if nothing is known but that the whole model is infeasible."""
        if not self._begun:
            return None
        irreducible, rows = self._irreducible, self._rows
        if len(rows) == self._subsets.count and not irreducible:
            return None
        columns = self._listed(rows) if len(rows) else self._crossed[:1]
        box = np.repeat([[-inf], [inf]], self._subsets.problem.width, axis=1)
        box[:, columns] = self._box[:, columns]
        for j in self._subsets.problem.semi.keys() & set(columns.tolist()):
            box[:, j] = self._subsets.problem.semi[j]
        return Conflict.of(self._model, rows, box[0], box[1], irreducible)

    @property
    def _left(self) -> float:
        return self._deadline - now()

    @property
    def _crossed(self) -> Array:
        return np.flatnonzero(self._box[0] > self._box[1])

    def _listed(self, rows: Array) -> Array:
        """The columns of ``rows``, but for binaries that may take both values."""
        p, columns = self._subsets.problem, self._subsets.columns(rows)
        return columns[~(p.integer & (p.lower == 0) & (p.upper == 1))[columns]]

    def _hold(self, rows: Array, without: Array, box: Array, seconds: float) -> bool | None:
        return self._subsets.hold(rows, without, box[0], box[1], min(seconds, self._left))

    def _try(self, rows: Array) -> None:
        none, fewer = np.zeros(len(rows), bool), 0 < len(rows) < len(self._rows)
        if fewer and self._hold(rows, none, self._box, self._left / 2) is False:
            self._rows = rows

    def _drop_rows(self) -> None:
        def drop(some: Array) -> bool | None:
            rows = self._rows
            without = np.isin(rows, some)
            if (holds := self._hold(rows, without, self._box, limit)) is False:
                self._rows = rows[~without]
            return holds

        doubtful, limit = self._rows, _FIRST_LIMIT
        while len(doubtful := self._filter(doubtful, drop)) and limit < self._left:
            limit *= _GROWTH
        self._irreducible = not len(doubtful)

    def _drop_bounds(self) -> None:
        """With fewer bounds, each row is needed all the more."""

        def drop(some: Array) -> bool | None:
            box = self._box.copy()
            box.flat[some] = np.where(some < p.width, -inf, inf)
            if (holds := self._hold(rows, np.zeros(len(rows), bool), box, _FIRST_LIMIT)) is False:
                self._box = box
            return holds

        rows, p = self._rows, self._subsets.problem
        columns = np.setdiff1d(self._listed(rows), list(p.semi)).astype(np.int64)
        places = np.append(columns, p.width + columns)
        places = places[np.isfinite(self._box.flat[places])]
        # Most bounds stop a variable from going where no row wants it. They go in one step.
        sides = AtMost(p)
        wanted = sides.matrix[np.flatnonzero(np.isin(sides.rows, rows))]
        idle = ~np.isin(places, wanted.indices + p.width * (wanted.data < 0))
        if idle.any() and self._left > 0 and drop(places[idle]) is False:
            places = places[~idle]
        self._filter(places, drop)

    def _filter(self, items: Array, drop: Callable[[Array], bool | None]) -> Array:
        """Drop runs of ``items``, twice as long after a success and half as long after a failure.

        ``drop`` tells whether the rest would hold. Returns the items of which that is not known.
        """
        doubtful, start, length = [], 0, len(items) // 2
        while start < len(items) and self._left > 0:
            some = items[start : start + max(length, 1)]
            holds = drop(some)
            length = 2 * len(some) if holds is False else len(some) // 2
            if holds is False or len(some) == 1:
                doubtful += [start] * (holds is None)
                start += len(some)
        return items[[*doubtful, *range(start, len(items))]]
