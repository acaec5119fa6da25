"""The words of an LP file as tokens: a number is a float, and a name or an operator a string."""

from __future__ import annotations

import re
from math import inf
from pathlib import Path
from typing import Any, TypeAlias

from ...errors import InputError
from ..text import Place

Token: TypeAlias = Any
"""``float | str``. The parsers tell which by ``type(token) is float``."""

COMPARISONS = ("<=", ">=", "=")
SIGNS = ("+", "-")
END = "\n"
"""Closes a statement, so that a parser may always look one token ahead."""
OPERATORS = frozenset((*COMPARISONS, *SIGNS, END, *"*^[]:", "->", "<->"))

_MEANINGS: dict[str, Token] = {"<": "<=", "=<": "<=", ">": ">=", "=>": ">=", "==": "="}
_MEANINGS |= {"inf": inf, "infinity": inf}
_LETTER = r"[^-+*^<>=:\[\]]"
# A name goes on through subscripts, whatever they hold: x[a-b,10:00].
_NAME = rf"{_LETTER}+(?:\[[^\]]*\](?:{_LETTER}|\])*)*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"({NUMBER})|({_NAME}|<->|->|[<>=]=|=[<>]|.)")
_GUROBI_DECLARES = re.compile(r"^(Bounds|Binaries|Generals|Semi-continuous)$", re.M)


class Tokens(dict[str, tuple[Token, ...]]):
    """The tokens of each word, worked out when it is first met."""

    def __missing__(self, word: str) -> tuple[Token, ...]:
        tokens = self[word] = split(word)
        return tokens


class GurobiTokens(Tokens):
    """Gurobi puts spaces around every token, and writes names such as ``a-b`` and ``2x``."""

    def __init__(self, text: str, place: Place) -> None:
        self._text, self._place = text, place
        self._words: set[str] = set()
        self._declared: set[str] = set()

    def __missing__(self, word: str) -> tuple[Token, ...]:
        tokens = split(word)
        if len(tokens) > 1 and word[0] not in SIGNS and "=" not in word:
            before, colon, after = word.partition(":")
            if colon:  # a member of a set, and its weight
                tokens = (*self[before], colon, *self[after])
            else:
                self._check(word, tokens)
                tokens = (word,)
        self[word] = tokens
        return tokens

    def _check(self, word: str, tokens: tuple[Token, ...]) -> None:
        """Refuse a word that may be a sum, which someone has added to Gurobi's file."""
        if not self._words:
            found = _GUROBI_DECLARES.search(self._text)
            self._words = set(self._text.split())
            self._declared = set(self._text[found.end() :].split() if found else ())
        parts = {token for token in tokens if is_name(token)}
        if word not in self._declared and word[0] != "*" and parts <= self._words:
            raise self._place.error(
                f"Gurobi reads {word[:40]!r} as one name, and other solvers do not; "
                "put spaces between its parts, or write an MPS file"
            )


def split(word: str) -> tuple[Token, ...]:
    if word.isidentifier():
        return (_MEANINGS.get(word.lower(), word),)
    return tuple(
        float(number) if number else _MEANINGS.get(other.lower(), other)
        for number, other in _TOKEN.findall(word)
    )


def is_name(token: Token) -> bool:
    return type(token) is str and token not in OPERATORS


class Statement:
    """The tokens of one row, bound or set, which may run over several lines."""

    def __init__(self, path: Path) -> None:
        self.label = ""
        self.tokens: list[Token] = []
        self._path = path
        self._lines: list[tuple[int, int]] = []
        """Where each line's tokens start, and its number."""

    def extend(self, tokens: list[Token], line: int) -> None:
        self._lines.append((len(self.tokens), line))
        self.tokens += tokens

    def clear(self) -> None:
        self.label, self.tokens, self._lines = "", [], []

    def number(self, k: int) -> tuple[float, int]:
        """The signed number that starts at token ``k``, and where it ends."""
        tokens, sign = self.tokens, 1.0
        while tokens[k] in SIGNS:
            sign, k = -sign if tokens[k] == "-" else sign, k + 1
        if type(tokens[k]) is not float:
            raise self.expected("a number", k)
        return sign * tokens[k], k + 1

    def error(self, cause: str, k: int) -> InputError:
        line = max(line for start, line in self._lines if start <= k)
        return Place(self._path, line).error(cause)

    def expected(self, what: str, k: int) -> InputError:
        token = self.tokens[k]
        if token in ("[", "^"):
            return self.error("quadratic terms are not supported", k)
        if is_name(token) and (cause := misspelling(token)):
            return self.error(cause, k)
        found = f"{token:g}" if type(token) is float else repr(token[:40])
        return self.error(f"expected {what}, found {'no more' if token == END else found}", k)


def misspelling(name: str) -> str | None:
    """Why a name is more likely a mistake than a variable."""
    if name.lower() == "nan":
        return "NaN is not supported"
    if name[0] == "," and name[1:2].isdigit():
        return f"a number ends in {name[:40]!r}; write decimals with a point"
    if "\u2010" <= name[0] <= "\u2015" or "\u2212" in name:
        return f"{name[:40]!r} holds a typographic dash; write a minus sign as -"
    return None
