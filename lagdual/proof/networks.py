"""Find the continuous columns that ``check.integral`` accepts as whole."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

from . import check
from .check import Hint, Row

_MAX_ROWS = 100
"""Of one column. Its rows are compared in pairs."""


def integral_columns(rows: Sequence[Row], integer: set[int], candidates: set[int]) -> Hint:
    """Columns that share a row stand or fall together."""
    holders: dict[int, list[int]] = {j: [] for j in sorted(candidates)}
    for i, row in enumerate(rows):
        for j in row.entries.keys() & candidates:
            holders[j].append(i)
    found: Hint = {"columns": [], "negated": []}
    for columns, numbers in _groups(rows, holders):
        if any(len(holders[j]) > _MAX_ROWS for j in columns):
            continue
        negated = _negated(rows, {j: holders[j] for j in columns})
        hint = {"columns": columns, "negated": [k for k, i in enumerate(numbers) if i in negated]}
        try:
            check.integral([rows[i] for i in numbers], integer, hint)
        except check.Refusal:
            continue
        found["columns"] += columns
        found["negated"] += sorted(negated)
    return found


def _groups(
    rows: Sequence[Row], holders: dict[int, list[int]]
) -> Iterator[tuple[list[int], list[int]]]:
    """The columns and rows of each connected part."""
    left = set(holders)
    for start in holders:
        if start in left:
            left.remove(start)
            columns, numbers = [start], set[int]()
            for j in columns:
                for i in set(holders[j]) - numbers:
                    numbers.add(i)
                    columns += (new := rows[i].entries.keys() & left)
                    left -= new
            yield sorted(columns), sorted(numbers)


def _negated(rows: Sequence[Row], holders: dict[int, list[int]]) -> set[int]:
    """Unless one of two rows holds all the other's columns, their signs must be opposite."""
    lengths: dict[int, int] = defaultdict(int)
    alike: dict[tuple[int, int], list[bool]] = defaultdict(list)
    for j, numbers in holders.items():
        for i in numbers:
            lengths[i] += 1
        for i, k in combinations(numbers, 2):
            alike[i, k].append((rows[i].entries[j] > 0) == (rows[k].entries[j] > 0))
    ties = defaultdict(list)
    for (i, k), signs in alike.items():
        if len(signs) < min(lengths[i], lengths[k]):
            ties[i].append((k, signs[0]))
            ties[k].append((i, signs[0]))
    flipped: dict[int, bool] = {}
    for start in ties:
        waiting = [(start, False)]
        while waiting:
            i, flip = waiting.pop()
            if i not in flipped:
                flipped[i] = flip
                waiting += [(k, flip != same) for k, same in ties[i]]
    return {i for i, flip in flipped.items() if flip}
