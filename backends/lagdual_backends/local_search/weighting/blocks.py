"""Sets of columns that move together, and whose own rows hold at every step."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...problem import Array, Problem
from ..choices import choices, disjoint

if TYPE_CHECKING:
    from ...compiled.diagram import Diagram

SINGLE, CHOICE, KNAPSACK, DIAGRAM = range(4)
_FEWEST_ITEMS = 4
"""A shorter row is a big-M row or an implication, and a chain of moves serves it as well."""


class Block(NamedTuple):
    kind: int
    rows: Array
    columns: Array
    diagram: Diagram | None = None
    """Its layers are in the order of ``columns``."""


def choice_blocks(problem: Problem) -> list[Block]:
    return _of_rows(problem, CHOICE, choices(problem)[0])


def knapsack_blocks(problem: Problem) -> list[Block]:
    """Disjoint inequalities over bounded integers of different sizes, the longest first."""
    p, a = problem, problem.matrix
    lengths, bounded = np.diff(a.indptr), p.integer & np.isfinite(p.upper - p.lower)
    row = np.repeat(np.arange(p.height), lengths)
    unsuited = np.bincount(row, ~bounded[a.indices], p.height)
    uneven = np.bincount(row, np.abs(a.data) != np.abs(a.data[a.indptr[row]]), p.height)
    one_sided = np.isinf(p.row_lower) != np.isinf(p.row_upper)
    rows = np.flatnonzero(one_sided & (unsuited == 0) & (uneven > 0) & (lengths >= _FEWEST_ITEMS))
    return _of_rows(p, KNAPSACK, disjoint(p, rows)[0])


def apart(problem: Problem, blocks: Iterable[Block]) -> list[Block]:
    """Those that share no column with an earlier one."""
    taken, kept = np.zeros(problem.width, bool), []
    for block in blocks:
        if not taken[block.columns].any():
            taken[block.columns] = True
            kept.append(block)
    return kept


def _of_rows(problem: Problem, kind: int, rows: Array) -> list[Block]:
    a = problem.matrix
    return [Block(kind, np.array([i]), a.indices[a.indptr[i] : a.indptr[i + 1]]) for i in rows]
