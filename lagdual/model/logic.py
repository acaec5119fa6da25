"""Indicator rows and special ordered sets, as the user states them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from lagdual_backends.problem import FEASIBILITY, Array, Problem


@dataclass(frozen=True)
class Indicator:
    """Row number ``row`` need hold only where the binary ``column`` equals ``value``."""

    row: int
    column: int
    value: int = 1


@dataclass(frozen=True)
class Sos:
    """At most ``kind`` (1 or 2) of ``columns`` are non-zero, and two must be neighbours."""

    name: str
    kind: int
    columns: Sequence[int]
    weights: Sequence[float] | None = None
    """They put the columns in order. Without them the order is as given."""

    def in_order(self) -> Array:
        columns = np.asarray(self.columns, dtype=np.int64)
        return columns if self.weights is None else columns[np.argsort(self.weights, kind="stable")]


@dataclass(frozen=True, eq=False)
class Logic:
    """What a program's big-M rows stand for."""

    stated: Problem
    """The user's own rows and columns. An indicator row is here without its condition."""
    indicators: Sequence[Indicator]
    sets: Sequence[Sos]
    second_sides: Sequence[tuple[int, int]]
    """Indicator rows, each with a helper row: its second side, or its switch's complement."""
    set_rows: Sequence[range]
    """The helper rows of each set that needs any. The last of them counts its binaries."""
    ceiling: float = inf
    """The big-M rows may cut off points that cost more than this, so no bound may pass it."""
    unlimited: str = ""
    """With a ceiling: what lacks a bound, in words."""

    def fault(self, x: Array, row_names: Sequence[str]) -> str | None:
        """What ``x`` breaks. A big-M row would let it pass by M times the tolerance."""
        p, x = self.stated, x[: self.stated.width]
        rows, switches, values = self._conditions
        rows = rows[np.abs(x[switches] - values) < 0.5]
        active = Problem(
            p.matrix[rows], p.row_lower[rows], p.row_upper[rows], p.lower, p.upper, p.integer
        )
        if len(rows) and (broken := active.violation(x)) and broken[0] == "row":
            return f"row {row_names[rows[broken[1]]]!r}"
        columns, owners, kinds = self._members
        places = np.flatnonzero(np.abs(x[columns]) > FEASIBILITY)
        owners = owners[places]
        first = places[np.searchsorted(owners, owners)]
        if (too_far := places - first >= kinds[places]).any():
            sos = self.sets[owners[np.argmax(too_far)]]
            return f"the SOS{sos.kind} {sos.name!r}"
        return None

    @cached_property
    def _conditions(self) -> Array:
        table = [(i.row, i.column, i.value) for i in self.indicators]
        return np.array(table, dtype=np.int64).reshape(-1, 3).T

    @cached_property
    def _members(self) -> Array:
        """The columns of all sets in a row, with the number and the kind of each one's set."""
        table = [(j, k, sos.kind) for k, sos in enumerate(self.sets) for j in sos.in_order()]
        return np.array(table, dtype=np.int64).reshape(-1, 3).T
