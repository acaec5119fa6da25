"""Raise bounds, propagate them through rows and clauses, and take them back."""

from __future__ import annotations

import numpy as np

from ...compiled.jit import inner
from ...tolerances import FEASIBILITY
from .tables import NONE, Tables

TOLERANCE = FEASIBILITY / 2
CYCLE = -(1 << 30)
"""In place of a row or a clause in conflict: the last rise on the trail feeds itself for ever."""
_LEAST_RISE = 1e-5
"""Of a continuous bound's size. Equations can pass ever smaller rises around without end."""


@inner
def enqueue(t: Tables, i: int) -> None:
    s, row = t.state[0], t.rows[i]
    if row.slack < row.reach - TOLERANCE and not row.queued:
        at = s.front + s.waiting
        t.queue[at - len(t.queue) if at >= len(t.queue) else at] = i
        s.waiting += 1
        row.queued = True


@inner
def rise(t: Tables, v: int, value: float, reason: int) -> None:
    s, view = t.state[0], t.views[v]
    if s.top == len(t.trail):
        s.overflow = True
        return
    step = t.trail[s.top]
    step.v, step.value, step.old, step.previous = v, value, view.low, view.last
    step.reason, step.level, step.parent = reason, s.level, NONE
    view.low, view.last = value, s.top
    change = value - step.old
    for e in range(view.start, view.end):
        entry = t.by_view[e]
        row = t.rows[entry.row]
        row.slack -= entry.size * change
        if row.slack < row.reach:
            row.cause, row.cause_size = s.top, entry.size
            enqueue(t, entry.row)
    s.top += 1
    s.work += 8 + view.end - view.start


@inner
def backtrack(t: Tables, level: int) -> None:
    s = t.state[0]
    while s.top and t.trail[s.top - 1].level > level:
        s.top -= 1
        step = t.trail[s.top]
        view = t.views[step.v]
        view.low, view.last = step.old, step.previous
        change = step.value - step.old
        for e in range(view.start, view.end):
            t.rows[t.by_view[e].row].slack += t.by_view[e].size * change
        s.work += 4 + view.end - view.start
        if t.variables[view.owner].stamp > t.variables[s.next].stamp:
            s.next = view.owner
    s.level, s.head = level, min(s.head, s.top)
    while s.waiting:
        _dequeue(t)


@inner
def watch(t: Tables, w: int) -> None:
    """Have this watch woken when its literal turns false."""
    literal = t.literals[t.watches[w].start + (w & 1)]
    opposite = t.views[literal.v ^ 1]
    t.watches[w].next, t.watches[w].trigger, opposite.watch = opposite.watch, -literal.value, w


@inner
def propagate(t: Tables) -> int:
    """Returns the row or clause in conflict, as a reason is written, or ``CYCLE`` or ``NONE``."""
    s, conflict = t.state[0], NONE
    while conflict == NONE and not s.overflow:
        if s.head < s.top:
            s.head += 1
            if t.views[t.trail[s.head - 1].v].watch != NONE:
                conflict = _wake_clauses(t, s.head - 1)
        elif s.waiting:
            conflict = _scan_row(t, _dequeue(t))
        else:
            break
    return conflict


@inner
def _dequeue(t: Tables) -> int:
    s = t.state[0]
    i = t.queue[s.front]
    s.front = s.front + 1 if s.front + 1 < len(t.queue) else 0
    s.waiting -= 1
    t.rows[i].queued = False
    return i


@inner
def _scan_row(t: Tables, i: int) -> int:
    s, row = t.state[0], t.rows[i]
    slack = row.slack
    if slack < -TOLERANCE:
        return i
    for e in range(row.start, row.end):
        entry = t.by_row[e]
        s.work += 1
        if entry.span <= slack:  # and so are all that follow
            break
        view, opposite = t.views[entry.v], t.views[entry.v ^ 1]
        room = -opposite.low - view.low
        if entry.size * room <= slack + TOLERANCE or room <= 0:
            continue
        if view.integer:
            most = view.low + np.floor((slack + TOLERANCE) / entry.size)
        else:
            most = view.low + max(slack, 0.0) / entry.size
            if -opposite.low - most < _LEAST_RISE * min(room, 1 + abs(most)):
                continue
        rise(t, entry.v ^ 1, -most, i)
        if row.cause_size == entry.size and row.cause < s.top - 1 and _closes_cycle(t, i):
            return CYCLE
    return NONE


@inner
def _closes_cycle(t: Tables, i: int) -> bool:
    """Whether the last rise, which row i passed on one for one, descends from its own view's."""
    s = t.state[0]
    step = t.trail[s.top - 1]
    at = step.parent = t.rows[i].cause
    if step.previous == NONE or t.trail[step.previous].level < s.level:
        return False
    while at != NONE and t.trail[at].level == s.level:
        if t.trail[at].v == step.v:
            return True
        at = t.trail[at].parent
    return False


@inner
def _wake_clauses(t: Tables, at: int) -> int:
    s, step = t.state[0], t.trail[at]
    before, following = NONE, t.views[step.v].watch
    while following != NONE:
        w, node = following, t.watches[following]
        following = node.next
        s.work += 1
        if not step.old <= node.trigger < step.value:
            before = w
            continue
        own, other = t.literals[node.start + (w & 1)], t.literals[node.start + 1 - (w & 1)]
        if t.views[other.v].low >= other.value:
            before = w
            continue
        k = node.start + 2
        while k < node.end and -t.views[t.literals[k].v ^ 1].low < t.literals[k].value:
            k += 1
        s.work += 4 + k - node.start
        if k < node.end:
            new = t.literals[k]
            own.v, own.value, new.v, new.value = new.v, new.value, own.v, own.value
            if before == NONE:
                t.views[step.v].watch = following
            else:
                t.watches[before].next = following
            watch(t, w)
            if before == NONE and own.v == step.v ^ 1:  # it is back at this list's head
                before = w
            continue
        before = w
        if -t.views[other.v ^ 1].low < other.value:
            return -2 - (w >> 1)
        rise(t, other.v, other.value, -2 - (w >> 1))
    return NONE
