"""What the integer markers and the lines under BOUNDS make of each variable."""

from __future__ import annotations

import logging
from collections.abc import Container
from functools import cached_property
from math import inf

from ..notes import is_ours
from ..text import Place, is_number
from .writers import by_gurobi_or_cplex, by_or_tools

log = logging.getLogger("lagdual")

_VALUED, _BARE = ("UP", "LO", "FX", "LI", "UI", "SC", "SI"), ("FR", "MI", "PL", "BV")


class Bounds:
    def __init__(self, place: Place, text: str) -> None:
        self.marked: set[str] = set()
        """The columns between integer markers."""
        self._place, self._text = place, text
        self._lower: dict[str, float] = {}
        self._upper: dict[str, float] = {}
        self._lines: dict[str, dict[str, int]] = {}
        """For each column, the line of each type of bound."""
        self._warn_of_unused = not by_or_tools(text)

    def fields(self, words: list[str], columns: Container[str]) -> tuple[str, str, str, float]:
        """A line's type, its set if it names one, its column and its value."""
        kind, *rest = words
        if (kind := kind.upper()) not in _VALUED + _BARE:
            raise self._place.error(f"{words[0][:40]!r} is not a type of bound")
        value = 0.0
        # A type that needs no value may still have one.
        needless = len(rest) == 2 and rest[1] not in columns and is_number(rest[1])
        if rest and (kind in _VALUED or len(rest) == 3 or (needless and rest[0] in columns)):
            value = self._place.number(rest.pop(), finite=False)
        if len(rest) not in (1, 2):
            raise self._place.error("expected a bound's type, set, variable and value")
        return kind, rest[0] if len(rest) == 2 else "", rest[-1], value

    def note_unused(self, column: str) -> None:
        if self._warn_of_unused:
            self._warn_of_unused = False
            log.warning(
                "%s, line %d: %r is not under COLUMNS; it is read as a variable in no row",
                *(self._place.path, self._place.line, column),
            )

    def add(self, column: str, kind: str, value: float) -> None:
        if kind in ("SC", "SI") and value == 0 and not is_ours(self._text):
            raise self._place.error(f"solvers read an {kind} bound of 0 differently; write 1e30")
        lower = {"LO": value, "LI": value, "FX": value, "MI": -inf, "FR": -inf}
        upper = dict.fromkeys(("UP", "UI", "FX", "SC", "SI"), value) | {"PL": inf, "FR": inf}
        lines = self._lines.setdefault(column, {})
        if "BV" in lines and (lower.get(kind, 0) < 0 or upper.get(kind, 1) > 1):
            raise self._place.error(f"the binary {column!r} is given a bound beyond 0 and 1")
        for side, given, known in (("lower", lower, self._lower), ("upper", upper, self._upper)):
            if kind in given:
                # Some solvers keep the first of two bounds, and some the last.
                if known.get(column, given[kind]) != given[kind] and abs(known[column]) < inf:
                    raise self._place.error(f"{column!r} is given a second, different {side} bound")
                known[column] = given[kind]
        lines[kind] = self._place.line

    def domain(self, column: str) -> tuple[float, float, bool, bool]:
        """The column's bounds, whether it is integer, and whether it may also be 0."""
        marked, path = column in self.marked, self._place.path
        if not (kinds := self._lines.get(column)):
            return 0.0, 1.0 if marked else inf, marked, False
        lower, upper = self._lower.get(column, 0.0), self._upper.get(column, inf)
        if "BV" in kinds:  # Gurobi writes a fixed binary as FX and then BV
            lower, upper = max(lower, 0.0), min(upper, 1.0)
        elif upper < 0 and column not in self._lower:
            raise Place(path, max(kinds.values())).error(
                f"{column!r} has a negative upper bound and no lower bound, which solvers "
                "read differently; add an MI or LO line"
            )
        if marked and "SC" in kinds and not self._marks_semi_integers:
            # Gurobi writes a semi-integer so, but HiGHS reads it as semi-continuous.
            marked = all(abs(bound) == inf or bound.is_integer() for bound in (lower, upper))
            log.warning(
                "%s, line %d: %r is marked integer and has an SC bound; it is read as %s",
                *(path, kinds["SC"], column),
                "semi-integer" if marked else "semi-continuous, as its bounds are fractional",
            )
        integer = marked or not kinds.keys().isdisjoint(("LI", "UI", "SI", "BV"))
        return lower, upper, integer, "SC" in kinds or "SI" in kinds

    @cached_property
    def _marks_semi_integers(self) -> bool:
        return by_gurobi_or_cplex(self._text)
