"""Read many plain costs, rows, bounds or listed variables of an LP file at once.

Each word gets a letter for its kind, which is a capital if the word ends its line. A pattern over
the letters finds how far the lines are plain. All others are left to the reader of single lines.
"""

from __future__ import annotations

import re
import string
from collections.abc import Container
from itertools import repeat
from math import inf

import numpy as np

from lagdual_backends.problem import Array

from ...errors import InputError
from ..lines import Lines
from .statements import Contents
from .tokens import NUMBER, Tokens, is_name, misspelling

# Plus, minus, less, greater, equal and free. The other letters are n for a number, s for one
# with a sign, v for a variable, c for a row's name with its colon, and x for anything else.
_OPERATORS = {"+": "p", "-": "m", "<=": "l", ">=": "g", "=": "e", "<": "l", ">": "g", "free": "f"}
_SIGNED = re.compile(rf"[+-]?({NUMBER}|inf|infinity)", re.I | re.ASCII)
_VALUE, _LAST_VALUE = "(?:[pm]?n|s)", "(?:[pm]?N|S)"
_TERM = "(?:[pm][ns]?|s)"
# Costs and bounds do not show their end, so the next line must start another.
_PLAIN = {
    **dict.fromkeys(("min", "max"), re.compile(f"(?:(?:{_TERM}v)*+{_TERM}V(?=[pms]))*+")),
    "rows": re.compile(f"(?:(?i:c?[pm]?[ns]?v(?:{_TERM}v)*+[lge]){_LAST_VALUE})*+"),
    "bounds": re.compile(
        f"(?:(?:{_VALUE}l(?:V|vl{_LAST_VALUE})|v[lge]{_LAST_VALUE}|vF)(?=[pmnsv]))*+"
    ),
}
_LIST = re.compile("(?:v*+V)*+")

# Most words show their kind by their first byte and the classes of the others.
_DIGIT, _POINT, _ALPHA, _MARK, _OTHER = 1, 2, 4, 8, 16
_CLASS = dict.fromkeys(string.digits, _DIGIT) | dict.fromkeys(string.ascii_letters, _ALPHA)
_CLASS |= {".": _POINT, **dict.fromkeys("_(),#~@", _MARK), **dict.fromkeys(" \t\n", 0)}
_CLASSES = bytes(_CLASS.get(chr(code), _OTHER) for code in range(256))


def _evident_letter(first: str, rest: int) -> str:
    """A space if the word itself must be looked at. No keyword has a digit or a mark."""
    if not rest and first in "+-<>=":
        return _OPERATORS[first]
    if first in string.digits and rest in (0, _DIGIT, _POINT, _DIGIT | _POINT):
        return "n"
    if first in "+-" and rest in (_DIGIT, _DIGIT | _POINT):
        return "s"
    named = first in string.ascii_letters and rest & (_DIGIT | _MARK) and not rest & _OTHER
    return "v" if named else " "


_EVIDENT = np.array(
    [[ord(_evident_letter(chr(code), rest)) for rest in range(2 * _OTHER)] for code in range(256)],
    dtype=np.uint8,
)


class Letters(dict[str, str]):
    """The letter of each word, worked out when it is first met."""

    def __init__(self, tokens: Tokens, keywords: Container[str]) -> None:
        super().__init__(_OPERATORS)
        self._tokens, self._keywords = tokens, keywords

    def __missing__(self, word: str) -> str:
        if _SIGNED.fullmatch(word):
            letter = "s" if word[0] in "+-" else "n"
        elif word.lower() in self._keywords or "\\" in word or misspelling(word):
            letter = "x"
        else:
            letter = "v" if word.isidentifier() or self._is_one_name(word) else "x"
        self[word] = letter
        return letter

    def _is_one_name(self, word: str) -> bool:
        try:
            return ":" not in word and self._tokens[word] == (word,) and is_name(word)
        except InputError:  # raised again when its line is read, with that line's number
            return False


class Runs:
    """The plain stretches of some lines. An ``add_`` method may decline, and leave them unread."""

    def __init__(self, lines: Lines, letters: Letters, contents: Contents) -> None:
        self._lines, self._contents = lines, contents
        self._starts = np.append(lines.first, len(lines.words))
        labelled = np.setdiff1d(lines.labelled(), lines.holding("\\"))
        self._codes = _EVIDENT[lines.traits(_CLASSES)]
        self._codes[lines.first[labelled]] = ord("c")
        others = np.flatnonzero(self._codes == ord(" "))
        spelled = "".join(map(letters.__getitem__, lines.words[others].tolist()))
        self._codes[others] = np.frombuffer(spelled.encode(), np.uint8)
        marked = self._codes.copy()
        marked[self._starts[1:] - 1] -= ord("a") - ord("A")
        self._letters = marked.tobytes().decode()

    def end(self, section: str, k: int) -> int:
        """The first line from ``k`` on that is no part of a plain statement."""
        found = _PLAIN.get(section, _LIST).match(self._letters, self._starts[k])
        return k if not found or not found[0] else int(self._starts.searchsorted(found.end()))

    def add(self, section: str, start: int, end: int) -> bool:
        span = slice(self._starts[start], self._starts[end])
        words, codes = self._lines.words[span], self._codes[span]
        if section not in _PLAIN:
            listed = set(map(self._contents.columns.get, words.tolist(), repeat(-1)))
            if known := -1 not in listed:
                self._contents.kinds[section] |= listed
            return known
        factors, numbers = np.where(codes == ord("m"), -1.0, 1.0), _are(codes, "ns")
        try:
            factors[numbers] = np.fromiter(map(float, words[numbers].tolist()), float)
        except ValueError:  # two points
            return False
        names = words[codes == ord("v")].tolist()
        columns = np.fromiter(map(self._contents.columns.__getitem__, names), np.int64, len(names))
        if section == "rows":
            return self._add_rows(words, codes, factors, columns)
        if section == "bounds":
            return self._add_bounds(codes, factors, columns)
        self._contents.add_costs(columns, _products(factors, codes == ord("v")))
        return True

    def _add_rows(self, words: Array, codes: Array, factors: Array, columns: Array) -> bool:
        named, compared = codes == ord("v"), _are(codes, "lge")
        comparisons = np.flatnonzero(compared)
        ends = comparisons + 1 + _are(codes[comparisons + 1], "pm")
        closing = named.copy()
        closing[ends] = True
        products, rows = _products(factors, closing), np.cumsum(compared)[named]
        if not np.diff(np.sort(rows * len(self._contents.columns) + columns)).all():
            return False  # a variable occurs twice in a row
        sides, senses = products[~named[closing]], codes[comparisons]
        starts = np.append(0, ends[:-1] + 1)
        labels = np.where(codes[starts] == ord("c"), words[starts], ":").tolist()
        self._contents.add_rows(
            [label[:-1] for label in labels],
            np.where(senses == ord("l"), -inf, sides),
            np.where(senses == ord("g"), inf, sides),
            np.bincount(rows),
            columns,
            products[named[closing]],
        )
        return True

    def _add_bounds(self, codes: Array, values: Array, columns: Array) -> bool:
        """Each number follows its variable's comparison, or leads to it by one."""
        places = np.flatnonzero(codes == ord("v"))
        signs = np.flatnonzero(codes == ord("m"))
        values[signs + 1] *= -1
        codes, values = np.append(codes, [0, 0]), np.append(values, [0, 0])
        following = codes[places + 1]
        after = values[places + 2 + _are(codes[places + 2], "pm")]
        led, free = codes[places - 1] == ord("l"), following == ord("f")
        lower = np.where(led, values[places - 2], np.where(free, -inf, after))
        below, above = led | _are(following, "gef"), _are(following, "le")
        if self._contents.has_upper(columns[free]) or np.isin(columns[free], columns[above]).any():
            return False
        self._contents.add_bounds(columns[below], lower[below], columns[above], after[above])
        return True


def _are(codes: Array, letters: str) -> Array:
    table = np.zeros(256, dtype=bool)
    table[list(letters.encode())] = True
    return table.take(codes)


def _products(factors: Array, closing: Array) -> Array:
    """A term or a right-hand side is the product of its words, the last of which is ``closing``."""
    return np.multiply.reduceat(factors, np.append(0, np.flatnonzero(closing)[:-1] + 1))
