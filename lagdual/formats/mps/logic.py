"""The sections SOS (which Xpress calls SETS) and INDICATORS."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from ...libraries.source import Statement
from ..text import Place, is_number
from .outline import Outline


class LogicLines:
    def __init__(self, place: Place, outline: Outline, columns: Mapping[str, int]) -> None:
        self._place, self._outline, self._columns = place, outline, columns
        self._conditions: dict[str, tuple[str, int]] = {}
        self._sets: list[tuple[str, int, dict[str, float]]] = []

    def read_indicator(self, words: list[str]) -> None:
        if words[0].upper() in ("FF", "FI"):
            raise self._place.error(f"an {words[0]} indicator is not supported; write IF rows")
        if len(words) != 4 or words[0].upper() != "IF":
            raise self._place.error("expected IF, a row, a variable, and 0 or 1")
        _, row, column, word = words
        if self._outline.rows.get(row, "N") == "N":
            raise self._place.error(f"{row[:60]!r} is not a row of type L, G or E")
        if (value := self._place.number(word)) not in (0, 1):
            raise self._place.error(f"an indicator holds at 0 or at 1, not at {word}")
        if row in self._conditions:
            raise self._place.error(f"the row {row!r} is given a second indicator")
        self._conditions[row] = self._known(column), int(value)

    def read_set(self, words: list[str]) -> None:
        """``S1 [SOS] [name] [priority]`` opens a set, and ``[set] variable [weight]`` joins it."""
        weighted = len(words) > 1 and is_number(words[-1])
        member = self._sets and len(words) == 1 + weighted and words[0] in self._columns
        if re.fullmatch("[Ss][0-9]", words[0]) and not member and not self._names_set(words):
            names = words[2:] if words[1:2] == ["SOS"] else words[1:]
            name = names[0] if names else f"set{len(self._sets) + 1}"
            self._sets.append((name, int(words[0][1]), {}))
            return
        if not self._sets:
            raise self._place.error("expected S1 or S2, and the set's name")
        members = self._sets[-1][2]
        if words[-1] not in self._columns and ":" in words[-1]:
            words, weighted = [*words[:-1], *words[-1].rsplit(":", 1)], True
        if len(words) - weighted > 1 and not self._names_set(words):
            raise self._place.error("expected a member of the set, and its weight")
        column = self._known(words[-1 - weighted])
        if column in members:
            raise self._place.error(f"the set lists {column!r} twice")
        members[column] = self._place.number(words[-1]) if weighted else len(members) + 1.0

    def is_member(self, words: list[str]) -> bool:
        named = words[0] in self._columns or words[0].rpartition(":")[0] in self._columns
        return (named and all(map(is_number, words[1:]))) or self._names_set(words)

    def added_to(self, stated: Statement) -> Statement:
        index, rows = self._columns, stated.row_names
        numbers = {row: i for i, row in enumerate(rows)} if self._conditions else {}
        indicators = [
            (numbers[row], index[column], value)
            for row, (column, value) in self._conditions.items()
        ]
        sets = [
            (name, kind, [index[column] for column in members], list(members.values()))
            for name, kind, members in self._sets
        ]
        return replace(stated, indicators=indicators, sets=sets)

    def _names_set(self, words: list[str]) -> bool:
        """Whether this is a member's line that repeats the name of the open set."""
        repeats = bool(self._sets) and words[0] == self._sets[-1][0]
        return repeats and len(words) == 3 and words[1] in self._columns

    def _known(self, column: str) -> str:
        if column not in self._columns:
            raise self._place.error(f"the variable {column[:60]!r} is not under COLUMNS")
        return column
