"""MPS files, free or fixed.

HiGHS builds the model, but it passes over mistakes in silence and misreads some spellings. So
each line is checked here first, and handed on in the one spelling that HiGHS gets right.
"""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass, field
from pathlib import Path

from ..model.program import Program
from .highs_reader import read_with_highs, to_program
from .text import Place, is_number, numbered_lines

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
_SPACE = "\u2423"  # stands for a space within a fixed-format name


@dataclass
class Outline:
    """What an MPS file says beyond the model itself. SMPS files refer to it."""

    objective: str = ""
    rows: dict[str, str] = field(default_factory=dict)
    """Each row's type, in the file's order."""
    rhs: dict[str, float] = field(default_factory=dict)
    set_names: dict[str, str] = field(default_factory=dict)
    """By section."""


def read_mps(path: Path, text: str) -> tuple[Program, Outline]:
    cleaner = _Cleaner(path)
    if re.match(r"\s*\*SENSE:Max", text, re.I) and not re.search(r"^OBJSENSE", text, re.I | re.M):
        log.warning("%s: maximising, as the comment that PuLP wrote on its first line says", path)
        cleaner.sense = "MAX"
    lp = read_with_highs(path, cleaner.clean(text), ".mps")
    return to_program(
        path, lp, _restore, set(map(_restore, cleaner.integer)), set()
    ), cleaner.outline


def _restore(name: str) -> str:
    return name.replace(_SPACE, " ")


class _Cleaner:
    def __init__(self, path: Path) -> None:
        self.outline = Outline()
        self.sense = "MIN"
        self.integer: set[str] = set()
        """By a bound. HiGHS is not told, as it takes the usual 1e30 for a fractional one."""
        self._place = Place(path)
        self._columns: dict[str, dict[str, float]] = {}
        self._ranges: dict[str, float] = {}
        self._bounds: dict[str, dict[str, float]] = {}
        self._marked = False
        self._marked_columns: set[str] = set()

    def clean(self, text: str) -> str:
        section, place = "", self._place
        for place.line, line in numbered_lines(text, "*"):
            words = line.split()
            if self._opens_section(line, words, section):
                section, words = words[0].upper(), words[1:]
                if section in _UNSUPPORTED:
                    raise place.error(f"{_UNSUPPORTED[section]} are not supported")
                if section == "ENDATA":
                    return self._text()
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
                    read([f.replace(" ", _SPACE) for f in fields if f])
                except ValueError:
                    read(words)  # the complaint about the free format is the more useful one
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
        self.sense = words[0][:3].upper()

    def _read_objname(self, words: list[str]) -> None:
        self.outline.objective = words[0]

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
        self._enter(self._columns.setdefault(words[0], {}), pairs)
        if self._marked:
            self._marked_columns.add(words[0])

    def _read_rhs(self, words: list[str]) -> None:
        self._enter(self.outline.rhs, self._named_pairs("RHS", words))

    def _read_ranges(self, words: list[str]) -> None:
        self._enter(self._ranges, self._named_pairs("RANGES", words))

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
        if kind in ("LI", "UI", "SI", "BV"):
            self.integer.add(rest[-1])
        self._bounds.setdefault(rest[-1], {})[{"LI": "LO", "UI": "UP"}.get(kind, kind)] = value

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

    def _text(self) -> str:
        """The same model in free format, without the free rows that are not the objective."""
        outline = self.outline
        if outline.objective and outline.rows.get(outline.objective) != "N":
            raise self._place.error(f"the objective {outline.objective!r} is not a row of type N")
        objective = outline.objective or f"{_SPACE}objective"
        rows = {objective: "N"} | {row: kind for row, kind in outline.rows.items() if kind != "N"}
        lines = ["NAME", "OBJSENSE", f" {self.sense}", "ROWS"]
        lines += [f" {kind} {row}" for row, kind in rows.items()]
        lines.append("COLUMNS")
        for column, entries in self._columns.items():
            body = [f" {column} {row} {a!r}" for row, a in entries.items() if row in rows]
            body = body or [f" {column} {objective} 0"]
            marked = column in self._marked_columns
            lines += [" m 'MARKER' 'INTORG'", *body, " m 'MARKER' 'INTEND'"] if marked else body
        for section, values in (("RHS", outline.rhs), ("RANGES", self._ranges)):
            lines.append(section)
            lines += [f" {_SPACE} {row} {value!r}" for row, value in values.items() if row in rows]
        lines.append("BOUNDS")
        for column, bounds in self._bounds.items():
            if bounds.get("UP", 0) < 0 and not bounds.keys() & {"LO", "MI", "FR", "FX"}:
                raise Place(self._place.path).error(
                    f"{column!r} has a negative upper bound and no lower bound, which solvers "
                    "read differently; add an MI or LO line"
                )
            if "FR" in bounds and len(bounds) > 1:
                bounds = {"MI": 0.0} | {k: v for k, v in bounds.items() if k != "FR"}
            if "SC" in bounds and column in self._marked_columns:
                log.warning(
                    "%s: %r is read as semi-continuous although it is marked integer, as HiGHS "
                    "reads it; an SI bound makes it semi-integer",
                    self._place.path,
                    column,
                )
            for kind, value in bounds.items():
                lines.append(f" {kind} {_SPACE} {column} {value if kind in _VALUED else ''}")
        return "\n".join([*lines, "ENDATA", ""])
