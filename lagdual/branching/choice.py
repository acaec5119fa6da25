"""Which variable to split a node on: by pseudo-costs, with trials where they are unknown.

Switches go first. A block that is still like its twins goes last, and is then told from them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from math import floor, inf
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from lagdual_backends.problem import FEASIBILITY, Array

from ..certificate.tree import Box, Split
from ..nodes.interface import Relaxed
from ..structure.layout import Layout

_TRIALS = 6
"""Variables that are tried at one node, at most."""
_RELIABLE = 1
"""After this many splits on a variable, its pseudo-costs stand in for a trial."""
_RANGE_HANDICAP = 4.0
"""A continuous variable must score this many times as much as an integer."""
_LEAST_GAIN, _LEAST_SPREAD = 1e-6, 0.1
"""Floors, so that neither side's zero hides what the other does."""
_LEAST_DEVIATION = 1e-4
"""Of its size: a shared continuous variable whose copies vary less than this is not split."""


class Gain(NamedTuple):
    """What one side of a split did to the bound, for each unit that it moved the variable."""

    column: int
    side: int
    per_unit: float


class Choice(NamedTuple):
    split: Split
    distances: Array
    """How far each child moves the variable."""

    @property
    def moves(self) -> bool:
        """One that only tells twins apart says nothing about pseudo-costs."""
        return bool(self.distances.any())

    def gain(self, side: int, rise: float) -> Gain:
        return Gain(self.split.column, side, max(rise, 0.0) / self.distances[side])


class Chooser:
    def __init__(self, layout: Layout, symmetries: Sequence[Array]) -> None:
        problem = layout.program.problem
        self._problem = problem
        self._shared = (layout.holders > 1) & ~problem.integer
        self._totals, self._counts = np.zeros((2, problem.width)), np.zeros((2, problem.width))
        self._tables, self._switches = symmetries, _switches(layout)
        self.most_twins = max(map(len, symmetries), default=1)
        self._places = {
            int(j): (table, row, place)
            for table in symmetries
            for (row, place), j in np.ndenumerate(table)
        }

    def learn(self, gain: Gain) -> None:
        self._totals[gain.side, gain.column] += gain.per_unit
        self._counts[gain.side, gain.column] += 1

    def fractional(self, x: Array) -> Array:
        """The columns that keep ``x`` from being a solution."""
        wrong = self._problem.integer & (np.abs(x - np.round(x)) > FEASIBILITY)
        for j, (low, high) in self._problem.semi.items():
            wrong[j] |= (
                abs(x[j]) > FEASIBILITY and not low - FEASIBILITY <= x[j] <= high + FEASIBILITY
            )
        return np.flatnonzero(wrong)

    def choose(
        self, box: Box, relaxed: Relaxed, trial: Callable[[Choice], Sequence[float] | None]
    ) -> Choice | None:
        """``trial`` gives the rise on each side of a split, or None once there is no time."""
        mean = relaxed.mean
        inside = (box.lower < mean) & (mean < box.upper)
        needed = self.fractional(mean)
        if not len(needed := needed[inside[needed]]):
            return None
        alike = self._alike(box)
        if alike[needed].min() > 1:
            return self._anchor(box, relaxed, needed, alike)
        needed = needed[alike[needed] == 1]
        if len(first := needed[self._switches[needed]]):
            needed = first
        elif len(clear := needed[abs(mean[needed] % 1 - 0.5) < 0.5 - relaxed.noise]):
            needed = clear
        varying = self._shared & inside & (relaxed.deviation > _LEAST_DEVIATION * (1 + abs(mean)))
        columns = np.append(needed, np.setdiff1d(np.flatnonzero(varying), needed))
        distances = self._distances(columns, relaxed)
        scores = np.maximum(self._pseudo_costs(columns) * distances, _LEAST_GAIN).prod(axis=0)
        leading = np.argsort(-scores, kind="stable")[: 2 * _TRIALS]
        # Splits of a continuous range could go on for ever, so each must prove its worth anew.
        scores[len(needed) :] = -1
        unknown = self._counts[:, columns[leading]].min(axis=0) < _RELIABLE
        for k in leading[unknown | (leading >= len(needed))][: _TRIALS * (len(columns) > 1)]:
            rises = trial(Choice(self.split(box, columns[k], mean), distances[:, k]))
            if rises is None:
                break
            handicap = _RANGE_HANDICAP if k >= len(needed) else 1
            scores[k] = np.maximum(rises, _LEAST_GAIN).prod() / handicap
        k = leading[scores[leading].argmax()] if leading.min() < len(needed) else scores.argmax()
        return Choice(self.split(box, columns[k], mean), distances[:, k])

    def _alike(self, box: Box) -> Array:
        """For each column, how many twins of its block have that block's bounds, itself too."""
        alike = np.ones(self._problem.width, dtype=int)
        for table in self._tables:
            keys = [row.tobytes() for row in np.hstack([side[table] for side in box]) + 0.0]
            alike[table] = np.array(list(map(Counter(keys).get, keys)))[:, None]
        return alike

    def _anchor(self, box: Box, relaxed: Relaxed, needed: Array, alike: Array) -> Choice:
        """Tell one block from its twins, by a valuable variable that few of them use.

        If that is an item which just one block takes, a later split on this block puts another
        item with it or apart from it, as Ryan and Foster do.
        """
        table, row, _ = self._places[int(needed[-1])]
        rows = np.logical_and(*((side[table] == side[table[row]]).all(axis=1) for side in box))
        columns, mean = table[rows][-1], relaxed.mean[table[rows]]
        lower, usable = box.lower[columns], (mean % 1 > FEASIBILITY) & (mean % 1 < 1 - FEASIBILITY)
        usable = usable.any(axis=0) & self._problem.integer[columns]
        usable &= (-inf < lower) & (lower < box.upper[columns])
        if not usable.any():
            j = needed[-1:]
            return Choice(self.split(box, j[0], relaxed.mean), self._distances(j, relaxed)[:, 0])
        columns, mean = columns[usable], mean[:, usable]
        uses = np.maximum((mean - lower[usable]).sum(axis=0), 1)
        k = (relaxed.prices[columns] / uses).argmin()
        values = relaxed.mean.copy()
        values[columns[k]] = mean[:, k].min() + FEASIBILITY
        return Choice(self.split(box, columns[k], values), np.zeros(2))

    def _distances(self, columns: Array, relaxed: Relaxed) -> Array:
        """How far each side of a split moves each of these; for a range, as a share of its size."""
        mean, deviation = relaxed.mean[columns], relaxed.deviation[columns]
        least = max(FEASIBILITY, relaxed.noise / 10)
        part = np.clip(mean % 1, least, 1 - least)
        spread = np.maximum(deviation / (np.abs(mean) + deviation + FEASIBILITY), _LEAST_SPREAD)
        return np.where(self._problem.integer[columns], [part, 1 - part], spread)

    def _pseudo_costs(self, columns: Array) -> Array:
        """Each side's mean gain for a unit. A variable without one gets the mean of all."""
        totals, counts = self._totals[:, columns], self._counts[:, columns]
        usual = (self._totals.sum(axis=1) + _LEAST_GAIN) / (self._counts.sum(axis=1) + _LEAST_GAIN)
        return np.where(counts > 0, totals / np.maximum(counts, 1), usual[:, None])

    def split(self, box: Box, column: int, mean: Array) -> Split:
        j, value = int(column), float(mean[column])
        low, high = self._problem.semi.get(j, (value, value))
        if 0 < value < low or high < value < 0:
            return Split(j, 0.0, low) if value > 0 else Split(j, high, 0.0)
        if not self._problem.integer[j]:
            return Split(j, value, value)
        twins: list[int] = []
        if j in self._places:  # orbital branching (Ostrowski, Linderoth, Rossi and Smriglio)
            table, row, place = self._places[j]
            alike = np.logical_and(*((side[table] == side[table[row]]).all(axis=1) for side in box))
            twins = [twin for twin in table[alike, place].tolist() if twin != j]
        return Split(j, float(floor(value)), floor(value) + 1.0, twins)


def _switches(layout: Layout) -> Array:
    """The binaries without which most of their block is zero, as with a facility that is shut."""
    problem = layout.program.problem
    a = vstack([problem.matrix[problem.row_upper == 0], -problem.matrix[problem.row_lower == 0]])
    minus, plus = csr_array(1.0 * (a < 0)), csr_array(1.0 * (a > 0))
    single = (minus.sum(axis=1) == 1) & (plus @ (problem.lower < 0) == 0)
    shut = minus.T @ (single * plus.sum(axis=1))
    widths = np.full(problem.width, inf)
    for part in layout.parts:
        widths[part.columns] = len(part.columns)
    return np.asarray(problem.binary & (2 * shut > widths))
