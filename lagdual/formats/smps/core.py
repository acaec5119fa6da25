"""The core model, divided into periods by the time file."""

from __future__ import annotations

from collections.abc import Container, Iterator
from pathlib import Path

import numpy as np

from ...model.program import Program
from ..mps import Outline
from ..text import Place, is_number, numbered_lines, read_text


def records(path: Path, place: Place, names: Container[str]) -> Iterator[list[str]]:
    """The words of each line up to ENDATA, with ``place`` following along.

    A star opens a comment, unless it is indented and the line is about the core's ``names``.
    """
    for number, line in numbered_lines(read_text(path), "\0"):
        words = line.split()
        if words[0][0] == "*":
            entry = len(words) > 2 and words[1] in names and is_number(words[2])
            if line[0] == "*" or not (entry or words[0] in names):
                continue
        place.line = number
        if line.strip().upper() == "ENDATA":
            return
        yield words
    raise place.error("the file ends without ENDATA, so it may be cut short")


class Core:
    def __init__(self, program: Program, outline: Outline, time_path: Path) -> None:
        self.program, self.outline = program, outline
        self.row_index = {name: i for i, name in enumerate(program.row_names)}
        self.names = {*program.column_names, *outline.rows, *outline.set_names.values()}
        self.periods: list[str] = []
        self.row_stage = np.full(program.problem.height, -1)
        self.column_stage = np.full(program.problem.width, -1)
        self._read_time(time_path)
        entries = program.problem.matrix.tocoo()
        early = np.flatnonzero(self.row_stage[entries.row] < self.column_stage[entries.col])
        if len(early):
            row, column = entries.row[early[0]], entries.col[early[0]]
            raise Place(time_path).error(
                f"the row {program.row_names[row]!r} holds {program.column_names[column]!r}, "
                "a variable of a later period"
            )

    def stage(self, period: str, place: Place) -> int:
        if period not in self.periods:
            raise place.error(f"the time file has no period named {period[:40]!r}")
        return self.periods.index(period)

    def column(self, name: str, place: Place) -> int:
        if name not in self.program.column_index:
            raise place.error(f"the core file has no variable named {name[:60]!r}")
        return self.program.column_index[name]

    def row(self, name: str, place: Place) -> int | None:
        """None for a row of type N."""
        if name not in self.outline.rows:
            raise place.error(f"the core file has no row named {name[:60]!r}")
        return self.row_index.get(name)

    def _read_time(self, path: Path) -> None:
        place, section = Place(path), ""
        for words in records(path, place, self.names):
            keyword = words[0].upper()
            if not section and keyword in ("TIME", "NAME"):
                continue
            if (keyword == "PERIODS" and not section) or (
                keyword in ("ROWS", "COLUMNS") and len(words) == 1
            ):
                section = keyword
            elif section == "PERIODS" and len(words) in (1, 3):
                self._start_period(words, place)
            elif section == "ROWS" and len(words) == 2:
                if (row := self.row(words[0], place)) is not None:
                    self.row_stage[row] = self.stage(words[1], place)
            elif section == "COLUMNS" and len(words) == 2:
                self.column_stage[self.column(words[0], place)] = self.stage(words[1], place)
            else:
                raise place.error("expected PERIODS, then lines of a variable, a row and a period")
        program, place.line = self.program, 0
        for stages, names in (
            (self.column_stage, program.column_names),
            (self.row_stage, program.row_names),
        ):
            if (stages < 0).any():
                raise place.error(f"{names[int(stages.argmin())]!r} belongs to no period")

    def _start_period(self, words: list[str], place: Place) -> None:
        if words[-1] in self.periods:
            raise place.error(f"the period {words[-1]!r} is listed twice")
        stage = len(self.periods)
        self.periods.append(words[-1])
        if len(words) == 1:  # the explicit form, which goes on to list every row and column
            return
        column = self.column(words[0], place)
        self.row(words[1], place)
        order = list(self.outline.rows)
        row = sum(name in self.row_index for name in order[: order.index(words[1])])
        if stage and (column == 0 or self.column_stage[column - 1] != stage - 1):
            raise place.error("periods must be listed in the order of the core file's columns")
        self.column_stage[column if stage else 0 :] = stage
        self.row_stage[row if stage else 0 :] = stage
