"""Indicator rows and special ordered sets as big-M rows over helper binaries.

A certificate holds the fingerprint of what is built here, and the verifier builds it again from
the user's model. So no number and no helper's name may ever change, or depend on the order of
rows or columns, or on the name of a row or a set.
"""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from hashlib import sha256
from itertools import chain, islice, repeat
from math import inf, nextafter

import numpy as np
from scipy.sparse import csr_array, vstack

from lagdual_backends.problem import Array, Problem
from lagdual_backends.tolerances import FAR, STRICT

from ..errors import InputError
from .extremes import LARGEST, Case, Extremes
from .logic import Indicator, Logic, Sos


class _NoBigM(InputError):
    pass


def reformulated(
    stated: Problem,
    cost: Array,
    column_names: Sequence[str],
    row_names: Sequence[str],
    indicators: Sequence[Indicator],
    sets: Sequence[Sos],
) -> Reformulation:
    """With Ms that cut off no point, or else no best point, or else none below a ceiling."""
    extremes = Extremes(stated, column_names, indicators)
    build = partial(Reformulation, stated, column_names, row_names, indicators, sets, extremes)
    with suppress(_NoBigM):
        if (made := build()).largest_m < FAR:
            return made
    extremes.keep_to_horizon(cost)
    try:
        return build()
    except _NoBigM as error:
        unlimited = str(error)
    ceiling = extremes.keep_below_ceiling(cost)
    extremes.keep_to_horizon(cost)
    try:
        made = build()
    except _NoBigM as error:
        raise InputError(str(error)) from None
    made.logic = replace(made.logic, ceiling=ceiling, unlimited=unlimited)
    return made


class Reformulation:
    """The user's rows and columns keep their numbers, and the helpers follow them."""

    def __init__(
        self,
        stated: Problem,
        column_names: Sequence[str],
        row_names: Sequence[str],
        indicators: Sequence[Indicator],
        sets: Sequence[Sos],
        extremes: Extremes,
        complements: bool = True,
    ) -> None:
        """Without ``complements`` it builds what earlier releases did, which may be false."""
        self.column_names, self.row_names = list(column_names), list(row_names)
        self._stated, self._binary = stated, stated.binary
        self._binary[list(stated.semi)] = False
        self._extremes, self._complements, self.largest_m = extremes, complements, 0.0
        self.short: dict[int, float] = {}
        """Without ``complements``: each row whose side was rounded inwards, and a true side."""
        self._complement_of: dict[str, tuple[int, int]] = {}
        self._rows: dict[int, tuple[Mapping[int, float], float, float]] = {}
        """The entries and sides of each row that is new or replaced."""
        self._second_sides: list[tuple[int, int]] = []
        self._set_rows: dict[str, range] = {}
        for indicator in indicators:
            self._add_indicator(indicator)
        for sos in sets:
            self._add_set(sos)
        self.logic = Logic(stated, indicators, sets, self._second_sides, [*self._set_rows.values()])

    def problem(self) -> Problem:
        p, width = self._stated, len(self.column_names)
        rows = self._rows.values()
        new = csr_array(
            (
                np.array([a for entries, _, _ in rows for a in entries.values()], dtype=float),
                np.array([j for entries, _, _ in rows for j in entries], dtype=np.int32),
                np.cumsum([0, *(len(entries) for entries, _, _ in rows)], dtype=np.int32),
            ),
            shape=(len(rows), width),
        )
        old = csr_array((p.matrix.data, p.matrix.indices, p.matrix.indptr), (p.height, width))
        source = np.arange(len(self.row_names))
        source[list(self._rows)] = p.height + np.arange(len(rows))
        helpers = np.ones(width - p.width, dtype=bool)
        return Problem(
            vstack([old, new], format="csr")[source],
            np.append(p.row_lower, [lower for _, lower, _ in rows])[source],
            np.append(p.row_upper, [upper for _, _, upper in rows])[source],
            np.append(p.lower, ~helpers),
            np.append(p.upper, helpers),
            np.append(p.integer, helpers),
            p.semi,
        )

    def _add_indicator(self, indicator: Indicator) -> None:
        p, row, switch = self._stated, indicator.row, indicator.column
        owner = f"the indicator row {self.row_names[row]!r}"
        if not self._binary[switch]:
            raise InputError(f"{owner} depends on {self.column_names[switch]!r}, not a binary")
        if indicator.value not in (0, 1):
            raise InputError(f"{owner} must hold at 0 or at 1, not at {indicator.value}")
        if row in self._rows:
            raise InputError(f"{owner} has two conditions")
        span = slice(p.matrix.indptr[row], p.matrix.indptr[row + 1])
        columns, a = p.matrix.indices[span], p.matrix.data[span]
        for sign, side in ((1, float(p.row_upper[row])), (-1, float(p.row_lower[row]))):
            if sign * side == inf:
                continue
            off = [(switch, 1 - indicator.value)]
            big = sign * self._big_m(owner, columns, sign * a, sign * side, off)
            # a x <= b + M (1 - z) if the row holds at z = 1, and a x <= b + M z if at z = 0.
            entries = dict(zip(columns.tolist(), a.tolist(), strict=True))
            own = entries.get(switch, 0.0)
            # Beside a large M, b loses its last digits. So there 1 - z gets a column of its own.
            lost = Fraction(side) - Fraction(own) + Fraction(own + big) - Fraction(side + big)
            inexact = indicator.value and abs(lost) > STRICT
            if inexact and self._complements:
                entries[self._complement(row, switch, entries, side)] = -big
            else:
                entries[switch] = own + (big if indicator.value else -big)
                side += big if indicator.value else 0.0
                if inexact and sign * lost > 0:
                    at = len(self.row_names) if row in self._rows else row
                    self.short[at] = nextafter(side, sign * inf)
            sides = (-inf, side) if sign > 0 else (side, inf)
            if row in self._rows:
                self._second_sides.append((row, len(self.row_names)))
                self._add_row(f"{self.row_names[row]}~lower", entries, *sides)
            else:
                self._rows[row] = entries, *sides

    def _complement(self, row: int, switch: int, entries: Mapping[int, float], side: float) -> int:
        """A binary that is 1 less the switch. Each row has its own, which stays in its block."""
        names = self.column_names
        content = [names[switch], sorted((names[j], a) for j, a in entries.items()), side]
        label = f"~not_{sha256(json.dumps(content).encode()).hexdigest()[:16]}"
        if label not in self._complement_of:
            self._complement_of[label] = len(names), len(self.row_names)
            self._add_row(label, {switch: 1.0, len(names): 1.0}, 1.0, 1.0)
            names.append(label)
        column, helper_row = self._complement_of[label]
        self._second_sides.append((row, helper_row))
        return column

    def _add_set(self, sos: Sos) -> None:
        members, names = self._members(sos), self.column_names
        content = json.dumps([names[j] for j in members]).encode()
        label = f"~sos{sos.kind}_{sha256(content).hexdigest()[:16]}"
        if len(members) <= sos.kind or label in self._set_rows:
            return
        # A binary for each member of an SOS1, and for each pair of neighbours of an SOS2.
        first, binaries = len(self.row_names), []
        for k, j in enumerate(members[: len(members) + 1 - sos.kind]):
            if sos.kind == 1 and self._binary[j]:
                binaries.append(j)
            else:
                binaries.append(len(names))
                names.append(f"{label}_{k}")
        owner = f"the SOS{sos.kind} {sos.name!r}"
        for k, j in enumerate(members):
            start = max(k + 1 - sos.kind, 0)
            allowing = binaries[start : k + 1]
            for sign, bound in ((1.0, self._stated.upper[j]), (-1.0, self._stated.lower[j])):
                if sign * bound > 0 and allowing != [j]:
                    far = chain(islice(members, start), islice(members, k + sos.kind, None))
                    case = zip(far, repeat(0.0))
                    big = self._big_m(owner, np.array([j]), np.array([sign]), 0.0, case)
                    name = f"{label}_{k}_{'upper' if sign > 0 else 'lower'}"
                    self._add_row(name, {j: sign, **dict.fromkeys(allowing, -big)}, -inf, 0.0)
        self._add_row(label, dict.fromkeys(binaries, 1.0), -inf, 1.0)
        self._set_rows[label] = range(first, len(self.row_names))

    def _members(self, sos: Sos) -> list[int]:
        if sos.kind not in (1, 2):
            raise InputError(f"the SOS {sos.name!r} is of type {sos.kind}; only 1 and 2 are known")
        members: list[int] = sos.in_order().tolist()
        if len(set(members)) < len(members):
            name = self.column_names[max(members, key=members.count)]
            raise InputError(f"the SOS{sos.kind} {sos.name!r} lists {name!r} twice")
        if sos.kind == 1:
            return sorted(members, key=self.column_names.__getitem__)
        if sos.weights is not None and not (np.diff(np.sort(sos.weights)) > 0).all():
            raise InputError(f"the SOS2 {sos.name!r} needs distinct weights, to order its members")
        return members

    def _big_m(self, owner: str, columns: Array, a: Array, limit: float, case: Case) -> float:
        if (big := self._extremes.excess(columns, a, limit, case)) < inf:
            self.largest_m = max(self.largest_m, big)
            return big
        if not len(columns):
            raise InputError(f"{owner} has a side of {LARGEST:g} or more")
        j = self._extremes.loosest(columns, a)
        side = "an upper" if a[columns == j][0] > 0 else "a lower"
        raise _NoBigM(
            f"{owner} needs {side} bound on {self.column_names[j]!r}, and none below "
            f"{LARGEST:g} in size is given or follows from the rows; give the variable one"
        )

    def _add_row(self, name: str, entries: Mapping[int, float], lower: float, upper: float) -> None:
        self._rows[len(self.row_names)] = entries, lower, upper
        self.row_names.append(name)


def is_helper(column_name: str) -> bool:
    return re.fullmatch(r"~sos[12]_[0-9a-f]{16}_[0-9]+|~not_[0-9a-f]{16}", column_name) is not None


def place_helper_rows(
    problem: Problem, logic: Logic, blocks: Mapping[str, Array]
) -> dict[str, Array]:
    """``blocks`` with the helper rows that they do not list yet."""
    rows = {name: set(own.tolist()) for name, own in blocks.items()}
    of_row: dict[int, set[str]] = defaultdict(set)
    of_column: dict[int, set[str]] = defaultdict(set)

    def columns(row: int) -> list[int]:
        a = problem.matrix
        return list(a.indices[a.indptr[row] : a.indptr[row + 1]].tolist())

    def place(row: int, name: str) -> None:
        rows[name].add(row)
        of_row[row].add(name)
        for j in columns(row):
            of_column[j].add(name)

    def holding(among: Sequence[int]) -> set[str]:
        """The blocks with every one of the columns that any block has."""
        held = [of_column[j] for j in among if of_column[j]]
        return set.intersection(*held) if held else set()

    for name, own in blocks.items():
        for row in own.tolist():
            place(row, name)
    for row, second in logic.second_sides:
        for name in () if of_row[second] else of_row[row]:
            place(second, name)
    for span in logic.set_rows:
        home = holding([j for row in span for j in columns(row)])
        for row in span:
            # A set that spans blocks leaves its last row to link them.
            member = [j for j in columns(row) if j < logic.stated.width and row != span[-1]]
            if not of_row[row] and (homes := home or holding(member)):
                place(row, min(homes))
    return {name: np.array(sorted(own), dtype=np.int64) for name, own in rows.items()}
