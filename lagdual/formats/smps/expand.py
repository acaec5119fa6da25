"""The extensive form: one copy of a period's rows and variables for each node of the tree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from math import fsum
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import Array, Problem

from ...errors import InputError
from ...model.part import Part
from ...model.program import Program
from ..text import Place
from .core import Core
from .stoch import Entry, Scenario, stage_of

MAX_SIZE = 50_000_000
"""Of the scenarios together, in non-zeros and variables."""


def expand(core: Core, scenarios: Sequence[Scenario], path: Path) -> tuple[Program, list[Part]]:
    problem = core.program.problem
    if len(scenarios) * (problem.matrix.nnz + problem.width) > MAX_SIZE:
        raise Place(path).error(
            f"its {len(scenarios)} scenarios hold more than {MAX_SIZE} non-zeros and variables, "
            "which is the limit"
        )
    try:
        return _Tree(core, scenarios).finish()
    except InputError as error:
        raise Place(path).error(str(error)) from None


class _Tree:
    def __init__(self, core: Core, scenarios: Sequence[Scenario]) -> None:
        self._core, self._scenarios = core, scenarios
        stages = range(len(core.periods))
        self._columns = [np.flatnonzero(core.column_stage == t) for t in stages]
        self._rows = [np.flatnonzero(core.row_stage == t) for t in stages]
        self._entries = [core.program.problem.matrix[rows].tocoo() for rows in self._rows]
        self._nodes: dict[Hashable, tuple[Array, Array, dict[Entry, float]]] = {}
        self._pieces: dict[str, list[Array]] = defaultdict(list)
        self._column_names: list[str] = []
        self._row_names: list[str] = []
        self._semi: dict[int, tuple[float, float]] = {}

    def finish(self) -> tuple[Program, list[Part]]:
        core, scenarios = self._core, self._scenarios
        total = fsum(s.probability for s in scenarios)
        parts = [self._add(scenario, total) for scenario in scenarios]
        joined = {key: np.concatenate(pieces) for key, pieces in self._pieces.items()}
        shape = len(self._row_names), len(self._column_names)
        problem = Problem(
            csr_array((joined["value"], (joined["row"], joined["column"])), shape=shape),
            semi=self._semi,
            **{key: joined[key] for key in ("row_lower", "row_upper", "lower", "upper", "integer")},
        )
        cost = np.zeros(shape[1])
        for part in parts:
            cost[part.columns] += part.cost
        # The first stage is paid once, not as a sum of rounded probabilities.
        first = self._columns[0]
        random = {e.column for s in scenarios for e in s.changes if e.kind == "cost"}
        certain = ~np.isin(first, list(random))
        cost[np.flatnonzero(certain)] = core.program.cost[first[certain]]
        constant, sign = core.program.constant, core.program.sign
        for s in scenarios:  # MPS gives the constant as a negated right-hand side
            constant -= s.probability * (
                s.changes.get(Entry("constant"), -core.program.constant) + core.program.constant
            )
        names = self._column_names, self._row_names
        return Program.of(problem, sign * cost, constant, core.program.sense, *names), parts

    def _add(self, scenario: Scenario, total: float) -> Part:
        core, program = self._core, self._core.program
        cost, by_stage = program.cost.copy(), defaultdict(dict)  # type: ignore[var-annotated]
        for entry, value in scenario.changes.items():
            if entry.kind == "cost":
                cost[entry.column] = program.sign * value
            elif entry.kind != "constant":
                by_stage[stage_of(entry, core)][entry] = value
        cost *= scenario.probability
        cost[self._columns[0]] /= total

        at, rows = np.zeros(len(cost), dtype=np.int64), []
        for stage, node in enumerate(scenario.nodes):
            if (stage, node) not in self._nodes:
                self._nodes[stage, node] = self._copy(stage, scenario.name, by_stage[stage], at)
            at[self._columns[stage]], own_rows, changes = self._nodes[stage, node]
            if changes != by_stage[stage]:
                raise InputError(
                    f"scenario {scenario.name!r} changes period {core.periods[stage]!r}, "
                    "which it shares with another scenario"
                )
            rows.append(own_rows)
        order = np.argsort(at)
        return Part(scenario.name, np.concatenate(rows), at[order], cost[order])

    def _copy(
        self, stage: int, label: str, changes: dict[Entry, float], at: Array
    ) -> tuple[Array, Array, dict[Entry, float]]:
        """Add a node. ``at`` holds the copies of the earlier stages' variables."""
        program = self._core.program
        p, columns, rows = program.problem, self._columns[stage], self._rows[stage]
        at[columns] = len(self._column_names) + np.arange(len(columns))
        new_rows = len(self._row_names) + np.arange(len(rows))
        suffix = f"@{label}" if stage else ""
        self._column_names += [program.column_names[j] + suffix for j in columns.tolist()]
        self._row_names += [program.row_names[i] + suffix for i in rows.tolist()]
        self._semi.update({int(at[j]): p.semi[j] for j in p.semi if j in columns})

        data = {key: getattr(p, key).copy() for key in ("lower", "upper", "row_lower", "row_upper")}
        for j, span in p.semi.items():
            data["lower"][j], data["upper"][j] = span
        random = {}
        for entry, value in changes.items():
            if entry.kind == "coefficient":
                random[int(np.searchsorted(rows, entry.row)), entry.column] = value
            elif entry.kind == "rhs":  # a range keeps its width
                sides = self._core.outline.sides(program.row_names[entry.row], value)
                data["row_lower"][entry.row], data["row_upper"][entry.row] = sides
            else:
                data[entry.kind][entry.column] = value
        entries = self._entries[stage]
        row, column, values = entries.row, entries.col, entries.data
        if random:
            r, c = np.array(list(random)).T
            kept = ~np.isin(row.astype(np.int64) * p.width + column, r * p.width + c)
            row, column = np.append(row[kept], r), np.append(column[kept], c)
            values = np.append(values[kept], list(random.values()))
        pieces = {"row": new_rows[row], "column": at[column], "value": values}
        pieces |= {key: data[key][rows if "row" in key else columns] for key in data}
        for key, piece in (pieces | {"integer": p.integer[columns]}).items():
            self._pieces[key].append(piece)
        return at[columns], new_rows, changes
