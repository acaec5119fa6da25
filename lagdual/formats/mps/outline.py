"""An MPS file's rows, as it states them."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Context, Decimal
from math import inf

EXACT = Context(prec=700)
"""Enough digits for the sum of any two floats' shortest decimals."""


@dataclass
class Outline:
    """What an MPS file says beyond the model itself. SMPS files refer to it."""

    objective: str = ""
    rows: dict[str, str] = field(default_factory=dict)
    """Each row's type, in the file's order."""
    rhs: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, float] = field(default_factory=dict)
    exact_ranges: dict[str, Decimal] = field(default_factory=dict)
    """Those of a file of ours, which are to be added without rounding."""
    set_names: dict[str, str] = field(default_factory=dict)
    """By section."""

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
