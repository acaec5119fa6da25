"""The sections ROWS, RHS and RANGES."""

from __future__ import annotations

from contextlib import suppress
from decimal import Decimal
from math import inf

import numpy as np

from lagdual_backends.problem import Array

from ..lines import Run
from ..text import Place, is_number
from ..writers import Writer
from .outline import Outline

_KINDS = {"N", "L", "G", "E"}


class Rows:
    """A method that takes a run tells whether all its lines are plain, and so were read."""

    def __init__(self, place: Place, outline: Outline, writer: Writer) -> None:
        self._place, self._outline, self._ours = place, outline, writer is Writer.LAGDUAL

    def read(self, words: list[str]) -> None:
        outline, kind = self._outline, words[0].upper()
        if len(words) == 6 and kind == "N" and all(map(is_number, words[2:])):
            raise self._place.error("several objectives are not supported")
        if len(words) != 2 or kind not in _KINDS:
            raise self._place.error("expected a row type (N, L, G or E) and a name")
        if words[1] in outline.rows:
            raise self._place.error(f"the row {words[1]!r} is declared twice")
        outline.declare(words[1:], [kind])

    def read_run(self, run: Run) -> bool:
        if (run.counts != 2).any() or not set(kinds := run.field(0)) <= _KINDS:
            return False
        names = run.field(1)
        if plain := len(set(names)) == len(names) and self._outline.rows.keys().isdisjoint(names):
            self._outline.declare(names, kinds)
        return plain

    def read_rhs(self, words: list[str]) -> None:
        self._enter("RHS", self._outline.rhs, words)

    def read_rhs_run(self, run: Run) -> bool:
        outline = self._outline
        if not ((run.counts == 3) | (run.counts == 5)).all() or not (
            pairs := outline.pairs_of(run)
        ):
            return False
        _, names, _, values = pairs
        given = dict(zip(names, values.tolist(), strict=True))
        once = len(given) == len(names) and outline.rhs.keys().isdisjoint(names)
        if plain := once and outline.is_one_set("RHS", run.field(0)):
            outline.rhs.update(given)
        return plain

    def read_range(self, words: list[str]) -> None:
        self._enter("RANGES", self._outline.ranges, words)
        if self._ours and len(words) == 3:
            with suppress(ArithmeticError):
                self._outline.exact_ranges[words[1]] = Decimal(words[2])

    def sides(self) -> tuple[Array, Array]:
        """Of all rows, also those of type N."""
        outline = self._outline
        kinds, rhs = np.array(list(outline.rows.values()), "U1"), np.zeros(len(outline.rows))
        rhs[list(map(outline.numbers.__getitem__, outline.rhs))] = list(outline.rhs.values())
        lower, upper = np.where(kinds == "L", -inf, rhs), np.where(kinds == "G", inf, rhs)
        for row in outline.ranges:
            i = outline.numbers[row]
            lower[i], upper[i] = outline.sides(row, float(rhs[i]))
        return lower, upper

    def _enter(self, section: str, entries: dict[str, float], words: list[str]) -> None:
        pairs = self._outline.pairs(words[len(words) % 2 :], self._place, finite=False)
        if len(words) % 2:
            self._outline.name_set(section, words[0], self._place)
        for row, value in pairs:
            if row in entries:
                raise self._place.error(f"a second value is given for row {row!r}")
            entries[row] = value
