"""In a round blocks take their best responses, and then the rows that are broken get heavier."""

from __future__ import annotations

from math import inf

from ...compiled.jit import in_place, inner
from ..tools import between, uniform
from .merit import exchange, note, penalty, reweigh
from .responses import respond
from .tables import LONGEST_CHAIN, Tables

_FORCE = 1e3
"""The factor on a row's slopes that makes a block mend it."""
_HEAVIEST = 1e12
"""Of a row's first weight."""


@in_place
def search(t: Tables, work: int) -> None:
    """Go on until the work is done, or no ``rounds`` are left."""
    s = t.state[0]
    end = s.work + work
    while s.work < end and s.rounds > 0:
        if s.head < s.waiting:
            k = between(s, s.head, s.waiting)
            b, t.queue[k] = t.queue[k], t.queue[s.head]
            s.head += 1
            t.blocks[b].queued = False
            hard, s.changes = s.hard, 0
            respond(t, b)
            for k in range(s.changes):
                exchange(t, k)
            if hard:
                _keep(t)
        else:
            _end_round(t)


@in_place
def begin(t: Tables) -> None:
    """Take in the columns' values, and the rows' least weights and base prices."""
    s = t.state[0]
    s.broken, s.hard, s.value, s.began = 0, 0, 0.0, s.work
    for column in t.columns:
        s.value += column.cost * column.x
        column.reduced = column.cost
    for i in range(len(t.rows)):
        row = t.rows[i]
        row.activity, row.price, row.place, row.hard = 0.0, 0.0, -1, False
        for e in range(row.start, row.end):
            row.activity += t.by_row[e].value * t.columns[t.by_row[e].column].x
        reweigh(t, i, row.least, row.base)
        note(t, i)
    s.work += len(t.by_row) + len(t.columns)
    _queue_all(t)


@inner
def _keep(t: Tables) -> None:
    s = t.state[0]
    if not s.hard and s.value < s.best:
        s.best = s.value - 1e-9 * max(abs(s.value), 1.0)
        for column in t.columns:
            column.best = column.x
        s.work += len(t.columns)


@inner
def _queue_all(t: Tables) -> None:
    s = t.state[0]
    for b in range(len(t.blocks)):
        t.queue[b], t.blocks[b].queued = b, True
    s.head, s.waiting, s.sweeping, s.swept = 0, len(t.blocks), True, s.work


@inner
def _end_round(t: Tables) -> None:
    """The next round is for the blocks in broken rows, or for all if they have long waited."""
    s = t.state[0]
    _keep(t)
    if s.value < s.target:
        s.nearest = min(s.nearest, s.hard)
    if s.sweeping:
        s.sweep_work, s.swept = s.work - s.swept, s.work
    end = s.work + s.chained * (s.work - s.began)
    while s.hard and s.work < end:
        _chain(t, t.broken[between(s, 0, s.broken)])
    s.head, s.waiting, s.began = 0, 0, s.work
    s.rounds, s.sweeping, s.work = s.rounds - 1, False, s.work + 20
    for k in range(s.broken):
        i = t.broken[k]
        row = t.rows[i]
        if row.soft_below < inf and row.activity < row.low and row.below < row.weight:
            continue
        if row.soft_above < inf and row.activity > row.high and row.above < row.weight:
            continue
        rise = s.growth * row.weight if row.weight < _HEAVIEST * row.least else 0.0
        drift = s.drift * rise if row.activity < row.low else -s.drift * rise
        reweigh(t, i, row.weight + rise, row.price + drift)
        for e in range(row.start, row.end):
            column = t.columns[t.by_row[e].column]
            if not t.blocks[column.block].queued and _helps(t, i, e):
                t.blocks[column.block].queued, t.queue[s.waiting] = True, column.block
                s.waiting += 1
        s.work += row.end - row.start
    if not s.waiting:
        _lighten(t, s.relief)
    elif s.work - s.swept > 2 * s.sweep_work:
        _queue_all(t)


@inner
def _lighten(t: Tables, kept: float) -> None:
    for i in range(len(t.rows)):
        row = t.rows[i]
        weight = row.least + kept * (row.weight - row.least)
        reweigh(t, i, weight, row.base + kept * (row.price - row.base))
    _queue_all(t)


@inner
def _helps(t: Tables, i: int, e: int) -> bool:
    """Whether this entry's column can move the way that mends the row."""
    column = t.columns[t.by_row[e].column]
    if (t.by_row[e].value > 0) == (t.rows[i].activity < t.rows[i].low):
        return column.x < column.upper
    return column.x > column.lower


@inner
def _chain(t: Tables, i: int) -> None:
    """Make a block mend the row, another mend what that broke, and so on until merit falls."""
    s, total = t.state[0], 0.0
    s.changes, s.chains, s.work = 0, s.chains + 1, s.work + 10
    for _ in range(LONGEST_CHAIN):
        row, first = t.rows[i], s.changes
        b = _mender(t, i)
        if b < 0:
            break
        t.blocks[b].chain = s.chains
        below, above = row.below, row.above
        row.below, row.above = _FORCE * below, _FORCE * above
        respond(t, b)
        row.below, row.above = below, above
        for k in range(first, s.changes):
            total += exchange(t, k)
        if total < 0:
            _keep(t)
            return
        i = _worst(t, first)
        if i < 0:
            break
    for k in range(s.changes - 1, -1, -1):
        exchange(t, k)


@inner
def _mender(t: Tables, i: int) -> int:
    """A random block that can help the row and is not yet in the chain, or −1."""
    s, row = t.state[0], t.rows[i]
    chosen, seen = -1, 0
    for e in range(row.start, row.end):
        b = t.columns[t.by_row[e].column].block
        if _helps(t, i, e) and t.blocks[b].chain != s.chains:
            seen += 1
            chosen = b if uniform(s) * seen < 1 else chosen
    s.work += row.end - row.start
    return chosen


@inner
def _worst(t: Tables, first: int) -> int:
    """Of the rows that the latest changes pushed further out, that of most penalty, or −1."""
    worst, most = -1, 0.0
    for k in range(first, t.state[0].changes):
        column = t.columns[t.changes[k].column]
        for e in range(column.start, column.end):
            row = t.rows[t.by_column[e].row]
            rose = t.by_column[e].value * (column.x - t.changes[k].value) > 0
            if rose == (row.activity > row.high) and penalty(row, row.activity) > most:
                worst, most = t.by_column[e].row, penalty(row, row.activity)
    return worst
