"""The sections GENCONS and PWLOBJ."""

from __future__ import annotations

from collections.abc import Container

from ..general import COST, KINDS, General
from ..text import Place, is_number


class GeneralLines:
    def __init__(self, place: Place, columns: Container[str]) -> None:
        self._place, self._columns = place, columns
        self._constraints: list[General] = []
        self._costs: dict[str, General] = {}

    @property
    def generals(self) -> list[General]:
        return [*self._constraints, *self._costs.values()]

    def read_constraint(self, words: list[str]) -> None:
        """``KIND [name]`` opens one. Then come its variables, and the points of a function."""
        place, last = self._place, self._constraints[-1] if self._constraints else None
        if last and last.kind == "PWL" and (not last.words or is_number(words[0])):
            if len(words) != 2:
                raise place.error("expected x and y")
            if last.words:
                last.points.append((place.number(words[0]), place.number(words[1])))
            else:
                last.words = words[::-1]
        elif last and len(words) == 1 and (words[0] in self._columns or words[0] not in KINDS):
            last.words += words
        else:
            k = 2 if words[0].upper() == "NORM" else 1
            name = " ".join(words[k:]) or f"GC{len(self._constraints)}"
            self._constraints.append(General(place, name, " ".join(words[:k])))

    def read_cost(self, words: list[str]) -> None:
        if len(words) != 3:
            raise self._place.error("expected a variable, a value of it, and the cost there")
        column, point = words[0], (self._place.number(words[1]), self._place.number(words[2]))
        if column not in self._costs:
            self._costs[column] = General(self._place, f"cost of {column}", COST, [column])
        self._costs[column].points.append(point)
