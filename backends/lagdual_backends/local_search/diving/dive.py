"""Dives: from nothing, and then around the best solution.

A dive around a solution fixes a part of its variables, and seeks a cheaper solution in the rest.
Some force one variable off its value and are content with the same cost, to cross a plateau.
"""

from __future__ import annotations

from math import inf, sqrt

import numpy as np

from ...compiled.jit import in_place, inner
from ..tools import between, uniform
from .learning import learn, to_front
from .release import held, release
from .tables import NONE, Tables
from .trail import TOLERANCE, backtrack, enqueue, propagate, rise, watch

PAUSED, UNFINISHED, STUCK = range(3)
"""Why ``search`` returned. After ``UNFINISHED`` the integers are fixed; the rest needs an LP."""
_RESTART = 100
"""Conflicts."""
_SIDEWAYS = 0.3
"""The share of the dives that are content with the same cost."""
_BANDS = 12
"""Of prices. Within one, the order is random."""
_SHORT_ROW = 8
_REFUND = 3
"""A neighbourhood that improves the solution is owed this many dives more."""


@in_place
def search(t: Tables, work: int) -> int:
    s = t.state[0]
    end = s.work + work
    while s.work < end:
        if not s.diving:
            if s.best == inf:
                return STUCK
            _begin_nearby(t)
        conflict = propagate(t)
        if s.overflow:
            _end(t, False)
        elif conflict != NONE:
            s.conflicts += 1
            if not learn(t, conflict):
                _end(t, True)
            elif s.conflicts >= s.patience:
                _end(t, False)
        elif s.conflicts >= s.restart:
            s.restart = s.conflicts + _RESTART + s.level
            backtrack(t, 0)
        elif not _decide(t) and not _leaf(t) and s.best == inf:
            return UNFINISHED
    return PAUSED


@in_place
def begin(t: Tables, cutoff: float, patience: int) -> None:
    """Start a dive with nothing fixed, which ends after so many conflicts."""
    s = t.state[0]
    s.top = s.level = s.head = s.front = s.waiting = s.conflicts = s.next = 0
    s.clauses, s.literals, s.last, s.kind = s.given, 3 * s.given, NONE, NONE
    s.diving, s.overflow, s.patience, s.restart = True, False, patience, _RESTART
    for view in t.views:
        view.low, view.last, view.watch = view.root, NONE, NONE
    for variable in t.variables:
        variable.stamp, variable.split = 0, inf
    for i in range(len(t.rows)):
        row = t.rows[i]
        row.slack, row.queued, row.cause = row.limit - row.least, False, NONE
        row.start, row.end, row.fixed = row.first, row.last, 0.0
        enqueue(t, i)
    for c in range(s.given):
        for k in range(3 * c, 3 * c + 2):  # watch literals that can hold, as far as there are any
            own, new = t.literals[k], t.literals[3 * c + 2]
            if -t.views[own.v ^ 1].root < own.value:
                own.v, own.value, new.v, new.value = new.v, new.value, own.v, own.value
            watch(t, k - c)
    s.work += len(t.views) + len(t.rows) + 4 * s.given
    _cut_off(t, cutoff)


@inner
def _cut_off(t: Tables, cutoff: float) -> None:
    s = t.state[0]
    for i in range(s.objectives):
        row = t.rows[i]
        row.limit = row.stated + cutoff
        row.slack = row.limit - _activity(t, i)
        enqueue(t, i)


@inner
def _activity(t: Tables, i: int) -> float:
    total = t.rows[i].fixed
    for e in range(t.rows[i].start, t.rows[i].end):
        total += t.by_row[e].size * t.views[t.by_row[e].v].low
    t.state[0].work += t.rows[i].end - t.rows[i].start
    return total


@inner
def _below(t: Tables, value: float) -> float:
    return value - max(t.state[0].grain, 1e-5 * abs(value), 20 * TOLERANCE)


@inner
def _begin_nearby(t: Tables) -> None:
    """In the kind of neighbourhood that has had least work."""
    s, k = t.state[0], 0
    for other in range(len(t.kinds)):
        k = other if t.kinds[other].work < t.kinds[k].work else k
    s.began, kind = s.work, t.kinds[k]
    s.served = max(s.served, kind.work)
    count = release(t, kind.shape, kind.odds / (1 + kind.odds))
    s.forced = count > 0 and uniform(s) < _SIDEWAYS
    begin(t, s.best + TOLERANCE if s.forced else _below(t, s.best), kind.patience)
    s.kind, s.whole, s.greedy = k, True, uniform(s) < 0.5
    for j in range(len(t.variables)):
        variable = t.variables[j]
        variable.target = variable.best
        if held(t, j) and not variable.released:
            _at_least(t, 2 * j, variable.best)
            _at_least(t, 2 * j + 1, -variable.best)
            s.whole = False
    if s.forced:
        j = t.scratch[0, between(s, 0, count)]
        value, low, high = t.variables[j].best, t.views[2 * j].root, -t.views[2 * j + 1].root
        down = value == high or (value > low and uniform(s) < 0.5)
        _at_least(t, 2 * j + down, 1 - value if down else 1 + value)


@inner
def _at_least(t: Tables, v: int, value: float) -> None:
    if value > t.views[v].low:
        rise(t, v, value, NONE)


@inner
def _end(t: Tables, complete: bool) -> None:
    """Neighbourhoods grow while they are searched to the end, and shrink while they are not."""
    s = t.state[0]
    s.diving = False
    if s.kind == NONE:
        return
    kind, spent = t.kinds[s.kind], s.work - s.began
    kind.work += spent
    if s.improved > s.began:
        kind.work = s.served - _REFUND * spent
    s.exhausted |= complete and s.whole and not s.forced
    if not s.forced or s.conflicts > 1:
        kind.dives += 1
        factor = 1.1 + 2 / sqrt(kind.dives)
        odds = kind.odds * factor if complete else kind.odds / factor
        kind.odds = min(max(odds, 1 / len(t.variables)), len(t.variables))


@inner
def _list_free(t: Tables) -> None:
    """Queue the integers that are not fixed: in their given order, or around a solution in any."""
    s, count = t.state[0], 0
    for k in range(len(t.variables) - 1, -1, -1):
        j = t.variables[k].order
        if t.variables[j].decision and t.views[2 * j].low < -t.views[2 * j + 1].low:
            place = count if s.kind == NONE else between(s, 0, count + 1)
            t.scratch[0, count] = t.scratch[0, place]
            t.scratch[0, place] = j
            count += 1
    for k in range(count):
        to_front(t, t.scratch[0, k])
    if s.kind != NONE and s.greedy:
        _cheapest_first(t, count)
    s.work += len(t.variables)


@inner
def _cheapest_first(t: Tables, count: int) -> None:
    """Try to set the listed binaries that exclude others, in the rough order of their prices."""
    s, top = t.state[0], 0.0
    for k in range(count):
        variable = t.variables[t.scratch[0, k]]
        variable.key = variable.price * (1 + uniform(s)) if variable.sparse else inf
        top = max(top, variable.key if variable.sparse else 0.0)
    for band in range(_BANDS):
        bottom = 0.6 * top if band + 1 < _BANDS else -1.0
        for k in range(count):
            variable = t.variables[t.scratch[0, k]]
            if bottom < variable.key <= top:
                variable.target = 1.0
                to_front(t, t.scratch[0, k])
        top = bottom
    s.work += _BANDS * count


@inner
def _shorten_rows(t: Tables) -> None:
    """For this dive, the long rows get copies without what is fixed at its root."""
    for row in t.rows:
        if row.last - row.first > _SHORT_ROW:
            row.start = row.end = row.first + len(t.by_view)
            row.fixed = 0.0
            for e in range(row.first, row.last):
                entry, copy = t.by_row[e], t.by_row[row.end]
                if t.views[entry.v].low == -t.views[entry.v ^ 1].low:
                    row.fixed += entry.size * t.views[entry.v].low
                else:
                    copy.v, copy.size, copy.span = entry.v, entry.size, entry.span
                    row.end += 1
            t.state[0].work += row.last - row.first


@inner
def _decide(t: Tables) -> bool:
    """Move the first free integer towards its target. Returns False if there is none."""
    s = t.state[0]
    if s.last == NONE:
        _shorten_rows(t)
        _list_free(t)
    if s.last == NONE:
        return False
    while t.views[2 * s.next].low == -t.views[2 * s.next + 1].low:
        s.work += 1
        if t.variables[s.next].after == NONE:
            return False
        s.next = t.variables[s.next].after
    j, variable = s.next, t.variables[s.next]
    low, high = t.views[2 * j].low, -t.views[2 * j + 1].low
    target = min(max(variable.target, low), high)
    split = (
        variable.split if low < variable.split < high else target + (0.5 if target == low else -0.5)
    )
    s.level += 1
    if target > split:
        rise(t, 2 * j, np.ceil(split), NONE)
    else:
        rise(t, 2 * j + 1, -np.floor(split), NONE)
    return True


@inner
def _leaf(t: Tables) -> bool:
    """With the integers fixed, put each other variable near its ``rest``. Says if that worked."""
    s, level = t.state[0], t.state[0].level
    bound = _activity(t, 0) - t.rows[0].stated
    s.level += 1
    for k in range(len(t.variables)):
        j = t.variables[k].order
        low, high = t.views[2 * j].low, -t.views[2 * j + 1].low
        if low < high:
            value = min(max(t.variables[j].rest, low), high)
            _at_least(t, 2 * j, value)
            _at_least(t, 2 * j + 1, -value)
            if propagate(t) != NONE or s.overflow:
                backtrack(t, level)
                _end(t, False)
                return False
    s.work += 2 * len(t.variables)
    value = _activity(t, 0) - t.rows[0].stated
    if s.best == inf or value < _below(t, s.best) + TOLERANCE:
        s.improved = s.work
    s.best, s.exact = value, value <= bound + TOLERANCE
    for j in range(len(t.variables)):
        t.variables[j].target = t.variables[j].best = t.views[2 * j].low
    backtrack(t, 0)
    _cut_off(t, _below(t, value))
    s.conflicts += 1 + s.patience // 10
    if s.conflicts >= s.patience or s.kind == NONE:
        _end(t, False)
    return True
