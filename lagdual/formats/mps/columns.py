"""The section COLUMNS."""

from __future__ import annotations

from collections import defaultdict
from itertools import count

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import Array

from ..lines import Run
from ..text import Place
from .outline import Outline
from .table import Table

_MARKERS = {"'INTORG'": True, "'INTEND'": False}


class Columns:
    def __init__(self, place: Place, outline: Outline) -> None:
        self.index: dict[str, int] = defaultdict(count().__next__)
        """Looking up a new name declares it."""
        self._place, self._outline, self._entries = place, outline, Table()
        self._markers = {0: False}
        """For each marker's line, whether integers follow it."""

    def read(self, words: list[str]) -> None:
        if any(word.upper() == "'MARKER'" for word in words[1:3]):
            self._markers[self._place.line] = self._opens_integers(words[-1].upper().strip("'"))
            return
        for row, value in self._outline.pairs(words[1:], self._place):
            self._entries.add(
                self.index[words[0]], self._outline.numbers[row], value, self._place.line
            )

    def read_run(self, run: Run) -> bool:
        """Whether all lines are plain entries or markers, and so were read."""
        if not ((run.counts == 3) | (run.counts == 5)).all():
            return False
        marker = (run.words[run.first + 1] == "'MARKER'") & (run.counts == 3)
        markers = run.field(2, marker)
        entries = Run(run.words, *(field[~marker] for field in run[1:]))
        if not set(markers) <= _MARKERS.keys() or not (pairs := self._outline.pairs_of(entries)):
            return False
        self._markers.update(
            zip(run.numbers[marker].tolist(), map(_MARKERS.__getitem__, markers), strict=True)
        )
        columns = np.fromiter(map(self.index.__getitem__, entries.field(0)), np.int32)
        lines, _, rows, values = pairs
        self._entries.extend(columns[lines], rows, values, entries.numbers[lines])
        return True

    def matrix(self) -> csr_array:
        """With the rows of type N."""
        columns, rows, values, lines = self._entries.arrays()
        matrix = csr_array((values, (rows, columns)), (len(self._outline.rows), len(self.index)))
        if matrix.nnz < len(values):
            order = np.lexsort((lines, rows, columns))
            k = order[1:][(np.diff(rows[order]) == 0) & (np.diff(columns[order]) == 0)].min()
            row = list(self._outline.rows)[rows[k]]
            raise Place(self._place.path, lines[k]).error(
                f"a second value is given for row {row!r}"
            )
        return matrix

    def marked(self) -> Array:
        """Whether each has an entry between integer markers."""
        columns, _, _, lines = self._entries.arrays()
        last_marker = np.searchsorted(list(self._markers), lines) - 1
        within = np.array(list(self._markers.values()))[last_marker]
        return np.bincount(columns[within], minlength=len(self.index)) > 0

    def _opens_integers(self, marker: str) -> bool:
        if "SOS" in marker:
            raise self._place.error("sets outside an SOS section are not supported")
        if marker not in ("INTORG", "INTEND"):
            raise self._place.error(f"the marker {marker!r} is not supported")
        return marker == "INTORG"
