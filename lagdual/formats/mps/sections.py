"""Read an MPS file section by section."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import compress
from pathlib import Path

import numpy as np

from lagdual_backends.problem import Problem

from ...errors import InputError
from ...libraries.source import INFINITY, Statement
from ...model.program import Program
from ..finish import finished
from ..lines import FEW, Lines, Run, lines_of
from ..text import Place, is_number
from ..writers import Writer, writer_of
from .bounds import Bounds, Domains
from .columns import Columns
from .general import GeneralLines
from .logic import LogicLines
from .objective import implied_sense, objective_constant
from .outline import Outline
from .rows import Rows

_ROWS = ("ROWS", "LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS")
_SETS = ("SOS", "SETS")
_LISTS = (*_SETS, "GENCONS", "PWLOBJ")
"""Their lines may start with a variable's name, and hold nothing else."""
_BODY = (*_ROWS, *_LISTS, "OBJSENSE", "OBJNAME", "COLUMNS", "RHS", "RANGES", "BOUNDS", "INDICATORS")
_UNSUPPORTED = {
    **dict.fromkeys(("QSECTION", "QMATRIX", "QUADOBJ", "QCMATRIX", "CSECTION"), "quadratic terms"),
    **dict.fromkeys(("PWLNAM", "PWLCON"), "PWLNAM and PWLCON sections"),
    "SCENARIOS": "Gurobi's scenarios",
}
_KEYWORDS = {"NAME", "ENDATA", *_BODY, *_UNSUPPORTED}
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GUROBI_NOTE = "* Note: variable lower bounds are 0"


def read_mps(path: Path, text: str) -> tuple[Program, Outline]:
    reader = _Reader(path, text)
    reader.read()
    return reader.program(), reader.outline


class _Reader:
    def __init__(self, path: Path, text: str) -> None:
        self.outline = outline = Outline()
        self._text, self._place, self._section, self._sense = text, Place(path), "", ""
        self._writer = writer_of(text)
        self._rows = rows = Rows(self._place, outline, self._writer)
        self._columns = columns = Columns(self._place, outline)
        self._bounds = Bounds(self._place, outline, columns, self._writer)
        self._logic = LogicLines(self._place, outline, columns.index)
        self._general = GeneralLines(self._place, columns.index)
        self._doubts: set[str] = set()
        self._line_readers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(_ROWS, rows.read),
            **dict.fromkeys(_SETS, self._logic.read_set),
            "OBJSENSE": self._read_objsense,
            "OBJNAME": self._read_objname,
            "COLUMNS": columns.read,
            "RHS": rows.read_rhs,
            "RANGES": rows.read_range,
            "BOUNDS": self._bounds.read,
            "INDICATORS": self._logic.read_indicator,
            "GENCONS": self._general.read_constraint,
            "PWLOBJ": self._general.read_cost,
        }
        self._run_readers: dict[str, Callable[[Run], bool]] = {
            **dict.fromkeys(_ROWS, rows.read_run),
            "COLUMNS": columns.read_run,
            "RHS": rows.read_rhs_run,
            "BOUNDS": self._bounds.read_run,
        }
        """Each reads many plain lines at once, or else leaves them all to the line reader."""

    def read(self) -> None:
        for lines in lines_of(self._text, self._place.path):
            self._read_lines(lines)
        if self._section != "ENDATA":
            raise self._place.error("the file ends without ENDATA, so it may be cut short")

    def _read_lines(self, lines: Lines) -> None:
        starred, flush = lines.initials == ord("*"), lines.indents == 0
        kept = np.flatnonzero(~(starred & flush))
        # These may be headings or comments, and so end a run.
        stops = np.flatnonzero((starred | flush | (lines.counts == 1))[kept]).tolist()
        start = 0
        for stop in [*stops, len(kept)]:
            read_run = self._run_readers.get(self._section)
            if stop - start >= FEW and read_run and read_run(lines.run(kept[start:stop])):
                start, self._place.line = stop, int(lines.numbers[kept[stop - 1]])
            for k in kept[start : stop + 1].tolist():
                self._read_line(lines.text(k), int(lines.numbers[k]))
            start = stop + 1

    def _read_line(self, line: str, number: int) -> None:
        line = self._without_remark(line) if "$" in line else line
        words, place = line.split(), self._place
        keyword, last_read, place.line = words[0].upper(), place.line, number
        if keyword[0] == "*" and self._is_comment(line, words):
            place.line = last_read
            return
        if self._section == "ENDATA":  # some writers append the quadratic part as a second model
            if keyword in _UNSUPPORTED:
                raise place.error(f"{_UNSUPPORTED[keyword]} are not supported")
            if len(words) == 1 and keyword in _BODY:
                raise place.error(f"the section {words[0]} comes after ENDATA")
            self._doubt("what follows ENDATA is not read")
            return
        if keyword in _KEYWORDS and self._opens_section(line, words):
            self._section, words = keyword, words[1:]
            if keyword in _UNSUPPORTED:
                raise place.error(f"{_UNSUPPORTED[keyword]} are not supported")
            if keyword not in ("OBJSENSE", "OBJNAME") or not words:
                if len(words) > 1 and keyword != "NAME":
                    raise place.error(f"start a new line after the heading {keyword}")
                return
        if (read := self._line_readers.get(self._section)) is None:
            raise place.error(f"expected an MPS section such as ROWS, found {words[0][:40]!r}")
        try:
            read(words)
        except InputError as complaint:
            self._read_fixed(read, _fixed_fields(line), complaint)

    def _read_fixed(
        self, read: Callable[[list[str]], None], fields: list[str], complaint: InputError
    ) -> None:
        if not fields:
            raise complaint
        try:
            read(fields)
        except InputError:
            raise complaint from None  # the one about the free format is the more useful
        self.outline.spaced = True

    def _without_remark(self, line: str) -> str:
        """A dollar starts a comment in a line's third field or later, unless it starts a name."""
        for k, word in enumerate(re.finditer(r"\S+", line)):
            if k < 2 or word[0][0] != "$" or self._section not in self._line_readers:
                continue
            named = word[0] in self.outline.rows or word[0] in self._columns.index
            if not named and not is_number(line[word.end() :].strip()):
                return line[: word.start()]
        return line

    def _is_comment(self, line: str, words: list[str]) -> bool:
        """Of an indented line that starts with a star, which most solvers take for data."""
        of_sets = self._section in ("RHS", "RANGES")
        if of_sets and len(words) > 1 and re.fullmatch(r"\*\w+\*", words[0]):
            return False  # as Xpress calls its sets
        if self._is_entry(words) or self._is_entry(_fixed_fields(line)):
            self._doubt("this line is read as data, as a comment's star stands in the first column")
            return False
        if self._section in self._line_readers and re.match(r"\s*\*+[^\s*].*\s[-+.]?\d", line):
            self._doubt("this line starts with a star and is no valid entry, so it is a comment")
        return True

    def _is_entry(self, words: list[str]) -> bool:
        section, rows = self._section, self.outline.rows
        if section in _SETS:
            return bool(words) and self._logic.is_member(words)
        if section in _LISTS:
            return bool(words) and words[0] in self._columns.index
        if section == "OBJNAME":
            return len(words) == 1 and words != ["*"] and not self.outline.objective
        lengths = {"COLUMNS": (3, 5), "RHS": (2, 3, 4, 5), "RANGES": (2, 3, 4, 5)}
        k = len(words) % 2
        return (
            len(words) in lengths.get(section, ()) and words[k] in rows and is_number(words[k + 1])
        )

    def _doubt(self, doubt: str) -> None:
        if doubt not in self._doubts:
            self._doubts.add(doubt)
            self._place.warn(doubt)

    def _opens_section(self, line: str, words: list[str]) -> bool:
        keyword, section = words[0].upper(), self._section
        if section in _LISTS and line[0].isspace() and words[0] in self._columns.index:
            return False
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

    def program(self) -> Program:
        """The model, without the free rows that are not the objective."""
        outline, place, writer = self.outline, Place(self._place.path), self._writer
        if outline.objective and outline.rows.get(outline.objective) != "N":
            raise place.error(f"the objective {outline.objective!r} is not a row of type N")
        if writer is Writer.UNKNOWN and _GUROBI_NOTE in self._text:
            writer = Writer.GUROBI
        names, matrix = list(self._columns.index), self._columns.matrix()
        domains = Domains(place, self._bounds.table, names, self._columns.marked(), writer)
        lower, upper = domains.lower, domains.upper
        binding = list(map("N".__ne__, outline.rows.values()))
        rows, kept = list(compress(outline.rows, binding)), np.flatnonzero(binding)
        row_lower, row_upper = self._rows.sides()
        problem = Problem(
            matrix[kept],
            row_lower[kept],
            row_upper[kept],
            lower,
            upper,
            domains.integer,
            {int(j): (lower[j], upper[j]) for j in np.flatnonzero(domains.semi)},
        )
        sense, factor = (
            (self._sense, 1.0) if self._sense else implied_sense(self._text, place, writer)
        )
        cost = np.zeros(len(names))
        if outline.objective:
            cost = factor * matrix[[outline.numbers[outline.objective]]].toarray()[0]
        constant = 0.0 + factor * objective_constant(outline, place, writer)
        stated = self._logic.added_to(Statement(problem, cost, constant, sense, names, rows))
        generals = self._general.generals
        outline.rewritten = bool(generals) or bool((np.abs(cost) >= INFINITY).any())
        return finished(stated, generals, self._text, place)


def _fixed_fields(line: str) -> list[str]:
    """The fields of a line in the fixed format, if it fits that and a name holds a space."""
    fields = [field for a, b in _FIXED_FIELDS if (field := line[a:b].strip())]
    fits = any(" " in field for field in fields) and " ".join(fields).split() == line.split()
    return fields if fits else []
