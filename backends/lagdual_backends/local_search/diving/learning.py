"""Learn a clause from a conflict and jump back, as in lazy clause generation.

A marked step of the trail is part of the conflict, which holds if its view is at least its
``need``. Steps are replaced by their reasons until one alone is left on the highest level.
"""

from __future__ import annotations

import numpy as np

from ...compiled.jit import inner
from .tables import NONE, Tables
from .trail import CYCLE, TOLERANCE, backtrack, rise, watch

_GAP = 1e-4
"""How far below a value a continuous variable must be to count as less than it."""
_LONGEST_JUMP = 100
"""Levels. On a large model, making all those decisions again costs more than the jump gains."""


@inner
def learn(t: Tables, conflict: int) -> bool:
    """Returns False if the conflict rests on no decision."""
    s = t.state[0]
    s.marked = 0
    if conflict == CYCLE:
        _explain_cycle(t)
    else:
        _explain(t, conflict, s.top)
    at = s.top - 1
    while at >= 0 and t.trail[at].level:
        step = t.trail[at]
        if step.marked:
            if t.levels[step.level].marks == 1:
                _add_clause(t, at)
                return True
            step.marked = False
            t.levels[step.level].marks -= 1
            _explain(t, step.reason, at)
        at -= 1
    return False


@inner
def to_front(t: Tables, j: int) -> None:
    """Make this variable the first to be decided. Its ``stamp`` is 0 unless it is in the list."""
    s, variable = t.state[0], t.variables[j]
    if j != s.last:
        if variable.stamp:
            t.variables[variable.before].after = variable.after
            if variable.after != NONE:
                t.variables[variable.after].before = variable.before
        variable.after = s.last
        if s.last != NONE:
            t.variables[s.last].before = j
    s.clock += 1
    variable.stamp, s.last, s.next = s.clock, j, j


@inner
def _mark(t: Tables, at: int, need: float) -> None:
    if at == NONE or not t.trail[at].level:
        return
    s, step = t.state[0], t.trail[at]
    if step.marked:
        step.need = max(step.need, need)
        return
    step.marked, step.need = True, need
    t.levels[step.level].marks += 1
    t.scratch[0, s.marked] = at
    s.marked += 1


@inner
def _step_before(t: Tables, v: int, at: int) -> int:
    found = t.views[v].last
    while found >= at:
        found = t.trail[found].previous
    return found


@inner
def _explain(t: Tables, reason: int, at: int) -> None:
    """Mark what made the step ``at``, or the conflict if that is the top of the trail."""
    s = t.state[0]
    own = t.trail[at].v if at < s.top else NONE
    if reason < 0:
        clause = t.watches[2 * (-2 - reason)]
        s.work += 2 * (clause.end - clause.start)
        for k in range(clause.start, clause.end):
            v, beyond = t.literals[k].v ^ 1, -t.literals[k].value
            found = _step_before(t, v, at)
            while found != NONE and t.trail[found].old > beyond:
                found = t.trail[found].previous
            if found != NONE and t.trail[found].value > beyond:
                _mark(
                    t,
                    found,
                    min(beyond + (1 if t.views[v].integer else _GAP), t.trail[found].value),
                )
        return
    row = t.rows[reason]
    s.work += 3 * (row.end - row.start)
    surplus, count = row.fixed - row.limit - 2 * TOLERANCE, 0
    for e in range(row.start, row.end):
        v, size = t.by_row[e].v, t.by_row[e].size
        found = _step_before(t, v, at)
        if v ^ 1 == own:
            surplus += size * (t.views[v].integer - t.trail[at].need)
        elif found == NONE:
            surplus += size * t.views[v].root
        else:
            surplus += size * t.trail[found].value
            t.scratch[1, count] = e
            count += t.trail[found].level > 0
    # Spend the surplus on weaker bounds, which make a clause that applies more often.
    for k in range(count - 1, -1, -1):
        v, size = t.by_row[t.scratch[1, k]].v, t.by_row[t.scratch[1, k]].size
        found = _step_before(t, v, at)
        while found != NONE and t.trail[found].level:
            step = t.trail[found]
            whole = size * (step.value - step.old)
            if whole > surplus:
                spare = max(surplus, 0.0) / size if k == 0 else 0.0
                _mark(t, found, step.value - (np.floor(spare) if t.views[v].integer else spare))
                break
            surplus, found = surplus - whole, step.previous


@inner
def _explain_cycle(t: Tables) -> None:
    """The views that rise cancel in the sum of the cycle's rows. Mark the others."""
    at = t.state[0].top - 1
    first = t.trail[at].v
    while True:
        step = t.trail[at]
        parent = t.trail[step.parent].v
        for e in range(t.rows[step.reason].start, t.rows[step.reason].end):
            v = t.by_row[e].v
            found = _step_before(t, v, at)
            if v != parent and v ^ 1 != step.v and found != NONE:
                _mark(t, found, t.trail[found].value)
        if parent == first:
            return
        at = step.parent


@inner
def _add_clause(t: Tables, last: int) -> None:
    """Negate the marked steps, of which ``last`` is the latest, go back, and apply the clause."""
    s = t.state[0]
    start, end, level = s.literals, s.literals + 1, 0
    for k in range(s.marked):  # a later step of a view implies its earlier ones
        step = t.trail[t.scratch[0, k]]
        t.levels[step.level].marks = 0
        earlier = step.previous if step.marked else NONE
        while earlier != NONE:
            t.trail[earlier].marked = False
            earlier = t.trail[earlier].previous
    for k in range(s.marked - 1, -1, -1):
        at = t.scratch[0, k]
        step = t.trail[at]
        view = t.views[step.v]
        variable = t.variables[view.owner]
        if variable.stamp:
            to_front(t, view.owner)
            if view.owner == step.v >> 1:
                variable.split = 0.5 - step.need if step.v & 1 else step.need - 0.5
        if not step.marked:
            continue
        step.marked = False
        if end == len(t.literals):
            s.overflow = True
            continue
        place = start if at == last else end
        end += at != last
        if at != last and step.level > level:  # the second watch is on the latest of the others
            second = t.literals[start + 1]
            t.literals[place].v, t.literals[place].value = second.v, second.value
            place, level = start + 1, step.level
        gap = 1.0 if view.integer else min(_GAP, (step.need - step.old) / 2)
        t.literals[place].v, t.literals[place].value = step.v ^ 1, gap - step.need
    if s.overflow:
        return
    top = t.trail[last].level
    backtrack(t, top - 1 if top - level > _LONGEST_JUMP else level)
    for w in range(2 * s.clauses, 2 * s.clauses + 2):
        t.watches[w].start, t.watches[w].end = start, end
        if end > start + 1:
            watch(t, w)
    if t.literals[start].value > t.views[t.literals[start].v].low:
        rise(t, t.literals[start].v, t.literals[start].value, -2 - s.clauses)
    s.clauses, s.literals = s.clauses + 1, end
    s.overflow |= end == len(t.literals) or 2 * s.clauses == len(t.watches)
