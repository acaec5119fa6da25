"""The one place where a user's file becomes text: unpacking, decoding and size limits."""

from __future__ import annotations

import codecs
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import isfinite
from pathlib import Path

from ..errors import InputError
from .packing import SUFFIXES, unpacked

log = logging.getLogger("lagdual")

MAX_BYTES = 1 << 30
"""Of a file, once unpacked."""
_PIECE = 1 << 19
"""So many characters, and the words in them, stay in a processor's cache."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_COMMENT_LINE = re.compile(rb"^(\*|[ \t]*\\|# ).*", re.M)
_NUMBER = re.compile(
    r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)([ed][+-]?[0-9]+)?|inf|infinity)", re.I | re.ASCII
)

_doubts: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


@contextmanager
def gathering_doubts() -> Iterator[list[str]]:
    """The warnings about files meanwhile, for users who see no log."""
    doubts: list[str] = []
    token = _doubts.set(doubts)
    try:
        yield doubts
    finally:
        _doubts.reset(token)


class Place:
    """A line of a file, for errors and warnings."""

    def __init__(self, path: Path, line: int = 0) -> None:
        self.path, self.line = path, line

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}" if self.line else str(self.path)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self}: {cause}")

    def warn(self, doubt: str) -> None:
        log.warning("%s: %s", self, doubt)
        if (doubts := _doubts.get()) is not None:
            doubts.append(f"{Place(Path(Path(self.path).name), self.line)}: {doubt}")

    def number(self, word: str, finite: bool = True) -> float:
        if not _NUMBER.fullmatch(word):
            hint = "; write decimals with a point" if "," in word else ""
            raise self.error(f"{word[:40]!r} is not a number{hint}")
        value = float(word.replace("d", "e").replace("D", "e"))
        if finite and not isfinite(value):
            raise self.error(f"{word[:40]!r} is not a finite number")
        return value


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def read_text(path: Path) -> str:
    """The file's text, with plain line ends."""
    text = _decode(_read_bytes(path), Place(path))
    if "\0" in text:
        raise Place(path).error("this is not a text file")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\xa0", " ").rstrip("\x1a")
    # Invisible, and left by joining files or pasting; each would make a name another name.
    text = text.replace("\ufeff", "").replace("\u200b", "")
    if not text or text.isspace():
        raise Place(path).error("the file is empty")
    return text


def pieces(text: str) -> Iterator[tuple[int, str]]:
    """Whole lines, many at a time and not all blank, with the number of the first."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        if not (piece := text[start:end]).isspace():
            yield number, piece
        start, number = end, number + piece.count("\n")


def numbered_lines(text: str, comment: str) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor a comment."""
    for first, piece in pieces(text):
        for number, line in enumerate(piece.split("\n"), first):
            if (bare := line.strip()) and not bare.startswith(comment):
                yield number, line


def extension(path: Path) -> str:
    """In lower case, and looking past ``.gz`` and the like."""
    return _without_packing(path).suffix.lower()


def stem(path: Path) -> str:
    return _without_packing(path).stem


def _without_packing(path: Path) -> Path:
    return Path(path.stem) if path.suffix.lower() in SUFFIXES else path


def _read_bytes(path: Path) -> bytes:
    too_large = Place(path).error(f"it holds more than {MAX_BYTES >> 20} MiB, which is the limit")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large
        with path.open("rb") as file:
            stored = file.read(MAX_BYTES + 1) if not path.is_file() else file.read()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    if (data := unpacked(path, stored, MAX_BYTES)) is None:
        raise too_large
    return data


def _decode(data: bytes, place: Place) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise place.error(f"it is not valid {encoding} at byte {error.start}") from None
    try:
        # A comment pasted in from another encoding must not respell the names.
        _COMMENT_LINE.sub(b"", data.replace(b"\r", b"\n")).decode()
        return data.decode(errors="replace")
    except UnicodeDecodeError:
        place.warn("it is not UTF-8, so its names are read as Windows-1252")
    # Numbers and keywords are ASCII, so the code page only decides how names are spelled.
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")
