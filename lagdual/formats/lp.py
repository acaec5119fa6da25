"""LP files. HiGHS parses them; this adds what it would miss or misread."""

from __future__ import annotations

import re
from pathlib import Path

from ..model.program import Program
from .highs_reader import read_with_highs, to_program
from .text import Place

_FLAGS = re.IGNORECASE | re.MULTILINE
_COMMENT = re.compile(r"\\\*[^\n]*?\*\\|\\[^\n]*")
_UNSUPPORTED = (
    (r"^[ \t]*sos[ \t]*$|:[ \t]*s[12][ \t]*::", "SOS constraints are"),
    (r"^[ \t]*(general constraints?|gencons|pwlobj)[ \t]*$", "general constraints are"),
    (r"^[ \t]*(lazy constraints|user cuts)[ \t]*$", "sections of lazy constraints or cuts are"),
    (r"(?<!\S)<?->(?!\S)", "indicator constraints are"),
    (r"(?<![^\s+\-=<>:])nan(?![^\s+\-=<>])", "NaN is"),
    (r"^[ \t]*m\w+[ \t]+multi-objectives", "several objectives are"),
)
_BINARIES = re.compile(
    r"^[ \t]*(?:bin|binary|binaries)\s(?!\s*(?:[<>=:+-]|free\s))(.*?)"
    r"(?=^[ \t]*(?:gen|generals?|integers?|semis?|semi-continuous|bounds?|end)(?:\s|\Z))",
    _FLAGS | re.DOTALL,
)
# Gurobi writes names such as x[1,2], where HiGHS sees the start of a quadratic term.
_SUBSCRIPT = re.compile(r"(?<=[^\s+\-:\[])\[[^\s\]*^]*\]")
_HIDDEN = {"[": "{@", "]": "@}", "-": "{~}", "+": "{#}", ":": "{!}"}


def read_lp(path: Path, text: str) -> Program:
    text = _COMMENT.sub("", text)
    for pattern, what in _UNSUPPORTED:
        if found := re.search(pattern, text, _FLAGS):
            line = text.count("\n", 0, found.start()) + 1
            raise Place(path, line).error(f"{what} not supported")
    binary = {name for section in _BINARIES.findall(text) for name in section.split()}
    hide = str.maketrans(_HIDDEN)
    text = _SUBSCRIPT.sub(lambda match: match[0].translate(hide), text)
    program = to_program(path, read_with_highs(path, text), _restore, binary)
    for name in program.column_names:
        # HiGHS takes whatever it does not know for a name, so 1,5x is once the variable ",5x".
        if re.match(r"[,.][0-9]", name):
            cause = f"a number ends in {name[:40]!r}; write decimals with a point"
        elif re.search("^[\u2010-\u2015]|\u2212", name):
            cause = f"{name[:40]!r} holds a typographic dash; write a minus sign as -"
        else:
            continue
        raise Place(path, text.count("\n", 0, max(text.find(name), 0)) + 1).error(cause)
    return program


def _restore(name: str) -> str:
    if "{@" in name:
        for character, stand_in in _HIDDEN.items():
            name = name.replace(stand_in, character)
    return name
