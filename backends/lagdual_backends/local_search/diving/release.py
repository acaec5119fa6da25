"""Choose the variables that a dive may change in the best solution."""

from __future__ import annotations

from math import inf

from ...compiled.jit import inner
from ..tools import between, uniform
from .tables import NONE, Tables

_SCATTERED, _CONNECTED, _WINDOW = range(3)
_TRIES = 20
"""For each variable that is wanted. A walk can be caught in a small part of the model."""


@inner
def held(t: Tables, j: int) -> bool:
    """Whether a dive fixes this variable unless it is released."""
    variable, view = t.variables[j], t.views[2 * j]
    free = variable.sparse and variable.best == 0
    return variable.decision and not free and view.root < -t.views[2 * j + 1].root


@inner
def release(t: Tables, shape: int, share: float) -> int:
    """List about this share of the held variables in ``scratch[0]``, and return their number."""
    s, width, count = t.state[0], len(t.variables), 0
    for j in range(width):
        t.variables[j].released = False
        t.scratch[1, count] = j
        count += held(t, j)
    s.work += width
    if not count:
        return 0
    s.marked, wanted = 0, max(int(share * count + uniform(s)), 2)
    if shape == _SCATTERED or wanted >= count:
        for k in range(min(wanted, count)):
            other = between(s, k, count)
            _add(t, t.scratch[1, other])
            t.scratch[1, other] = t.scratch[1, k]
    elif shape == _CONNECTED:
        _walk(t, count, wanted)
    else:
        _window(t, count, wanted)
    count = 0
    for k in range(s.marked):
        t.scratch[0, count] = t.scratch[0, k]
        count += held(t, t.scratch[0, k])
    return count


@inner
def _add(t: Tables, j: int) -> bool:
    """Returns whether that released a held variable."""
    s = t.state[0]
    if t.variables[j].released:
        return False
    t.variables[j].released = True
    t.scratch[0, s.marked] = j
    s.marked += 1
    return held(t, j)


@inner
def _random_row(t: Tables, j: int) -> int:
    s = t.state[0]
    if t.views[2 * j].start == t.views[2 * j + 1].end:
        return NONE
    i = t.by_view[between(s, t.views[2 * j].start, t.views[2 * j + 1].end)].row
    return i if i >= s.objectives else NONE


@inner
def _walk(t: Tables, count: int, wanted: int) -> None:
    """Grow from a few variables through their rows, and through cheap variables that are free."""
    s, found = t.state[0], 0
    for tried in range(_TRIES * wanted):
        if not tried or uniform(s) * _TRIES * wanted < 4:
            found += _add(t, t.scratch[1, between(s, 0, count)])
        if found >= wanted:
            return
        i = _random_row(t, t.scratch[0, between(s, 0, s.marked)])
        if i == NONE:
            continue
        chosen, seen, cheapest, least = NONE, 0, NONE, inf
        for e in range(t.rows[i].first, t.rows[i].last):
            j = t.views[t.by_row[e].v].owner
            if t.variables[j].released:
                continue
            if held(t, j):
                seen += 1
                chosen = j if uniform(s) * seen < 1 else chosen
                continue
            price = (t.variables[j].price + 1e-9) * uniform(s)
            if price < least:
                cheapest, least = j, price
        s.work += 3 * (t.rows[i].last - t.rows[i].first)
        if chosen != NONE:
            found += _add(t, chosen)
        if cheapest != NONE:
            _add(t, cheapest)


@inner
def _window(t: Tables, count: int, wanted: int) -> None:
    """Those whose ``key`` is nearest to a random one's. In a schedule, that is a span of time."""
    s = t.state[0]
    for k in range(count):
        j = t.scratch[1, k]
        variable = t.variables[j]
        variable.key = variable.best
        if t.views[2 * j].root + t.views[2 * j + 1].root == -1:
            variable.key = _neighbouring_value(t, j)
    centre = t.variables[t.scratch[1, between(s, 0, count)]].key
    for k in range(count):
        variable = t.variables[t.scratch[1, k]]
        variable.key = abs(variable.key - centre) * (1 + uniform(s) / 2) + 1e-9 * uniform(s)
    near, far = 1e-12, 1e12
    for _ in range(16):
        radius, inside = (near * far) ** 0.5, 0
        for k in range(count):
            inside += t.variables[t.scratch[1, k]].key <= radius
        near, far = (radius, far) if inside < wanted else (near, radius)
    for k in range(count):
        if t.variables[t.scratch[1, k]].key <= far:
            _add(t, t.scratch[1, k])
    s.work += 30 * count


@inner
def _neighbouring_value(t: Tables, j: int) -> float:
    """The mean of the continuous variables in a binary's short rows, or else its own place."""
    total, count = 0.0, 0
    for c in range(t.views[2 * j].start, t.views[2 * j + 1].end):
        row = t.rows[t.by_view[c].row]
        for e in range(row.first, row.last if row.last - row.first == 3 else row.first):
            k = t.by_row[e].v >> 1
            if k < len(t.variables) and t.views[2 * k].root + t.views[2 * k + 1].root < -1:
                total, count = total + t.variables[k].best, count + 1
    return total / count if count else float(j)
