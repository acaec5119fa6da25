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
    words = _words(read_text(path), place, index)
    for word in words:
        if (keyword := word.upper()) in _KEYWORDS and word not in index:
            section, rows = keyword, []
            if keyword in _SETTINGS:
                settings[keyword] = _count(next(words, ""), keyword, place)
                count_line = place.line if keyword == "NBLOCKS" else count_line
            elif keyword in _OF_BLOCK:
                rows = blocks.setdefault(_count(next(words, ""), keyword, place), [])
        elif not section or section in _SETTINGS:
            raise place.error(f"expected a keyword such as BLOCK, found {word[:60]!r}")
        elif section not in _OF_VARIABLES:
            if word not in index and settings.get("PRESOLVED"):
                raise place.error(
                    f"it was written for a presolved model (PRESOLVED 1), whose row {word[:60]!r} "
                    "this model lacks; write it again without presolving"
                )
            if uses[word] != 1:
                how_many = "several rows" if uses[word] else "no row"
                raise place.error(f"the model has {how_many} named {word[:60]!r}")
            if word in listed:
                raise place.error(f"the row {word!r} is already listed on line {listed[word]}")
            listed[word] = place.line
            rows.append(index[word])

    place.line = count_line
    if not blocks:
        raise place.error("it lists no BLOCK")
    if settings.get("NBLOCKS", len(blocks)) != len(blocks):
        raise place.error(f"NBLOCKS is {settings['NBLOCKS']}, but it lists {len(blocks)} blocks")
    if settings.get("PRESOLVED"):
        log.warning("%s says PRESOLVED 1; it is used, as all its rows are in the model", path)
    return {str(k): np.array(sorted(blocks[k]), dtype=np.int64) for k in sorted(blocks)}


def write_dec(path: PathLike, program: Program, parts: Sequence[Part]) -> None:
    names, owner = program.row_names, np.full(program.problem.height, -1)
    for name, count in Counter(names).items():
        plain = name.isprintable() and name == name.strip() and name[:1] not in "\\#"
        if count > 1 or not plain or _HEADING.fullmatch(name):
            raise InputError(f"cannot write {path}: the format cannot name the row {name!r}")
    for i, part in reversed(list(enumerate(parts))):  # the format gives a row to one block only
        owner[part.rows] = i
    lines = ["PRESOLVED", "0", "NBLOCKS", str(len(parts))]
    for i, part in enumerate(parts):
        lines += [f"BLOCK {i + 1}", *(names[row] for row in part.rows[owner[part.rows] == i])]
    lines += ["MASTERCONSS", *(names[row] for row in np.flatnonzero(owner < 0).tolist())]
    write_text(path, "\n".join(lines) + "\n")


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
