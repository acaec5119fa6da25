"""A knapsack's best response, by a depth-first search in the order of profit for size."""

from __future__ import annotations

from math import inf
from typing import Any

from ...compiled.jit import inner
from ..tools import uniform
from .merit import TOLERANCE, marginal, propose, shift
from .tables import Tables

_MOST_STEPS = 5000
"""Of one search. What it has by then is no worse than the block's point."""


@inner
def pack(t: Tables, b: int) -> None:
    """Each unit of a column is an item. One that leaves room for no other is tried by itself."""
    s, block, items = t.state[0], t.blocks[b], t.items
    capacity, count, held, alone, most = block.capacity + TOLERANCE, 0, 0.0, -1, 0.0
    for j in range(block.start, block.end):
        shift(t, j, _empty(t.columns[j]) - t.columns[j].x)
    for j in range(block.start, block.end):
        column = t.columns[j]
        step, size = 1.0 if column.size > 0 else -1.0, abs(column.size)
        noise, units = s.noise * (uniform(s) - 0.5), 0
        while units < column.upper - column.lower and (units + 1) * size <= capacity:
            profit = noise - marginal(
                t, j, units * step, (units + 1) * step, noise if step > 0 else inf
            )
            units += 1
            if profit <= 0 or count == len(items):
                break
            if size >= block.capacity - TOLERANCE:
                if profit > most:
                    alone, most = j, profit
                break
            item = items[count]
            item.column, item.size, item.profit, item.ratio = j, size, profit, profit / size
            item.chosen = units <= abs(column.x - _empty(column))
            held += profit * item.chosen
            count += 1
    _sort(t, count)
    if _search(t, count, capacity, max(held, most)) > most:
        alone = -1
    first = s.changes
    for j in range(block.start, block.end):
        shift(t, j, t.columns[j].x - _empty(t.columns[j]))
        t.changes[first + j - block.start].value = j == alone
    for k in range(count if alone < 0 else 0):
        t.changes[first + items[k].column - block.start].value += items[k].chosen
    for j in range(block.start, block.end):
        column, taken = t.columns[j], t.changes[first + j - block.start].value
        propose(t, j, column.lower + taken if column.size > 0 else column.upper - taken)
    s.work += 4 * (block.end - block.start)


@inner
def _empty(column: Any) -> float:
    return column.lower if column.size > 0 else column.upper


@inner
def _sort(t: Tables, count: int) -> None:
    """Shell's sort, which needs no room."""
    items, gap = t.items, count
    while gap > 1:
        gap = max(gap * 3 // 10, 1)
        for k in range(gap, count):
            while k >= gap and items[k - gap].ratio < items[k].ratio:
                p, q = items[k - gap], items[k]
                p.ratio, p.size, p.profit, q.ratio, q.size, q.profit = (
                    q.ratio,
                    q.size,
                    q.profit,
                    p.ratio,
                    p.size,
                    p.profit,
                )
                p.column, p.chosen, q.column, q.chosen = q.column, q.chosen, p.column, p.chosen
                k -= gap
        t.state[0].work += 4 * count


@inner
def _search(t: Tables, count: int, room: float, best: float) -> float:
    """Mark as ``chosen`` the items of a greater profit than ``best``, if it finds any."""
    items, depth, k, profit, steps = t.items, 0, 0, 0.0, 0
    smallest = inf
    for n in range(count - 1, -1, -1):
        smallest = items[n].smallest = min(smallest, items[n].size)
    while True:
        while k < count and room >= items[k].smallest and profit + room * items[k].ratio > best:
            if items[k].size <= room:
                items[depth].stack = k
                depth, room, profit = depth + 1, room - items[k].size, profit + items[k].profit
            k, steps = k + 1, steps + 1
        if profit > best + 1e-12 * abs(best):
            best, steps = profit, steps + count
            for n in range(count):
                items[n].chosen = 0
            for n in range(depth):
                items[items[n].stack].chosen = 1
        if not depth or steps > _MOST_STEPS + count:
            break
        depth -= 1
        k = items[depth].stack
        room, profit = room + items[k].size, profit - items[k].profit
        k, steps = k + 1, steps + 2
    t.state[0].work += steps
    return best
