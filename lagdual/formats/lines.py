"""Many lines at once, as arrays of words, so that a reader need not visit each line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lagdual_backends.problem import Array

from .text import Place, pieces

_IS_SPACE = bytes(chr(code).isspace() and code < 128 for code in range(256))
_WIDE_SPACE = re.compile(r"[^\S\0-\x7f]")
MAX_LINE = 1 << 26
"""All the words of a line are held at once."""
FEW = 16
"""Fewer lines than this are read sooner one by one."""


class Run(NamedTuple):
    """Some lines that follow each other."""

    words: Array
    first: Array
    """For each line, the place of its first word."""
    counts: Array
    numbers: Array

    def field(self, k: int, where: Array | slice = slice(None)) -> list[str]:
        """Word ``k`` of some lines."""
        return list(self.words.take(self.first[where] + k).tolist())


class Lines:
    """The lines of a piece of text that are not blank. The first has the number ``start``."""

    def __init__(self, piece: str, start: int) -> None:
        piece = piece if piece.isascii() else _WIDE_SPACE.sub(" ", piece)
        self._data = data = f"\n{piece}\n".encode()
        codes, space = np.frombuffer(data, np.uint8), np.frombuffer(data.translate(_IS_SPACE), bool)
        starts, ends = np.flatnonzero(space[:-1] > space[1:]) + 1, np.flatnonzero(codes == 10)
        first = np.searchsorted(starts, ends)
        filled = np.flatnonzero(np.diff(first))
        self.words = np.fromiter(piece.split(), object, len(starts))
        self.first, self.counts, self.numbers = (
            first[filled],
            np.diff(first)[filled],
            start + filled,
        )
        self._begins, self._ends = ends[filled] + 1, ends[filled + 1]
        self._starts = starts
        self.indents = starts[self.first] - self._begins
        self.initials = codes[starts[self.first]]
        """The first byte of each line's first word."""

    def __len__(self) -> int:
        return len(self.first)

    def text(self, k: int) -> str:
        return self._data[self._begins[k] : self._ends[k]].decode()

    def run(self, which: Array | slice) -> Run:
        return Run(self.words, self.first[which], self.counts[which], self.numbers[which])

    def traits(self, table: bytes) -> tuple[Array, Array]:
        """Each word's first byte, and the bits that ``table`` gives its other bytes, joined."""
        bits = np.frombuffer(self._data.translate(table), np.uint8).copy()
        bits[self._starts] = 0
        initials = np.frombuffer(self._data, np.uint8)[self._starts]
        return initials, np.bitwise_or.reduceat(bits, self._starts)

    def remarks(self) -> Array:
        """The lines that start with a backslash, and not with the star of a closed comment."""
        second = np.frombuffer(self._data, np.uint8)[self._starts[self.first] + 1]
        return np.logical_and(self.initials == ord("\\"), second != ord("*"))

    def holding(self, character: str) -> Array:
        """The line of each occurrence of an ASCII character."""
        return np.searchsorted(self._ends, self._places(character))

    def labelled(self) -> Array:
        """The lines whose one colon ends their first word, and is not all of it."""
        places, lines = self._places(":"), self.holding(":")
        word = np.searchsorted(self._starts, places, side="right") - 1
        last = np.frombuffer(_IS_SPACE, bool)[np.frombuffer(self._data, np.uint8)[places + 1]]
        ending = last & (word == self.first[lines]) & (places > self._starts[word])
        return lines[ending & (np.bincount(lines)[lines] == 1)]

    def _places(self, character: str) -> Array:
        return np.flatnonzero(np.frombuffer(self._data, np.uint8) == ord(character))


def lines_of(text: str, path: Path) -> Iterator[Lines]:
    for start, piece in pieces(text):
        last = piece.rfind("\n", 0, -1) + 1  # only that one can be long
        if len(piece) - last > MAX_LINE:
            place = Place(path, start + piece.count("\n", 0, last))
            raise place.error(f"the line holds more than {MAX_LINE >> 20} MiB, which is the limit")
        yield Lines(piece, start)


def floats(words: list[str]) -> Array | None:
    """None unless ``Place.number`` would read each of them as the same finite number."""
    try:
        values = np.fromiter(map(float, words), float, len(words))
    except ValueError:
        return None
    spelled = "".join(words)
    return (
        values if spelled.isascii() and "_" not in spelled and np.isfinite(values).all() else None
    )
