"""The report's tables. Each is cut to what a reader can take in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lagdual_backends.problem import Array

from ..explain.prices import Prices
from ..model.inside import Inside
from ..model.part import Part, holder_counts
from .subject import Subject

_DEAREST, _SLOWEST = 15, 10
_BLOCKS, _VALUES = 200, 100
"""Of the plan: the most blocks, and the most values of each."""
_ZERO = 1e-9
"""Solvers' noise: in a value, and relative to the largest price."""


class Dear(NamedTuple):
    name: str
    price: float
    side: float
    """The one that the price is for."""
    activity: float | None


class Share(NamedTuple):
    """One block's part of the plan."""

    name: str
    objective: float
    variables: int
    nonzero: int
    values: list[tuple[str, float]]


def dearest(result: Subject, prices: Prices) -> list[Dear]:
    program, names, values = result.model.program, list(prices), np.array([*prices.values()])
    p, table = program.problem, []
    for k in np.argsort(-np.abs(values), kind="stable")[:_DEAREST].tolist():
        if abs(values[k]) > _ZERO * np.abs(values).max():
            row = prices._rows[k]
            side = (p.row_lower if program.sign * values[k] > 0 else p.row_upper)[row]
            activity = None if result.x is None else float((p.matrix[[row]] @ result.x)[0])
            table.append(Dear(names[k], values[k], side, activity))
    return table


def plan_by_block(model: Inside, x: Array) -> tuple[list[Share], int]:
    """Each variable stands once. Also returns how many blocks are left out."""
    program, holders = model.program, holder_counts(model.parts, len(x))
    own = np.zeros(len(x), dtype=bool)
    own[list(model.variables.values())] = True

    def share(name: str, columns: Array) -> Share:
        objective, columns = (
            program.sign * (program.cost[columns] @ x[columns]),
            columns[own[columns]],
        )
        used = columns[np.abs(x[columns]) > _ZERO]
        values = [(program.column_names[j], x[j]) for j in used[:_VALUES].tolist()]
        return Share(name, objective + 0.0, len(columns), len(used), values)

    groups = [
        ("(shared variables)", np.flatnonzero(holders > 1)),
        *((part.name, part.columns[holders[part.columns] == 1]) for part in model.parts[:_BLOCKS]),
        ("(variables in no block)", np.flatnonzero(holders == 0)),
    ]
    shares = [share(name, columns) for name, columns in groups if own[columns].any()]
    return shares, max(len(model.parts) - _BLOCKS, 0)


def slowest(result: Subject) -> list[tuple[int, Part, float]]:
    seconds = result.block_seconds
    order = np.argsort(-seconds, kind="stable")[:_SLOWEST].tolist()
    return [(i + 1, result.layout.parts[i], seconds[i]) for i in order]
