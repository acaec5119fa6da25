"""Collect divisions with linking rows, from coarse families of rows and then from finer ones."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from lagdual_backends.clock import checkpoint
from lagdual_backends.problem import Array, Problem

from .borders import borders, without
from .families import Rows, by_length, by_name, by_neighbours, by_shape, by_sides
from .peel import heaviest
from .score import DOUBT, GOOD, LARGEST_SHARE, Division, is_useful, largest_share, scored

_FAIR = 0.25
"""The highest penalty that passes for the modeller's own blocks."""
_MANY_ENTRIES = 100_000
"""In a larger model, finer families are tried only if the coarse ones give nothing fair."""
_WIDE_BLOCK = 2000
"""A block of more columns may be several, joined by a few rows such as a region's."""
_ACROSS = 2.5
"""Rows that touch fewer blocks than this may only join neighbours on a path or a tree."""
_MAX_RIVALS = 3


class Proposals:
    def __init__(self, problem: Problem, row_names: Sequence[str]) -> None:
        self._rows = rows = Rows(problem)
        self._found: dict[bytes, Division] = {}
        self._tried: list[Array] = []
        self._shape = by_shape(rows)
        self._try(self._shape)
        if not self._settled(0.0):
            self._try(by_neighbours(rows, self._shape))
        if not self._settled(GOOD) and (named := by_name(row_names)) is not None:
            self._try(named)

    def refine(self) -> None:
        """Look further, unless the best division so far leaves little to gain."""
        rows = self._rows
        for split in (by_sides, by_length):
            if not self._settled(GOOD):
                self._try(split(rows, self._shape))
        if not self._settled(GOOD):
            self._add(without(rows, longest) for longest in heaviest(rows.lengths))

    @property
    def penalty(self) -> float:
        return min((division.penalty for division in self._found.values()), default=np.inf)

    def penalty_of(self, labels: Array) -> float:
        return scored(self._rows, labels).penalty

    @property
    def convincing(self) -> bool:
        """Whether the best has a fair penalty, and rows that run across its blocks."""
        return self.penalty <= _FAIR and self._ranked()[0].reach >= _ACROSS

    def best(self) -> list[Array]:
        """The labels of the best division, then those of its rivals."""
        chosen: list[Division] = []
        for division in self._ranked():
            close = division.penalty <= self.penalty + DOUBT and len(chosen) <= _MAX_RIVALS
            if close and not any(_akin(division, other) for other in chosen):
                chosen.append(division)
        return [division.labels for division in chosen]

    def _ranked(self) -> list[Division]:
        return sorted(self._found.values(), key=lambda division: division.penalty)

    def _settled(self, good: float) -> bool:
        return self.penalty <= (_FAIR if len(self._rows.row_of) > _MANY_ENTRIES else good)

    def _try(self, family: Array) -> None:
        if any(np.array_equal(family, old) for old in self._tried):
            return
        self._tried.append(family)
        self._add(borders(self._rows, family, LARGEST_SHARE))
        if self._found and (best := self._ranked()[0]).widest > _WIDE_BLOCK:
            share = largest_share(self._rows.lengths, best.labels)
            if share * best.widest > GOOD * _WIDE_BLOCK:
                self._add(borders(self._rows, family, share / 2))

    def _add(self, divisions: Iterable[Array]) -> None:
        for labels in divisions:
            checkpoint()
            key = np.packbits(labels < 0).tobytes()
            if key not in self._found and is_useful(self._rows.lengths, labels):
                division = scored(self._rows, labels)
                if division.blocks > 1:
                    self._found[key] = division


def _akin(one: Division, other: Division) -> bool:
    """Whether most linking rows of either one link in the other too, so that they cut alike."""
    first, second = one.labels < 0, other.labels < 0
    return bool(2 * (first & second).sum() >= min(first.sum(), second.sum()))
