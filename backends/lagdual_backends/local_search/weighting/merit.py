"""What a change of one column does to the merit, and the making of it."""

from __future__ import annotations

from math import inf
from typing import Any

from ...compiled.jit import inner
from ...tolerances import FEASIBILITY
from .tables import Tables

TOLERANCE = FEASIBILITY / 2


@inner
def penalty(row: Any, activity: float) -> float:
    return row.below * max(row.low - activity, 0.0) + row.above * max(activity - row.high, 0.0)


@inner
def marginal(t: Tables, j: int, start: float, end: float, enough: float) -> float:
    """The merit's rise as a column goes from ``start`` to ``end`` beyond what the rows now hold.

    From a column's entry ``harms`` on, rising can only harm, so a sum above ``enough`` stops there.
    """
    column = t.columns[j]
    total, e = column.reduced * (end - start), column.start
    while e < column.end and (e < column.harms or total <= enough):
        row, value = t.rows[t.by_column[e].row], t.by_column[e].value
        total += penalty(row, row.activity + value * end) - penalty(
            row, row.activity + value * start
        )
        e += 1
    t.state[0].work += 2 + e - column.start
    return total


@inner
def shift(t: Tables, j: int, step: float) -> None:
    """Move the activities alone, to look at the rows without a block."""
    if step:
        for e in range(t.columns[j].start, t.columns[j].end):
            t.rows[t.by_column[e].row].activity += t.by_column[e].value * step
        t.state[0].work += t.columns[j].end - t.columns[j].start


@inner
def propose(t: Tables, j: int, value: float) -> None:
    s = t.state[0]
    if value != t.columns[j].x:
        t.changes[s.changes].column, t.changes[s.changes].value = j, value
        s.changes += 1


@inner
def exchange(t: Tables, k: int) -> float:
    """Make the k-th change of the log, or take it back. Returns the merit's rise."""
    s, change = t.state[0], t.changes[k]
    column = t.columns[change.column]
    step = change.value - column.x
    column.x, change.value = change.value, column.x
    s.value += column.cost * step
    total = column.reduced * step
    for e in range(column.start, column.end):
        i = t.by_column[e].row
        row = t.rows[i]
        before = row.activity
        row.activity += t.by_column[e].value * step
        if row.place >= 0 or not row.low <= row.activity <= row.high:
            total += penalty(row, row.activity) - penalty(row, before)
            s.value -= _slack_cost(row, before)
            note(t, i)
    s.work += 4 + 2 * (column.end - column.start)
    return total


@inner
def _slack_cost(row: Any, activity: float) -> float:
    if activity < row.low - TOLERANCE and row.soft_below < inf:
        return row.soft_below * (row.low - activity)
    if activity > row.high + TOLERANCE and row.soft_above < inf:
        return row.soft_above * (activity - row.high)
    return 0.0


@inner
def note(t: Tables, i: int) -> None:
    """Add the cost of a row's slack, and list the row as broken or not."""
    s, row = t.state[0], t.rows[i]
    under, over = row.activity < row.low - TOLERANCE, row.activity > row.high + TOLERANCE
    hard = (under and row.soft_below == inf) or (over and row.soft_above == inf)
    s.hard += int(hard) - int(row.hard)
    s.value += _slack_cost(row, row.activity)
    row.hard = hard
    if (under or over) and row.place < 0:
        t.broken[s.broken], row.place = i, s.broken
        s.broken += 1
    elif not (under or over) and row.place >= 0:
        s.broken -= 1
        last = t.broken[row.place] = t.broken[s.broken]
        t.rows[last].place = row.place
        row.place = -1


@inner
def reweigh(t: Tables, i: int, weight: float, price: float) -> None:
    """With its price, a soft row's slope is never more than its slack costs."""
    row = t.rows[i]
    if row.high == inf:
        price = max(price, 0.0)
    if row.low == -inf:
        price = min(price, 0.0)
    price = min(max(price, -row.soft_above), row.soft_below)
    if price != row.price:
        for e in range(row.start, row.end):
            t.columns[t.by_row[e].column].reduced -= t.by_row[e].value * (price - row.price)
        t.state[0].work += row.end - row.start
    row.weight, row.price = weight, price
    row.below, row.above = min(weight, row.soft_below - price), min(weight, row.soft_above + price)
    t.state[0].work += 4
