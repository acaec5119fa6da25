"""The sections General Constraints and PWLObj. As in Gurobi, spaces set the names apart."""

from __future__ import annotations

import re

from ..general import COST, General
from ..text import Place

_CONSTRAINT = re.compile(r"(?:(\S+?) ?: )?(\S+) = (\w+) ?(?:(?<=NORM )\( (\S+) \) )?", re.I)
_COST = re.compile(r"([^\s(]\S*?) ?:(?: |$)")
_OPERANDS = re.compile(r"\( (?:(?!\))(\S+(?: , \S+)*+) )?\)(?: ?:)?")
_POINT = re.compile(r"\( ?([^\s,()]+) ?, ?([^\s,()]+) ?\)")
_PRICED = re.compile(r"(?<!\S)__pwl\((\S+)\)(?!\S)")


def without_cost_marks(text: str) -> str:
    """Gurobi's objective has the term ``__pwl(x)`` where PWLObj gives the cost of ``x``."""
    marked = "__pwl(" in text and re.search(r"^[ \t]*PWLObj\b", text, re.I | re.M)
    return _PRICED.sub(r"0 \1", text) if marked else text


class GeneralLines:
    def __init__(self, place: Place) -> None:
        self._place = place
        self._found: list[tuple[General, list[str]]] = []
        """Each with the rest of its text."""

    def read(self, section: str, words: list[str]) -> None:
        line, place = " ".join(words), self._place
        if section == "pwlobj" and (head := _COST.match(line)):
            general = General(place, f"cost of {head[1]}", COST, [head[1]])
        elif section != "pwlobj" and (head := _CONSTRAINT.match(line)):
            kind = f"{head[3]} {head[4] or ''}".strip()
            general = General(place, head[1] or f"GC{len(self._found)}", kind, [head[2]])
        elif self._found:
            self._found[-1][1].append(line)
            return
        else:
            example = "x: (0, 1) (2, 5)" if section == "pwlobj" else "r = MAX ( x , y )"
            raise place.error(f"expected a line such as {example}")
        self._found.append((general, [line[head.end() :]]))

    def generals(self) -> list[General]:
        """The constraints, and then the costs."""
        completed = [_completed(general, " ".join(rest).strip()) for general, rest in self._found]
        return sorted(completed, key=lambda general: general.kind == COST)


def _completed(general: General, rest: str) -> General:
    place = general.place
    if general.kind != COST:
        if not (operands := _OPERANDS.match(rest)):
            raise place.error("expected operands as in ( x , y ), with spaces around each")
        general.words += (operands[1] or "").split()[::2]
        rest = rest[operands.end() :]
    if general.kind in ("PWL", COST):
        general.points = [(place.number(x), place.number(y)) for x, y in _POINT.findall(rest)]
        rest = _POINT.sub("", rest)
    if rest := rest.strip():
        raise place.error(f"expected no more of {general.name!r}, found {rest[:40]!r}")
    return general
