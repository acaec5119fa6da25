"""Read an MPS file section by section."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import Problem

from ...errors import InputError
from ...model.program import Program
from ..notes import is_ours, restored
from ..text import Place, is_number
from .bounds import Bounds
from .logic import LogicLines
from .outline import Outline
from .writers import implied_sense

_ROWS = ("ROWS", "LAZYCONS", "USERCUTS")
_BODY = (*_ROWS, "OBJSENSE", "OBJNAME", "COLUMNS", "RHS", "RANGES", "BOUNDS", "SOS", "INDICATORS")
_UNSUPPORTED = {
    **dict.fromkeys(("QSECTION", "QMATRIX", "QUADOBJ", "QCMATRIX", "CSECTION"), "quadratic terms"),
    **dict.fromkeys(("GENCONS", "PWLOBJ", "PWLNAM"), "general and piecewise-linear constraints"),
    "SETS": "sets outside an SOS section",
    "SCENARIOS": "Gurobi's scenarios",
}
_KEYWORDS = {"NAME", "ENDATA", *_BODY, *_UNSUPPORTED}
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))


def read_mps(path: Path, text: str) -> tuple[Program, Outline]:
    reader = _Reader(path, text)
    reader.read()
    return reader.program(), reader.outline


class _Reader:
    def __init__(self, path: Path, text: str) -> None:
        self.outline = Outline()
        self._text, self._place, self._sense = text, Place(path), ""
        self._columns: dict[str, dict[str, float]] = {}
        self._marked, self._ours = False, is_ours(text)
        self._bounds = Bounds(self._place, text)
        self._logic = LogicLines(self._place, self.outline, self._columns)
        self._spaced = False
        """Whether a name has held a space."""

    def read(self) -> None:
        section, place = "", self._place
        readers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(_ROWS, self._read_rows),
            "OBJSENSE": self._read_objsense,
            "OBJNAME": self._read_objname,
            "COLUMNS": self._read_columns,
            "RHS": self._read_rhs,
            "RANGES": self._read_ranges,
            "BOUNDS": self._read_bounds,
            "SOS": self._logic.read_set,
            "INDICATORS": self._logic.read_indicator,
        }
        for number, line in enumerate(self._text.split("\n"), 1):
            words = line.split()
            if not words or (words[0][0] == "*" and self._is_comment(line, words, section)):
                continue
            place.line, keyword = number, words[0].upper()
            if section == "ENDATA":  # some writers append the quadratic part as a second model
                if keyword in _UNSUPPORTED:
                    raise place.error(f"{_UNSUPPORTED[keyword]} are not supported")
                if len(words) == 1 and keyword in _BODY:
                    raise place.error(f"the section {words[0]} comes after ENDATA")
                continue
            if keyword in _KEYWORDS and self._opens_section(line, words, section):
                section, words = keyword, words[1:]
                if section in _UNSUPPORTED:
                    raise place.error(f"{_UNSUPPORTED[section]} are not supported")
                if section not in ("OBJSENSE", "OBJNAME") or not words:
                    continue
            if section not in readers:
                raise place.error(f"expected an MPS section such as ROWS, found {words[0][:40]!r}")
            try:
                readers[section](words)
            except InputError as complaint:
                self._read_fixed(readers[section], line, words, complaint)
        if section != "ENDATA":
            raise place.error("the file ends without ENDATA, so it may be cut short")

    def _read_fixed(
        self, read: Callable[[list[str]], None], line: str, words: list[str], complaint: InputError
    ) -> None:
        """Try the fixed format, whose names may hold spaces."""
        fields = [line[a:b].strip() for a, b in _FIXED_FIELDS]
        if not any(" " in f for f in fields) or " ".join(fields).split() != words:
            raise complaint
        try:
            read([f for f in fields if f])
        except InputError:
            raise complaint from None  # the one about the free format is the more useful
        self._spaced = True

    def _is_comment(self, line: str, words: list[str], section: str) -> bool:
        """A star opens a comment in the first column. Further in, it may start a name."""
        if line[0] == "*":
            return True
        if section == "SOS":
            return words[0] not in self._columns or not is_number(words[-1])
        entry = section == "COLUMNS" and len(words) in (3, 5) and words[1] in self.outline.rows
        return not (entry and is_number(words[2]))

    def _opens_section(self, line: str, words: list[str], section: str) -> bool:
        keyword = words[0].upper()
        if len(words) == 1 or (keyword == "NAME" and not self.outline.rows):
            return True
        if keyword == "LAZYCONS" and section in _ROWS:  # Gurobi adds how lazy they are
            return True
        return not line[0].isspace() and keyword != section and not is_number(words[-1])

    def _read_objsense(self, words: list[str]) -> None:
        if not re.fullmatch(r"(MIN|MAX)(IMI[SZ]E)?", " ".join(words).upper()):
            raise self._place.error(f"the sense must be MIN or MAX, not {words[0][:40]!r}")
        self._sense = words[0][:3].lower()

    def _read_objname(self, words: list[str]) -> None:
        self.outline.objective = " ".join(words)

    def _read_rows(self, words: list[str]) -> None:
        if len(words) == 6 and words[0].upper() == "N" and all(map(is_number, words[2:])):
            raise self._place.error("several objectives are not supported")
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise self._place.error("expected a row type (N, L, G or E) and a name")
        if words[1] in self.outline.rows:
            raise self._place.error(f"the row {words[1]!r} is declared twice")
        self.outline.rows[words[1]] = kind = words[0].upper()
        if kind == "N" and not self.outline.objective:
            self.outline.objective = words[1]

    def _read_columns(self, words: list[str]) -> None:
        if any(word.upper() == "'MARKER'" for word in words[1:3]):
            marker = words[-1].upper().strip("'")
            if marker not in ("INTORG", "INTEND"):
                what = (
                    "sets outside an SOS section are"
                    if "SOS" in marker
                    else f"the marker {marker!r} is"
                )
                raise self._place.error(f"{what} not supported")
            self._marked = marker == "INTORG"
            return
        pairs = self._pairs(words[1:])
        self._enter(self._columns.setdefault(words[0], {}), pairs)
        if self._marked:
            self._bounds.marked.add(words[0])

    def _read_rhs(self, words: list[str]) -> None:
        self._enter(self.outline.rhs, self._named_pairs("RHS", words))

    def _read_ranges(self, words: list[str]) -> None:
        pairs = self._named_pairs("RANGES", words)
        self._enter(self.outline.ranges, pairs)
        if self._ours and len(pairs) == 1:
            with suppress(ArithmeticError):
                self.outline.exact_ranges[pairs[0][0]] = Decimal(words[-1])

    def _read_bounds(self, words: list[str]) -> None:
        kind, set_name, column, value = self._bounds.fields(words, self._columns)
        # OR-Tools names an unused variable here alone. A line that lacks a field looks the same.
        new = column not in self._columns
        if new and (not set_name or self._spaced or column[0] == "*"):
            raise self._place.error(f"the bound names the unknown variable {column[:60]!r}")
        if set_name:
            self._one_set("BOUNDS", set_name)
        if new:
            self._columns[column] = {}
            self._bounds.note_unused(column)
        self._bounds.add(column, kind, value)

    def _named_pairs(self, section: str, words: list[str]) -> list[tuple[str, float]]:
        pairs = self._pairs(words[len(words) % 2 :], finite=False)
        if len(words) % 2:
            self._one_set(section, words[0])
        return pairs

    def _one_set(self, section: str, name: str) -> None:
        if (first := self.outline.set_names.setdefault(section, name)) != name:
            raise self._place.error(f"{section} has two sets, {first!r} and {name!r}; keep one")

    def _pairs(self, words: list[str], finite: bool = True) -> list[tuple[str, float]]:
        if len(words) not in (2, 4):
            raise self._place.error("expected a name, then one or two pairs of a row and a number")
        for row in words[::2]:
            if row not in self.outline.rows:
                raise self._place.error(f"the row {row[:60]!r} is not declared under ROWS")
        return [
            (words[k], self._place.number(words[k + 1], finite)) for k in range(0, len(words), 2)
        ]

    def _enter(self, entries: dict[str, float], pairs: list[tuple[str, float]]) -> None:
        for row, value in pairs:
            if row in entries:
                raise self._place.error(f"a second value is given for row {row!r}")
            entries[row] = value

    def program(self) -> Program:
        """The model, without the free rows that are not the objective."""
        outline, place, columns = self.outline, Place(self._place.path), self._columns
        if outline.objective and outline.rows.get(outline.objective) != "N":
            raise place.error(f"the objective {outline.objective!r} is not a row of type N")
        rows = [row for row, kind in outline.rows.items() if kind != "N"]
        index = {row: i for i, row in enumerate(rows)}
        i = np.array([index.get(row, -1) for c in columns.values() for row in c], dtype=np.int32)
        j = np.repeat(np.arange(len(columns), dtype=np.int32), [len(c) for c in columns.values()])
        values = np.array([value for c in columns.values() for value in c.values()])
        kept = i >= 0
        sides = np.array([outline.sides(row, outline.rhs.get(row, 0.0)) for row in rows])
        domains = np.array([*map(self._bounds.domain, columns)])
        lower, upper, integer, semi = domains.reshape(-1, 4).T
        row_lower, row_upper = sides.reshape(-1, 2).T
        problem = Problem(
            csr_array((values[kept], (i[kept], j[kept])), shape=(len(rows), len(columns))),
            row_lower,
            row_upper,
            lower,
            upper,
            integer > 0,
            {int(k): (lower[k], upper[k]) for k in np.flatnonzero(semi)},
        )
        sense, factor = (self._sense, 1.0) if self._sense else implied_sense(self._text, place)
        cost = factor * np.array([c.get(outline.objective, 0.0) for c in columns.values()])
        constant = 0.0 - factor * outline.rhs.get(outline.objective, 0.0)
        logic = self._logic.numbered(index)
        try:
            program = Program.of(problem, cost, constant, sense, list(columns), rows, *logic)
            return restored(program, self._text)
        except InputError as error:
            raise place.error(str(error)) from None
