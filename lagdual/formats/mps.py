"""MPS files, free or fixed.

HiGHS is not used for these: it passes over mistakes in silence, and drops a column named NAME.
"""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import Problem

from ..errors import InputError
from ..model.program import Program
from .text import SMALLEST_COEFFICIENT, Place, is_number, numbered_lines

log = logging.getLogger("lagdual")

_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_UNSUPPORTED = {
    **dict.fromkeys(("QSECTION", "QMATRIX", "QUADOBJ", "QCMATRIX", "CSECTION"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    "INDICATORS": "indicator constraints",
    **dict.fromkeys(("GENCONS", "PWLOBJ"), "general constraints"),
    **dict.fromkeys(("LAZYCONS", "USERCUTS"), "sections of lazy constraints or cuts"),
}
_VALUED, _BARE = ("UP", "LO", "FX", "LI", "UI", "SC", "SI"), ("FR", "MI", "PL", "BV")
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_PULP_MAXIMISES = re.compile(r"^[ \t]*\*SENSE:Max", re.I | re.M)


@dataclass
class Outline:
    """What an MPS file says beyond the model itself. SMPS files refer to it."""

    objective: str = ""
    rows: dict[str, str] = field(default_factory=dict)
    """Each row's type, in the file's order."""
    rhs: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, float] = field(default_factory=dict)
    set_names: dict[str, str] = field(default_factory=dict)
    """By section."""

    def sides(self, row: str, rhs: float) -> tuple[float, float]:
        """The row's lower and upper side, if its right-hand side is ``rhs``."""
        kind = self.rows[row]
        width = self.ranges.get(row, 0.0 if kind == "E" else inf)
        if kind == "L" or (kind == "E" and width < 0):
            return (rhs - abs(width) if abs(width) < inf else -inf), rhs
        return rhs, (rhs + abs(width) if abs(width) < inf else inf)


def read_mps(path: Path, text: str) -> tuple[Program, Outline]:
    reader = _Reader(path)
    reader.read(text)
    if not reader.sense and _PULP_MAXIMISES.search(text, 0, 4096):
        raise Place(path).error(
            "PuLP wrote it for a maximisation with no OBJSENSE, and PuLP 4 negates the costs of "
            "such a file while PuLP 3 does not; write an LP file, or use decompose()"
        )
    return reader.program(), reader.outline


class _Reader:
    def __init__(self, path: Path) -> None:
        self.outline = Outline()
        self.sense = ""
        self._place = Place(path)
        self._columns: dict[str, dict[str, float]] = {}
        self._lower: dict[str, float] = {}
        self._upper: dict[str, float] = {}
        self._bounds: dict[str, dict[str, int]] = {}
        """For each column, the line of each type of bound."""
        self._marked = False
        self._marked_columns: set[str] = set()

    def read(self, text: str) -> None:
        section, place = "", self._place
        for place.line, line in numbered_lines(text, "*"):
            words = line.split()
            if section == "ENDATA":  # some writers append the quadratic part as a second model
                if words[0].upper() in _UNSUPPORTED:
                    raise place.error(f"{_UNSUPPORTED[words[0].upper()]} are not supported")
                if len(words) == 1 and words[0].upper() in _SECTIONS[1:-1]:
                    raise place.error(f"the section {words[0]} comes after ENDATA")
                continue
            if self._opens_section(line, words, section):
                section, words = words[0].upper(), words[1:]
                if section in _UNSUPPORTED:
                    raise place.error(f"{_UNSUPPORTED[section]} are not supported")
                if section not in ("OBJSENSE", "OBJNAME") or not words:
                    continue
            if section in ("", "NAME"):
                raise place.error(f"expected an MPS section such as ROWS, found {words[0][:40]!r}")
            read = getattr(self, f"_read_{section.lower()}")
            try:
                read(words)
            except ValueError:
                fields = [line[a:b].strip() for a, b in _FIXED_FIELDS]
                if not any(" " in f for f in fields) or " ".join(fields).split() != words:
                    raise
                try:
                    read([f for f in fields if f])
                except ValueError:
                    read(words)  # the complaint about the free format is the more useful one
        if section != "ENDATA":
            raise place.error("the file ends without ENDATA, so it may be cut short")

    def _opens_section(self, line: str, words: list[str], section: str) -> bool:
        keyword = words[0].upper()
        if keyword not in _SECTIONS and keyword not in _UNSUPPORTED:
            return False
        if len(words) == 1 or (not section and keyword == "NAME"):
            return True
        return not line[0].isspace() and keyword != section and not is_number(words[-1])

    def _read_objsense(self, words: list[str]) -> None:
        if not re.fullmatch(r"(MIN|MAX)(IMI[SZ]E)?", " ".join(words).upper()):
            raise self._place.error(f"the sense must be MIN or MAX, not {words[0][:40]!r}")
        self.sense = words[0][:3].lower()

    def _read_objname(self, words: list[str]) -> None:
        self.outline.objective = " ".join(words)

    def _read_rows(self, words: list[str]) -> None:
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
                what = "SOS constraints are" if "SOS" in marker else f"the marker {marker!r} is"
                raise self._place.error(f"{what} not supported")
            self._marked = marker == "INTORG"
            return
        pairs = self._pairs(words[1:])
        for row, value in pairs:
            if 0 < abs(value) <= SMALLEST_COEFFICIENT and self.outline.rows[row] != "N":
                raise self._place.error(f"solvers would drop the coefficient {value:g}; rescale")
        self._enter(self._columns.setdefault(words[0], {}), pairs)
        if self._marked:
            self._marked_columns.add(words[0])

    def _read_rhs(self, words: list[str]) -> None:
        self._enter(self.outline.rhs, self._named_pairs("RHS", words))

    def _read_ranges(self, words: list[str]) -> None:
        self._enter(self.outline.ranges, self._named_pairs("RANGES", words))

    def _read_bounds(self, words: list[str]) -> None:
        kind, *rest = words
        if (kind := kind.upper()) not in _VALUED + _BARE:
            raise self._place.error(f"{words[0][:40]!r} is not a type of bound")
        value = 0.0
        if rest and (kind in _VALUED or len(rest) == 3):
            value = self._place.number(rest.pop(), finite=False)
        if len(rest) not in (1, 2):
            raise self._place.error("expected a bound's type, set, variable and value")
        if rest[-1] not in self._columns:
            raise self._place.error(f"the bound names the unknown variable {rest[-1]!r}")
        if len(rest) == 2:
            self._one_set("BOUNDS", rest[0])
        self._bound(rest[-1], kind, value)

    def _bound(self, column: str, kind: str, value: float) -> None:
        if kind in ("SC", "SI") and value == 0:
            raise self._place.error(f"solvers read an {kind} bound of 0 differently; write 1e30")
        lower = {"LO": value, "LI": value, "FX": value, "BV": 0.0, "MI": -inf, "FR": -inf}
        upper = dict.fromkeys(("UP", "UI", "FX", "SC", "SI"), value)
        upper |= {"BV": 1.0, "PL": inf, "FR": inf}
        earlier = self._bounds.setdefault(column, {})
        for side, given, known in (("lower", lower, self._lower), ("upper", upper, self._upper)):
            if kind in given:
                # Some solvers keep the first of two bounds, and some the last.
                if known.get(column, given[kind]) != given[kind] and abs(known[column]) < inf:
                    raise self._place.error(f"{column!r} is given a second, different {side} bound")
                known[column] = given[kind]
        earlier[kind] = self._place.line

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
        lower, upper, integer, semi = np.array([*map(self._domain, columns)]).reshape(-1, 4).T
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
        cost = np.array([c.get(outline.objective, 0.0) for c in columns.values()])
        constant = 0.0 - outline.rhs.get(outline.objective, 0.0)
        try:
            return Program.of(problem, cost, constant, self.sense or "min", list(columns), rows)
        except InputError as error:
            raise place.error(str(error)) from None

    def _domain(self, column: str) -> tuple[float, float, bool, bool]:
        """The column's bounds, whether it is integer, and whether it may also be 0."""
        marked, path = column in self._marked_columns, self._place.path
        if not (kinds := self._bounds.get(column)):
            return 0.0, 1.0 if marked else inf, marked, False
        lower, upper = self._lower.get(column, 0.0), self._upper.get(column, inf)
        if upper < 0 and column not in self._lower:
            raise Place(path, max(kinds.values())).error(
                f"{column!r} has a negative upper bound and no lower bound, which solvers "
                "read differently; add an MI or LO line"
            )
        if marked and "SC" in kinds:
            # Gurobi writes a semi-integer so, but HiGHS reads it as semi-continuous.
            marked = all(abs(bound) == inf or bound.is_integer() for bound in (lower, upper))
            log.warning(
                "%s, line %d: %r is marked integer and has an SC bound; it is read as %s",
                path,
                kinds["SC"],
                column,
                "semi-integer" if marked else "semi-continuous, as its bounds are fractional",
            )
        integer = marked or not kinds.keys().isdisjoint(("LI", "UI", "SI", "BV"))
        return lower, upper, integer, "SC" in kinds or "SI" in kinds
