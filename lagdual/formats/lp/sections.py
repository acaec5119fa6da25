"""Divide an LP file into sections, and those into statements."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...model.program import Program
from ..finish import finished
from ..lines import FEW, Lines, lines_of
from ..text import Place
from ..writers import Writer, writer_of
from .general import GeneralLines, without_cost_marks
from .runs import Letters, Runs
from .statements import Contents
from .tokens import (
    COMPARISONS,
    END,
    OPERATORS,
    SIGNS,
    GurobiTokens,
    Statement,
    Token,
    Tokens,
    is_name,
)

_SPELLINGS = {
    "min": "min|minimize|minimise|minimum",
    "max": "max|maximize|maximise|maximum",
    "rows": "subject to|such that|st|s.t.|st.|lazy constraints|user cuts|delayed rows|model cuts",
    "bounds": "bounds|bound",
    "general": "general|generals|gen",
    "integer": "integer|integers",
    "binary": "binary|binaries|bin",
    "semi": "semi-continuous|semi continuous|semi|semis",
    "semi-integer": "semi integers|semi integer|semi-integers|semi-integer",
    "sos": "sos",
    "end": "end",
    "gencons": "general constraints|general constraint|gencons",
    "pwlobj": "pwlobj",
    "pwl": "pwl",
    "partial": "partial integers|partial integer",
}
_GENERAL = ("gencons", "pwlobj")
_UNSUPPORTED = {"pwl": "PWL sections", "partial": "partial integers"}
_SECTIONS = {word: section for section, words in _SPELLINGS.items() for word in words.split("|")}
_FIRST_WORDS = {heading.split()[0] for heading in _SECTIONS}
_LABEL = re.compile(r"\s*((?:\[[^\s\]]*\]|[^\s:])++)\s*:(?!:)")
_SET_TYPE = re.compile(r"\s*[Ss][0-9]\s*::")
_CLOSED_COMMENT = re.compile(r"^\s*\\\*.*?\*\\(?=\s*m(in|ax))", re.I)
_AFTER_COMMENT = re.compile(r"\\\*.*?\*\\\s*[^\s\\]")
_GLPK_CONSTANT = re.compile(r"\s*\\\* constant term = (\S+) \*\\\s*")


def read_lp(path: Path, text: str) -> Program:
    reader = _Reader(path, without_cost_marks(text))
    stated = reader.read().statement(Place(path))
    return finished(stated, reader.general.generals(), text, Place(path))


class _Reader:
    def __init__(self, path: Path, text: str) -> None:
        self._text, self._place, self._statement = text, Place(path), Statement(path)
        writer = writer_of(text)
        self._tokens = GurobiTokens(text, self._place) if writer is Writer.GUROBI else Tokens()
        self._letters, self._contents = Letters(self._tokens, _FIRST_WORDS), Contents(writer)
        self.general = GeneralLines(self._place)
        self._section = ""
        self._opened: set[str] = set()
        self._heading = ""
        """The line that opened the section."""
        self._entry = ""
        """The last line that was no heading."""
        self._empty = True
        """Whether the section has had no such line."""

    def read(self) -> Contents:
        for lines in lines_of(self._text, self._place.path):
            self._read_lines(lines)
        if self._section != "end":
            raise self._place.error("the file ends without End, so it may be cut short")
        return self._contents

    def _read_lines(self, lines: Lines) -> None:
        runs, k = Runs(lines, self._letters, self._contents), 0
        others = np.append(np.flatnonzero(~(remarks := lines.remarks())), len(lines))
        while k < len(lines):
            if remarks[k]:
                k = int(others[others.searchsorted(k)])
                continue
            end = runs.end(self._section, k) if self._may_start_run() else k
            if end - k >= FEW and "[" not in self._statement.tokens:
                self._close()
                if runs.add(self._section, k, end):
                    k, self._entry, self._empty = end, lines.text(end - 1), False
                    self._place.line = int(lines.numbers[end - 1])
                    continue
            for line in range(k, k := max(end, k + 1)):
                self._place.line = int(lines.numbers[line])
                self._read_line(lines.text(line))

    def _may_start_run(self) -> bool:
        statement = self._statement
        if self._section == "bounds":
            return not statement.tokens or _may_end_bound(statement.tokens)
        if self._section in ("min", "max"):
            return is_name(statement.tokens[-1]) if statement.tokens else not self._empty
        listing = self._section in self._contents.kinds
        return listing or (self._section == "rows" and not statement.tokens and not statement.label)

    def _read_line(self, line: str) -> None:
        if not self._section:  # here only the first heading can follow a comment
            line = _CLOSED_COMMENT.sub("", line)
        if "\\" in line:
            if _AFTER_COMMENT.match(line, line.index("\\")):
                raise self._place.error(
                    "text follows a \\* comment *\\, which solvers take to end with the line; "
                    "move the text to a new line, or delete it"
                )
            if self._section in ("min", "max") and (constant := _GLPK_CONSTANT.fullmatch(line)):
                self._contents.constant += self._place.number(constant[1])
            line = line.partition("\\")[0]
        if not (words := line.split()):
            return
        if words[0].lower() in _FIRST_WORDS and (rest := self._open(line, words)) is not None:
            line, words = f" {' '.join(rest)}", rest
        if words:
            self._take(line, words)
            self._entry, self._empty = line, False

    def _take(self, line: str, words: list[str]) -> None:
        section, statement = self._section, self._statement
        if section in ("", "end"):
            what = "nothing after End" if section else "Minimize or Maximize"
            raise self._place.error(f"expected {what}, found {words[0][:40]!r}")
        if section in _GENERAL:
            self.general.read(section, words)
            return
        if ":" in line and (label := self._label(line)):
            self._close()
            statement.label, line = label[1], line[label.end() :]
            words = line.split()
        cache = self._tokens
        tokens = [token for word in words for token in cache[word]]
        if statement.tokens and self._starts_another(line, tokens):
            self._close()
        # No sum goes on so. Closing it reports that now, and not after a great many such lines.
        broken = any(map(is_name, statement.tokens[-1:])) and tokens[0] not in OPERATORS
        statement.extend(tokens, self._place.line)
        if (broken and section in ("min", "max", "rows")) or (
            section == "rows" and _ends_row(statement.tokens)
        ):
            self._close()
        elif section in self._contents.kinds:
            self._declare(line)

    def _starts_another(self, line: str, tokens: list[Token]) -> bool:
        """Whether this line starts a bound or a set. Their last lines do not show their end."""
        if self._section == "bounds":
            return _may_end_bound(self._statement.tokens) and tokens[0] not in COMPARISONS
        return self._section == "sos" and _SET_TYPE.match(line) is not None

    def _label(self, line: str) -> re.Match[str] | None:
        """The name that opens the objective, a row or a set."""
        if self._section == "rows" or (self._section in ("min", "max") and self._empty):
            return _LABEL.match(line)
        if self._section == "sos" and (label := _LABEL.match(line)):
            return label if _SET_TYPE.match(line, label.end()) or not line[label.end() :] else None
        return None

    def _close(self) -> None:
        statement, contents = self._statement, self._contents
        if statement.tokens or statement.label:
            statement.tokens.append(END)
            if self._section == "rows":
                contents.add_row(statement)
            elif self._section == "bounds":
                contents.add_bound(statement)
            elif self._section == "sos":
                contents.add_set(statement)
            else:
                contents.add_objective(statement)
        statement.clear()

    def _declare(self, line: str) -> None:
        """A line of variables that are integer, binary or semi-continuous."""
        statement, contents = self._statement, self._contents
        if self._section.startswith("semi") and statement.tokens[1:2] == [">="]:
            statement.tokens.append(END)
            contents.add_threshold(statement, self._section)
            statement.clear()
        for k, name in enumerate(statement.tokens):
            if type(name) is str and name not in contents.columns:
                self._check_new(name, line)
            contents.kinds[self._section].add(contents.column(statement, k))
        statement.clear()

    def _check_new(self, name: str, line: str) -> None:
        """Refuse a name that would declare a variable by mistake."""
        outdented = _indent(line) <= _indent(self._heading) < _indent(self._entry)
        if name.lower() in _SECTIONS:
            raise self._place.error(f"{name!r} seems to open a section; start a new line with it")
        if outdented and not self._empty:
            raise self._place.error(
                f"{name[:40]!r} is no known section; if it is a new variable, indent it"
            )
        if all(part in self._contents.columns for part in re.split("[,;]", name) if part):
            raise self._place.error(f"found {name[:40]!r}; put only spaces between variables")

    def _open(self, line: str, words: list[str]) -> list[str] | None:
        """If the line is a heading, open its section and return the words after it."""
        length = 2 if " ".join(words[:2]).lower() in _SECTIONS and len(words) > 1 else 1
        heading, rest = " ".join(words[:length]).lower(), words[length:]
        if heading not in _SECTIONS or self._section == "end":
            return None
        section = _SECTIONS[heading]
        if length == 1 and self._is_name(line, words, section):
            return None
        if section in _UNSUPPORTED:
            raise self._place.error(f"{_UNSUPPORTED[section]} are not supported")
        if section in ("min", "max"):
            if "multi-objectives" in line.lower() or self._opened & {"min", "max"}:
                raise self._place.error("several objectives are not supported")
            self._contents.sense = section
        self._close()
        self._section, self._heading, self._empty = section, line, True
        self._opened.add(section)
        # Gurobi adds how lazy the rows are.
        return [] if heading == "lazy constraints" and rest in (["1"], ["2"], ["3"]) else rest

    def _is_name(self, line: str, words: list[str], section: str) -> bool:
        """Whether a keyword at the start of a line stands for a variable or a row."""
        after = self._tokens[words[1]][0] if len(words) > 1 else None
        pending, deeper = self._statement.tokens, _indent(line) > _indent(self._heading)
        if after in (":", *COMPARISONS) or (pending and pending[-1] in (*SIGNS, "*")):
            return True
        if self._section in _GENERAL:
            return deeper
        if self._section == "bounds" and str(after).lower() == "free":
            return True
        if after in SIGNS:
            may_start = section in ("min", "max", "rows", "bounds") and section not in self._opened
            return not may_start or (deeper and self._section != "")
        if self._section == "rows":
            # Inside a row. If that is wrong, the row is refused as unfinished.
            return bool(pending or self._statement.label) and deeper
        if self._section in ("min", "max"):
            return self._empty and deeper and section != "rows"
        if self._section not in self._contents.kinds or words[0] not in self._contents.columns:
            return False
        indented = _indent(self._entry) > _indent(self._heading)
        if deeper or ((self._empty or not indented) and _cased_apart(self._heading, words[0])):
            return True
        if indented or section == "end":
            return False
        raise self._place.error(
            f"{words[0]!r} may be the variable or a heading; indent the variables, or rename it"
        )


def _ends_row(tokens: list[Token]) -> bool:
    """Whether they end in a comparison and a number."""
    k = len(tokens) - 2
    if k < 0 or type(tokens[-1]) is not float:
        return False
    while k and tokens[k] in SIGNS:
        k -= 1
    return tokens[k] in COMPARISONS


def _may_end_bound(tokens: list[Token]) -> bool:
    return len(tokens) > 1 and tokens[-1] not in (*COMPARISONS, *SIGNS)


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _cased_apart(heading: str, word: str) -> bool:
    """PuLP and CBC indent nothing under Generals, but they capitalise every heading."""
    return heading.lstrip()[0].isupper() and word[0].islower()
