"""Decompositions in GCG's ``.dec`` format."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from lagdual_backends.problem import Array

from ..errors import InputError
from ..model.part import Part
from ..model.program import Program
from .names import Spelling
from .notes import is_ours
from .output import PathLike, write_text
from .text import Place, numbered_lines, read_text

log = logging.getLogger("lagdual")

_SETTINGS = ("PRESOLVED", "NBLOCKS", "CONSDEFAULTMASTER")
_OF_BLOCK = ("BLOCK", "BLOCKCONSS", "BLOCKCONS")
_OF_MASTER = ("MASTERCONSS", "MASTERCONS")
# Which variables a block holds follows from its rows, so these lists are passed over.
_OF_VARIABLES = ("BLOCKVARS", "BLOCKVAR", "MASTERVARS", "MASTERVAR", "LINKINGVARS", "LINKINGVAR")
_KEYWORDS = {*_SETTINGS, *_OF_BLOCK, *_OF_MASTER, *_OF_VARIABLES}
_HEADING = re.compile(r"PRESOLVED|NBLOCKS|MASTERCONSS|BLOCK( [0-9]+)?")


def read_dec(path: Path, program: Program) -> dict[str, Array]:
    """The rows of each block. A row that no block lists is a linking row."""
    place = Place(path)
    index = {name: i for i, name in enumerate(program.row_names)}
    uses = Counter(program.row_names)
    settings: dict[str, int] = {}
    blocks: dict[int, list[int]] = {}
    listed: dict[str, int] = {}
    section, count_line = "", 0
    rows: list[int] = []
    text = read_text(path)
    exported = _as_exported(program.row_names) if is_ours(text) else {}
    words = _words(text, place, {} if exported else index)
    for word in words:
        if (keyword := word.upper()) in _KEYWORDS and (exported or word not in index):
            section, rows = keyword, []
            if keyword in _SETTINGS:
                settings[keyword] = _count(next(words, ""), keyword, place)
                count_line = place.line if keyword == "NBLOCKS" else count_line
            elif keyword in _OF_BLOCK:
                rows = blocks.setdefault(_count(next(words, ""), keyword, place), [])
        elif not section or section in _SETTINGS:
            raise place.error(f"expected a keyword such as BLOCK, found {word[:60]!r}")
        elif section not in _OF_VARIABLES:
            if (row := exported.get(word, index.get(word))) is None and word in exported:
                continue
            if row is None and settings.get("PRESOLVED"):
                raise place.error(
                    f"it was written for a presolved model (PRESOLVED 1), whose row {word[:60]!r} "
                    "this model lacks; write it again without presolving"
                )
            if row is None or uses[word] > 1:
                how_many = "several rows" if uses[word] else "no row"
                raise place.error(f"the model has {how_many} named {word[:60]!r}")
            if word in listed:
                raise place.error(f"the row {word!r} is already listed on line {listed[word]}")
            listed[word] = place.line
            rows.append(row)

    place.line = count_line
    if not blocks:
        raise place.error("it lists no BLOCK")
    if settings.get("NBLOCKS", len(blocks)) != len(blocks):
        raise place.error(f"NBLOCKS is {settings['NBLOCKS']}, but it lists {len(blocks)} blocks")
    if settings.get("PRESOLVED"):
        log.warning("%s says PRESOLVED 1; it is used, as all its rows are in the model", path)
    return {str(k): np.array(sorted(blocks[k]), dtype=np.int64) for k in sorted(blocks)}


def write_dec(path: PathLike, program: Program, parts: Sequence[Part]) -> None:
    names = program.row_names
    for name, count in Counter(names).items():
        plain = name.isprintable() and name == name.strip() and name[:1] not in "\\#"
        if count > 1 or not plain or _HEADING.fullmatch(name):
            raise InputError(f"cannot write {path}: the format cannot name the row {name!r}")
    write_text(path, dec_text(names, rows_by_block(parts, len(names))))


def rows_by_block(parts: Sequence[Part], height: int) -> list[list[int]]:
    """The format gives a row to one block only, so it goes to the first that holds it."""
    owner = np.full(height, -1)
    for i, part in reversed(list(enumerate(parts))):
        owner[part.rows] = i
    return [part.rows[owner[part.rows] == i].tolist() for i, part in enumerate(parts)]


def dec_text(names: Sequence[str], blocks: Sequence[Sequence[int]]) -> str:
    lines = ["PRESOLVED", "0", "NBLOCKS", str(len(blocks))]
    for i, rows in enumerate(blocks, 1):
        lines += [f"BLOCK {i}", *(names[row] for row in rows)]
    held = {row for rows in blocks for row in rows}
    lines += ["MASTERCONSS", *(name for row, name in enumerate(names) if row not in held)]
    return "\n".join(lines) + "\n"


def _as_exported(names: Sequence[str]) -> dict[str, int | None]:
    """The row that each name of an export stands for. An upper side goes with its row."""
    spelling = Spelling(names)
    rows: dict[str, int | None] = dict.fromkeys(map(spelling.of_upper_side, range(len(names))))
    return rows | {name: i for i, name in enumerate(spelling.in_lp)}


def _words(text: str, place: Place, rows: dict[str, int]) -> Iterator[str]:
    for place.line, line in numbered_lines(text, "\\"):
        if (whole := line.strip()) in rows:
            yield whole
        elif not whole.startswith("#"):
            yield from whole.partition("\\")[0].split()


def _count(word: str, keyword: str, place: Place) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 10):
        raise place.error(f"{keyword} needs a whole number, not {word[:40]!r}")
    return int(word)
