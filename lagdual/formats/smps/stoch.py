"""The stoch file: SCENARIOS, INDEP and BLOCKS with discrete distributions."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import product
from math import prod
from pathlib import Path
from typing import NamedTuple

from ...model.model import probability_fault
from ..text import Place, is_number
from .core import Core, records

MAX_SCENARIOS = 100_000
_SECTIONS = ("SCENARIOS", "INDEP", "BLOCKS")
_OTHER_SECTIONS = ("NODES", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD", "DISTRIB")
_BOUNDS = {"UP": ("upper",), "LO": ("lower",), "FX": ("lower", "upper")}


class Entry(NamedTuple):
    """A number of the core model: a cost, constant, coefficient, rhs, lower or upper bound."""

    kind: str
    row: int = -1
    column: int = -1


@dataclass
class Scenario:
    name: str
    probability: float
    nodes: list[Hashable]
    """For each stage; scenarios with the same node make the same decisions there."""
    changes: dict[Entry, float] = field(default_factory=dict)


@dataclass
class _Element:
    """Something random that is independent of all else."""

    line: int
    stage: int | None
    outcomes: list[tuple[float, dict[Entry, float]]] = field(default_factory=list)


def read_scenarios(path: Path, core: Core) -> list[Scenario]:
    return _Reader(path, core).read()


def stage_of(entry: Entry, core: Core) -> int:
    if entry.row >= 0:
        return int(core.row_stage[entry.row])
    return int(core.column_stage[entry.column]) if entry.column >= 0 else len(core.periods) - 1


class _Reader:
    def __init__(self, path: Path, core: Core) -> None:
        self._core, self._place = core, Place(path)
        self._scenarios: dict[str, Scenario] = {}
        self._elements: dict[Hashable, _Element] = {}
        self._changes: dict[Entry, float] | None = None
        self._mode = "REPLACE"
        self._first_line = 0

    def read(self) -> list[Scenario]:
        place, section = self._place, ""
        for words in records(place.path, place, self._core.names):
            keyword = words[0].upper()
            if not section and keyword in ("STOCH", "NAME"):
                continue
            if keyword in _SECTIONS + _OTHER_SECTIONS and not any(map(is_number, words)):
                section = self._open([word.upper() for word in words])
            elif not section:
                raise place.error("expected a section: SCENARIOS, INDEP or BLOCKS")
            elif section == "INDEP":
                self._independent(words)
            elif section == "SCENARIOS" and keyword == "SC" and self._is_heading(words, 4):
                self._scenario(words)
            elif section == "BLOCKS" and keyword == "BL" and self._is_heading(words, 3):
                self._realisation(words)
            elif self._changes is None:
                raise place.error(f"expected a line that starts with {section[:2]}")
            else:
                self._changes.update(self._values(words))
        if self._scenarios and self._elements:
            raise place.error("SCENARIOS cannot be combined with INDEP or BLOCKS")
        if not self._scenarios and not self._elements:
            raise place.error("it lists no scenario and no random value")
        if not self._scenarios:
            return self._combinations()
        self._check([s.probability for s in self._scenarios.values()], self._first_line)
        return list(self._scenarios.values())

    def _is_heading(self, words: list[str], shortest: int) -> bool:
        """As opposed to a change to a variable that is named SC or BL."""
        if len(words) not in (shortest, shortest + 1):
            return False
        known = words[0] in self._core.program.column_index and words[1] in self._core.outline.rows
        return not (known and is_number(words[2]))

    def _open(self, words: list[str]) -> str:
        if words[0] in _OTHER_SECTIONS:
            raise self._place.error(f"the section {words[0]} is not supported")
        self._mode, self._changes = "REPLACE", None
        for word in words[1:]:
            if word in ("REPLACE", "ADD", "MULTIPLY"):
                self._mode = word
            elif word != "DISCRETE":
                raise self._place.error(
                    f"the distribution {word[:40]} is not supported; only DISCRETE ones are, "
                    "so sample a continuous one first"
                )
        return words[0]

    def _scenario(self, words: list[str]) -> None:
        place, name, parent = self._place, words[1], words[2].strip("'\"")
        self._first_line = self._first_line or place.line
        if name in self._scenarios:
            raise place.error(f"the scenario {name!r} is declared twice")
        if len(self._scenarios) == MAX_SCENARIOS:
            raise place.error(f"there are more than {MAX_SCENARIOS} scenarios, which is the limit")
        stages = len(self._core.periods)
        root = Scenario("", 0, [None] * stages)
        if parent not in self._scenarios and parent.upper() != "ROOT":
            raise place.error(f"the parent scenario {parent[:40]!r} is not declared before this")
        above = self._scenarios.get(parent, root)
        branch = max(self._core.stage(words[4], place), 1) if len(words) == 5 else 1
        nodes = above.nodes[:branch] + [name] * (stages - branch)
        self._changes = dict(above.changes)
        self._scenarios[name] = Scenario(name, self._probability(words[3]), nodes, self._changes)

    def _realisation(self, words: list[str]) -> None:
        element = self._element(words[1], words[2] if len(words) == 4 else None)
        # A later realisation lists only where it differs from the block's first.
        self._changes = dict(element.outcomes[0][1]) if element.outcomes else {}
        element.outcomes.append((self._probability(words[-1]), self._changes))

    def _independent(self, words: list[str]) -> None:
        size = 4 if self._is_bound(words) else 3
        if len(words) not in (size + 1, size + 2):
            raise self._place.error(
                "expected a variable, a row, a value, a period and a probability"
            )
        changes = self._values(words[:size])
        element = self._element(tuple(changes), words[size] if len(words) == size + 2 else None)
        element.outcomes.append((self._probability(words[-1]), changes))

    def _element(self, key: Hashable, period: str | None) -> _Element:
        stage = None if period is None else self._core.stage(period, self._place)
        return self._elements.setdefault(key, _Element(self._place.line, stage))

    def _is_bound(self, words: list[str]) -> bool:
        columns = self._core.program.column_index
        return words[0].upper() in _BOUNDS and len(words) > 3 and words[2] in columns

    def _values(self, words: list[str]) -> dict[Entry, float]:
        """The new values that a line gives, in the user's sense."""
        core, place = self._core, self._place
        if self._is_bound(words) and len(words) == 4:
            column, value = core.column(words[2], place), place.number(words[3], finite=False)
            if column in core.program.problem.semi:
                raise place.error("a random bound on a semi-continuous variable is not supported")
            entries = [(Entry(kind, -1, column), value) for kind in _BOUNDS[words[0].upper()]]
        elif len(words) in (3, 5):
            pairs = zip(words[1::2], map(place.number, words[2::2]), strict=True)
            entries = [(e, value) for row, value in pairs if (e := self._entry(words[0], row))]
        else:
            raise place.error("expected a variable or RHS, a row and a value")
        if self._mode == "REPLACE":
            return dict(entries)
        combine = sum if self._mode == "ADD" else prod
        return {e: combine((self._core_value(e), value)) for e, value in entries}

    def _entry(self, name: str, row_name: str) -> Entry | None:
        core, place = self._core, self._place
        row, objective = core.row(row_name, place), row_name == core.outline.objective
        sets = core.outline.set_names
        if row is None and not objective:
            return None
        if name not in core.program.column_index:
            if name == sets.get("RANGES") != sets.get("RHS"):
                raise place.error("random ranges are not supported")
            if name.upper() in ("RHS", "RIGHT", sets.get("RHS", "RHS1").upper()):
                return Entry("constant") if row is None else Entry("rhs", row)
        column = core.column(name, place)
        if row is None:
            return Entry("cost", -1, column)
        if core.column_stage[column] > core.row_stage[row]:
            raise place.error(f"the row {row_name!r} cannot hold {name!r}, of a later period")
        return Entry("coefficient", row, column)

    def _core_value(self, entry: Entry) -> float:
        program = self._core.program
        if entry.kind == "rhs":
            return self._core.outline.rhs.get(program.row_names[entry.row], 0.0)
        if entry.kind == "coefficient":
            return float(program.problem.matrix[entry.row, entry.column])
        if entry.kind == "cost":
            return float(program.sign * program.cost[entry.column])
        if entry.kind == "constant":
            return -program.constant
        return float(getattr(program.problem, entry.kind)[entry.column])

    def _probability(self, word: str) -> float:
        if not 0 <= (value := self._place.number(word)) <= 1:
            raise self._place.error(f"the probability {word} is not between 0 and 1")
        return value

    def _check(self, probabilities: list[float], line: int) -> None:
        if fault := probability_fault(probabilities):
            raise Place(self._place.path, line).error(f"from here on, {fault}")

    def _combinations(self) -> list[Scenario]:
        elements, count, revealed = list(self._elements.values()), 1, []
        owners: dict[Entry, int] = {}
        for element in elements:
            for entry in {e for _, changes in element.outcomes for e in changes}:
                if owners.setdefault(entry, element.line) != element.line:
                    raise Place(self._place.path, element.line).error(
                        f"this changes a value that is already random from line {owners[entry]}"
                    )
            self._check([p for p, _ in element.outcomes], element.line)
            if (count := count * len(element.outcomes)) > MAX_SCENARIOS:
                raise Place(self._place.path, element.line).error(
                    f"the outcomes combine to more than {MAX_SCENARIOS} scenarios, which is the "
                    "limit; sample them first"
                )
            used = [stage_of(e, self._core) for _, changes in element.outcomes for e in changes]
            first_used = min(used, default=1)
            revealed.append(max(1, first_used if element.stage is None else element.stage))
        scenarios: list[Scenario] = []
        for picks in product(*(range(len(element.outcomes)) for element in elements)):
            outcomes = [element.outcomes[k] for element, k in zip(elements, picks, strict=True)]
            nodes: list[Hashable] = [
                tuple(k for k, at in zip(picks, revealed, strict=True) if at <= stage)
                for stage in range(len(self._core.periods))
            ]
            changes = {e: value for _, changed in outcomes for e, value in changed.items()}
            probability = prod(p for p, _ in outcomes)
            scenarios.append(Scenario(f"S{len(scenarios) + 1}", probability, nodes, changes))
        return scenarios
