"""An MPS file's rows, as it states them."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Context, Decimal
from itertools import repeat
from math import inf

import numpy as np

from lagdual_backends.problem import Array

from ..lines import Run, floats
from ..text import Place

EXACT = Context(prec=700)
"""Enough digits for the sum of any two floats' shortest decimals."""


@dataclass
class Outline:
    """What an MPS file says beyond the model itself. SMPS files refer to it."""

    objective: str = ""
    rows: dict[str, str] = field(default_factory=dict)
    """Each row's type, in the file's order."""
    numbers: dict[str, int] = field(default_factory=dict)
    """Each row's place in that order."""
    rhs: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, float] = field(default_factory=dict)
    exact_ranges: dict[str, Decimal] = field(default_factory=dict)
    """Those of a file of ours, which are to be added without rounding."""
    set_names: dict[str, str] = field(default_factory=dict)
    """By section."""
    spaced: bool = False
    """Whether a name has held a space."""
    rewritten: bool = False
    """Whether it has general constraints or infinite costs, which the model holds in other ways."""

    def declare(self, names: list[str], kinds: list[str]) -> None:
        self.numbers.update(
            zip(names, range(len(self.rows), len(self.rows) + len(names)), strict=True)
        )
        self.rows.update(zip(names, kinds, strict=True))
        if not self.objective and "N" in kinds:
            self.objective = names[kinds.index("N")]

    def name_set(self, section: str, name: str, place: Place) -> None:
        if (first := self.set_names.setdefault(section, name)) != name:
            raise place.error(f"{section} has two sets, {first!r} and {name!r}; keep one")

    def is_one_set(self, section: str, names: list[str]) -> bool:
        alike = names.count(names[0]) == len(names)
        return alike and self.set_names.setdefault(section, names[0]) == names[0]

    def pairs(self, words: list[str], place: Place, finite: bool = True) -> list[tuple[str, float]]:
        if len(words) not in (2, 4):
            raise place.error("expected a name, then one or two pairs of a row and a number")
        for row in words[::2]:
            if row not in self.rows:
                raise place.error(f"the row {row[:60]!r} is not declared under ROWS")
        return [
            (row, place.number(word, finite and row != self.objective))
            for row, word in zip(words[::2], words[1::2], strict=True)
        ]

    def pairs_of(self, run: Run) -> tuple[Array, list[str], Array, Array] | None:
        """Each pair's line, row's name and number, and value, in lines of three or five words."""
        lines = np.repeat(np.arange(len(run.first)), run.counts // 2)
        places = run.first[lines] + 1
        places[1:] += 2 * (lines[1:] == lines[:-1])
        names, values = run.words[places].tolist(), floats(run.words[places + 1].tolist())
        rows = np.fromiter(map(self.numbers.get, names, repeat(-1)), np.int32, len(names))
        return None if values is None or (rows < 0).any() else (lines, names, rows, values)

    def sides(self, row: str, rhs: float) -> tuple[float, float]:
        """The row's lower and upper side, if its right-hand side is ``rhs``."""
        kind = self.rows[row]
        width = self.ranges.get(row, 0.0 if kind == "E" else inf)
        if row in self.exact_ranges and kind != "E" and abs(rhs) + abs(width) < inf:
            exact, side = self.exact_ranges[row].copy_abs(), Decimal(repr(rhs))
            if kind == "L":
                return float(EXACT.subtract(side, exact)), rhs
            return rhs, float(EXACT.add(side, exact))
        if kind == "L" or (kind == "E" and width < 0):
            return (rhs - abs(width) if abs(width) < inf else -inf), rhs
        return rhs, (rhs + abs(width) if abs(width) < inf else inf)
