"""What the objective, a row, a bound and a set of an LP file mean."""

from __future__ import annotations

from array import array
from collections import defaultdict
from itertools import count
from math import inf

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import Array, Problem

from ...libraries import source
from ..text import Place
from ..writers import Writer
from .tokens import COMPARISONS, END, OPERATORS, SIGNS, Statement, is_name, misspelling

_KINDS = ("general", "integer", "binary", "semi", "semi-integer")
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}


class Contents:
    """The model so far. Each ``add_`` method takes a statement that is closed by ``END``."""

    def __init__(self, writer: Writer) -> None:
        self.sense = "min"
        self.columns: dict[str, int] = defaultdict(count().__next__)
        """Looking up a new name declares it."""
        self.kinds: dict[str, set[int]] = {kind: set() for kind in _KINDS}
        self.constant = 0.0
        self._writer = writer
        self._thresholds: dict[int, float] = {}
        self._cost: dict[int, float] = {}
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._row_names: list[str] = []
        self._sides, self._values = array("d"), array("d")
        self._starts, self._indices = array("i", [0]), array("i")
        self._indicators: list[tuple[int, int, int]] = []
        self._sets: list[tuple[str, int, list[int], list[float]]] = []

    def column(self, statement: Statement, k: int) -> int:
        """The variable that token ``k`` names. A new name declares one."""
        name = statement.tokens[k]
        if name not in self.columns and (not is_name(name) or misspelling(name)):
            raise statement.expected("a variable", k)
        return self.columns[name]

    def add_objective(self, statement: Statement) -> None:
        self._drop_zero_quadratic(statement)
        _, constant, k = self._sum(statement, 0, self._cost)
        self.constant += constant
        if statement.tokens[k] != END:
            raise statement.expected("+, - or a heading such as Subject To", k)

    def add_costs(self, columns: Array, values: Array) -> None:
        cost = self._cost
        for j, value in zip(columns.tolist(), values.tolist(), strict=True):
            cost[j] = cost.get(j, 0.0) + value

    def add_row(self, statement: Statement) -> None:
        tokens, k, lower, upper = statement.tokens, 0, -inf, inf
        if "<->" in tokens:
            cause = "an equivalence (<->) is not supported; write two indicator rows (->)"
            raise statement.error(cause, tokens.index("<->"))
        if "->" in tokens:
            if tokens[1] != "=" or tokens[2:4] not in ([0, "->"], [1, "->"]):
                raise statement.error("an indicator row starts with z = 0 -> or z = 1 ->", 0)
            switch, k = self.column(statement, 0), 4
            self._indicators.append((len(self._row_names), switch, int(tokens[2])))
        entries, constant, k = self._sum(statement, k, {})
        if self._writer is Writer.XPRESS and tokens[k:] in (["=", "S1", END], ["=", "S2", END]):
            self._add_set(statement, tokens[k + 1], list(entries), list(entries.values()))
            return
        first = None
        if not entries and tokens[k] in ("<=", ">=") and tokens[k] in tokens[k + 1 :]:
            first = tokens[k]
            lower, upper = (constant, inf) if first == "<=" else (-inf, constant)
            entries, constant, k = self._sum(statement, k + 1, {})
        if tokens[k] not in COMPARISONS or first not in (None, tokens[k]):
            raise statement.expected(f"+, - or {first or 'a comparison'}", k)
        side, end = statement.number(k + 1)
        if tokens[end] != END:
            raise statement.expected("a new line after the right-hand side", end)
        if constant:
            cause = "solvers read a constant on the left of a row differently; move it to the right"
            raise statement.error(cause, k - 1)
        self._sides.append(lower if tokens[k] == "<=" else side)
        self._sides.append(upper if tokens[k] == ">=" else side)
        self._name_rows([statement.label])
        self._indices.extend(entries)
        self._values.extend(entries.values())
        self._starts.append(len(self._indices))

    def add_rows(
        self,
        labels: list[str],
        lower: Array,
        upper: Array,
        lengths: Array,
        columns: Array,
        values: Array,
    ) -> None:
        self._name_rows(labels)
        for field, more in (
            (self._sides, np.column_stack([lower, upper])),
            (self._starts, len(self._indices) + np.cumsum(lengths)),
            (self._indices, columns),
            (self._values, values),
        ):
            field.frombytes(more.astype(field.typecode).tobytes())

    def add_bounds(self, below: Array, lower: Array, above: Array, upper: Array) -> None:
        self._lower.update(zip(below.tolist(), lower.tolist(), strict=True))
        self._upper.update(zip(above.tolist(), upper.tolist(), strict=True))

    def has_upper(self, columns: Array) -> bool:
        return not self._upper.keys().isdisjoint(columns.tolist())

    def add_threshold(self, statement: Statement, kind: str) -> None:
        """Xpress lists a semi-continuous variable as ``x > 2``."""
        j, (threshold, end) = self.column(statement, 0), statement.number(2)
        if statement.tokens[end] != END:
            raise statement.expected("a new line after the threshold", end)
        self.kinds[kind].add(j)
        self._thresholds[j] = threshold

    def add_bound(self, statement: Statement) -> None:
        tokens, k, given = statement.tokens, 0, []
        if not is_name(tokens[0]):
            value, k = statement.number(0)
            if tokens[k] not in COMPARISONS:
                raise statement.expected("a comparison", k)
            given.append((_MIRRORED[tokens[k]], value))
            k += 1
        j, k = self.column(statement, k), k + 1
        if tokens[k] in COMPARISONS:
            value, end = statement.number(k + 1)
            if given and {given[0][0], tokens[k]} != {"<=", ">="}:
                raise statement.error("a bound's two comparisons must point the same way", k)
            given.append((tokens[k], value))
            k = end
        elif not given:
            self._free(statement, j)
            k += 1
        if tokens[k] != END:
            raise statement.expected("a new line after the bound", k)
        for comparison, value in given:
            if comparison != "<=":
                self._lower[j] = value
            if comparison != ">=":
                self._upper[j] = value

    def add_set(self, statement: Statement) -> None:
        """The tokens start with the set's type, as in ``S1 : : x : 1``."""
        tokens, k, members, weights = statement.tokens, 3, [], []
        if tokens[1:3] != [":", ":"] or tokens[0] not in ("S1", "S2", "s1", "s2"):
            raise statement.expected("S1:: or S2::", 0)
        while tokens[k] != END:
            members.append(self.column(statement, k))
            if tokens[k + 1] != ":":
                raise statement.expected("a colon and a weight", k + 1)
            weight, k = statement.number(k + 2)
            weights.append(weight)
        self._add_set(statement, tokens[0], members, weights)

    def statement(self, place: Place) -> source.Statement:
        names, kinds = list(self.columns), self.kinds
        lower, upper = self._spread(self._lower, 0.0), self._spread(self._upper, inf)
        self._default_lower_bounds(place, lower, upper)
        binary = [*kinds["binary"], *self._default_binaries(place)]
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        integer = np.zeros(len(names), dtype=bool)
        integer[[*binary, *kinds["general"], *kinds["integer"], *kinds["semi-integer"]]] = True
        semi = {}
        for j in sorted(kinds["semi"] | kinds["semi-integer"]):
            lower[j] = self._threshold(j, names[j], lower[j], place)
            semi[j] = lower[j], upper[j]
        if self._writer is Writer.CBC and not self.constant:
            place.warn("CBC leaves the objective's constant out of an LP file; it is taken to be 0")
        indices, starts = (np.array(v, dtype=np.int32) for v in (self._indices, self._starts))
        shape = len(self._row_names), len(names)
        matrix = csr_array((np.array(self._values, dtype=float), indices, starts), shape=shape)
        row_lower, row_upper = np.array(self._sides, dtype=float).reshape(-1, 2).T
        return source.Statement(
            Problem(matrix, row_lower, row_upper, lower, upper, integer, semi),
            self._spread(self._cost, 0.0),
            self.constant,
            self.sense,
            names,
            self._row_names,
            indicators=self._indicators,
            sets=self._sets,
        )

    def _name_rows(self, labels: list[str]) -> None:
        # Stored decompositions know unnamed rows by these names.
        numbered = enumerate(labels, len(self._row_names))
        self._row_names += [label or f"HiGHS_R{i}" for i, label in numbered]

    def _add_set(
        self, statement: Statement, kind: str, members: list[int], weights: list[float]
    ) -> None:
        name = statement.label or f"set{len(self._sets) + 1}"
        self._sets.append((name, int(kind[1]), members, weights))

    def _default_lower_bounds(self, place: Place, lower: Array, upper: Array) -> None:
        if open_below := [j for j in self._upper if j not in self._lower]:
            if self._writer is Writer.OR_TOOLS:
                lower[open_below], first = -inf, list(self.columns)[open_below[0]]
                place.warn(f"{first!r} has no lower bound, as OR-Tools means it")
            elif (upper[open_below] < 0).any():
                first = list(self.columns)[min(open_below, key=upper.__getitem__)]
                place.warn(f"{first!r} has a negative upper bound, but is at least 0")

    def _default_binaries(self, place: Place) -> set[int]:
        """Under Integers, a variable with no bound is binary to Xpress alone."""
        unbounded = self.kinds["integer"].difference(self._lower, self._upper)
        if unbounded and self._writer is Writer.UNKNOWN:
            first = list(self.columns)[min(unbounded)]
            place.warn(
                f"variables under Integers with no bound, such as {first!r}, "
                "are taken to be general integers; Xpress would take them to be binary"
            )
        return unbounded if self._writer is Writer.XPRESS else set()

    def _threshold(self, j: int, name: str, lower: float, place: Place) -> float:
        """The least value other than 0 of a semi-continuous variable."""
        if j not in self._thresholds:
            return 1.0 if self._writer is Writer.XPRESS and j not in self._lower else lower
        if lower not in (0, self._thresholds[j]):
            raise place.error(f"{name!r} has both a threshold and another lower bound; keep one")
        return self._thresholds[j]

    def _spread(self, values: dict[int, float], default: float) -> Array:
        dense = np.full(len(self.columns), default)
        dense[list(values)] = list(values.values())
        return dense

    def _free(self, statement: Statement, j: int) -> None:
        name, word = statement.tokens[:2]
        if str(word).lower() != "free":
            raise statement.expected("a comparison or the word free", 1)
        # CBC writes "x <= 3" and then "x Free" for a variable that has an upper bound only.
        if self._lower.get(j, -inf) > -inf and self._upper.get(j, inf) < inf:
            cause = f"{name!r} has two bounds and is then free, which solvers read differently"
            raise statement.error(f"{cause}; keep one of the lines", 1)
        self._lower[j] = -inf

    def _sum(
        self, statement: Statement, k: int, entries: dict[int, float]
    ) -> tuple[dict[int, float], float, int]:
        """``entries`` plus the sum at token ``k``, that sum's constant, and where it ends."""
        tokens, columns = statement.tokens, self.columns
        constant = 0.0
        if tokens[k] in COMPARISONS or tokens[k] == END:
            return entries, constant, k
        while True:
            value = 1.0
            while (token := tokens[k]) in SIGNS:
                value, k = -value if token == "-" else value, k + 1
            if numbered := type(token) is float:
                value *= token
                k += 1
                if (token := tokens[k]) == "*":
                    numbered, k = False, k + 1
                    token = tokens[k]
            if numbered and token in OPERATORS:
                constant += value
            else:
                if (j := columns.get(token)) is None:
                    j = self.column(statement, k)
                entries[j] = entries[j] + value if j in entries else value
                k += 1
            if tokens[k] not in SIGNS:
                return entries, constant, k

    def _drop_zero_quadratic(self, statement: Statement) -> None:
        """Make ``[ 0 x ^ 2 ] / 2`` into ``0 x``: some writers always put a quadratic part."""
        tokens = statement.tokens
        if "[" not in tokens or "]" not in tokens[(start := tokens.index("[")) :]:
            return
        end = tokens.index("]", start)
        names = [k for k in range(start, end) if is_name(tokens[k])]
        if all(tokens[k - 1] in (0, "*") for k in names):
            end += 3 if tokens[end + 1 : end + 3] == ["/", 2] else 1 + (tokens[end + 1] == "/2")
            tokens[start:end] = [0.0, *(t for k in names for t in ("+", 0.0, tokens[k]))]
