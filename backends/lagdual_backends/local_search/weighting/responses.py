"""A block's point of least merit, given all the others. It is proposed, and not yet taken."""

from __future__ import annotations

from math import inf

import numpy as np

from ...compiled.jit import inner
from ..tools import uniform
from .blocks import CHOICE, KNAPSACK, SINGLE
from .knapsack import pack
from .merit import TOLERANCE, marginal, propose, shift
from .tables import Tables

_MOST_BENDS = 20
"""That a jump passes. Finding each takes a look at the whole column."""


@inner
def respond(t: Tables, b: int) -> None:
    block = t.blocks[b]
    if block.kind == SINGLE:
        _jump(t, block.start)
    elif block.kind == CHOICE:
        _choose(t, block.start, block.end)
    elif block.kind == KNAPSACK:
        pack(t, b)
    else:
        _sweep(t, b)


@inner
def _jump(t: Tables, j: int) -> None:
    s, column = t.state[0], t.columns[j]
    if column.integer and column.upper - column.lower == 1:
        step = column.lower + column.upper - 2 * column.x
        if marginal(t, j, 0.0, step, inf) < s.noise * (uniform(s) - 0.5):
            propose(t, j, column.x + step)
        return
    step = _descent(t, j, 1.0, column.upper - column.x)
    if not step:
        step = -_descent(t, j, -1.0, column.x - column.lower)
    if column.integer and step != np.floor(step):
        step = np.floor(step)
        step += marginal(t, j, step, step + 1, inf) < s.noise * (uniform(s) - 0.5)
    propose(t, j, min(max(column.x + step, column.lower), column.upper))


@inner
def _descent(t: Tables, j: int, direction: float, room: float) -> float:
    """How far the merit falls this way. It is convex, and bends where a row meets a side."""
    column, step = t.columns[j], 0.0
    for _ in range(_MOST_BENDS):
        if step >= room:
            break
        slope, ahead = direction * column.reduced, inf
        for e in range(column.start, column.end):
            row, rate = t.rows[t.by_column[e].row], direction * t.by_column[e].value
            activity = row.activity + rate * step
            if rate > 0:
                short, spare, gain, loss = (
                    row.low - activity,
                    row.high - activity,
                    row.below,
                    row.above,
                )
            else:
                short, spare, gain, loss = (
                    activity - row.high,
                    activity - row.low,
                    row.above,
                    row.below,
                )
            if short > TOLERANCE:
                slope, ahead = slope - gain * abs(rate), min(ahead, short / abs(rate))
            elif spare > TOLERANCE:
                ahead = min(ahead, spare / abs(rate))
            else:
                slope += loss * abs(rate)
        t.state[0].work += 4 + 2 * (column.end - column.start)
        if slope > -1e-9 or min(ahead, room) == inf:
            break
        step = min(step + ahead, room)
    return step


@inner
def _choose(t: Tables, start: int, end: int) -> None:
    s, old, least = t.state[0], -1, inf
    for j in range(start, end):
        old = j if t.columns[j].x else old
    if old >= 0:
        if t.columns[old].lower:
            return
        shift(t, old, -1.0)
        least = marginal(t, old, 0.0, 1.0, inf) + s.noise * uniform(s)
    new = old
    for j in range(start, end):
        if j != old and t.columns[j].upper:
            merit = marginal(t, j, 0.0, 1.0, least)
            if merit < least:
                merit += s.noise * uniform(s)
                if merit < least:
                    new, least = j, merit
    if old >= 0:
        shift(t, old, 1.0)
    if new != old:
        propose(t, new, 1.0)
        if old >= 0:
            propose(t, old, 0.0)


@inner
def _sweep(t: Tables, b: int) -> None:
    """The shortest path through the diagram. A column is priced as if it alone were set."""
    s, block, distances = t.state[0], t.blocks[b], t.distances
    for j in range(block.start, block.end):
        shift(t, j, t.columns[j].lower - t.columns[j].x)
    distances[0], distances[block.last_node] = inf, 0.0
    for j in range(block.end - 1, block.start - 1, -1):
        layer = t.layers[j]
        first, entry, size, nodes = (
            np.uint64(layer.node),
            np.uint64(layer.entry),
            np.uint64(layer.size),
            np.uint64(layer.nodes),
        )
        noise = t.columns[j].size = s.noise * (uniform(s) - 0.5)
        for n in range(nodes):
            distances[first + n] = distances[t.children[entry + n * size]]
        for v in range(np.uint64(1), size):
            price = marginal(t, j, 0.0, float(v), inf) + noise * v
            for n in range(nodes):
                through = distances[t.children[entry + n * size + v]] + price
                distances[first + n] = min(distances[first + n], through)
        s.work += layer.size * layer.nodes // 3
    node = 1
    for j in range(block.start, block.end):
        layer, column = t.layers[j], t.columns[j]
        line, value = layer.entry + layer.size * (node - layer.node), 0
        least = distances[t.children[line]]
        for v in range(1, layer.size):
            if distances[t.children[line + v]] < inf and least > distances[node]:
                through = marginal(t, j, 0.0, float(v), inf) + column.size * v
                through += distances[t.children[line + v]]
                if through < least:
                    value, least = v, through
        node = t.children[line + value]
        propose(t, j, column.lower + value)
    for j in range(block.start, block.end):
        shift(t, j, t.columns[j].x - t.columns[j].lower)
