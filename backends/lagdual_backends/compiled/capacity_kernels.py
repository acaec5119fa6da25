"""The dynamic programs behind ``capacities.py``.

A case starts from its *base*, the point of least weight. What is free to move is cut into *items*
of 1, 2, 4, … units, each taken or not. Case c belongs to the wanted block c // 2.
"""

from __future__ import annotations

from math import ceil, floor, inf

from ..problem import Array
from ..tolerances import FEASIBILITY
from .jit import in_place, inner

POSITION, UNITS, WEIGHT = range(3)
"""The columns of ``items``. An entry of a base has the same form, without a weight."""
BASE, ITEMS, END, ROOM = range(4)
"""The columns of ``cases``: where its base and its items begin and end, and the capacity left."""
_SCAN = 6
"""Looking at an item costs as much as this many cells."""


@in_place
def narrow(
    starts: Array,
    weights: Array,
    capacities: Array,
    own_lower: Array,
    own_upper: Array,
    lower: Array,
    upper: Array,
    wanted: Array,
    cases: Array,
    items: Array,
) -> None:
    """Fill in ``cases`` and ``items`` for these bounds. A case with no point has negative room."""
    n = 0
    for c in range(2 * len(wanted)):
        b, case = wanted[c // 2], c % 2
        room, cases[c, BASE] = capacities[b], n
        for moving in range(2):
            for p in range(starts[b], starts[b + 1]):
                low = ceil(max(own_lower[case, p], lower[p]) - FEASIBILITY)
                high = floor(min(own_upper[case, p], upper[p]) + FEASIBILITY)
                weight, sign = abs(weights[p]), -1 if weights[p] < 0 else 1
                if low > high:
                    room = -1
                    break
                if moving:
                    left, units = min(high - low, room // weight) if weight else high - low, 1
                    while left:
                        items[n, POSITION], items[n, UNITS] = p, sign * units
                        items[n, WEIGHT], left, n = units * weight, left - units, n + 1
                        units = min(2 * units, left)
                elif value := high if sign < 0 else low:
                    items[n, POSITION], items[n, UNITS] = p, value
                    room, n = room - weights[p] * value, n + 1
            cases[c, ITEMS + moving] = cases[c, END] = n
            if room < 0:
                break
        cases[c, ROOM] = room


@inner
def _gainful(case: Array, items: Array, cost: Array, listed: Array) -> tuple[float, int, int]:
    """List the items that lower the cost. Returns the base's cost, their number and weight."""
    base, count, weight = 0.0, 0, 0
    for e in range(case[BASE], case[ITEMS]):
        base += cost[items[e, POSITION]] * items[e, UNITS]
    for e in range(case[ITEMS], case[END]):
        gains = cost[items[e, POSITION]] * items[e, UNITS] < 0
        listed[count], count, weight = e, count + gains, weight + gains * items[e, WEIGHT]
    return base, count, weight


@inner
def _add(old: Array, new: Array, took: Array, weight: int, cost: float, low: int, top: int) -> None:
    """One more item: the least cost within each capacity from ``low`` to ``top``."""
    fits = min(max(low, weight), top + 1)
    for c in range(low, fits):
        new[c], took[c] = old[c], False
    # Indices that count from zero let the compiler use vector instructions.
    without, with_, better, taken = (
        old[fits:],
        old[max(fits - weight, 0) :],
        new[fits:],
        took[fits:],
    )
    for c in range(top + 1 - fits):
        a, b = without[c], with_[c] + cost
        better[c], taken[c] = b if b < a else a, b < a


@in_place
def cheapest(
    cases: Array,
    items: Array,
    wanted: Array,
    cost: Array,
    count: int,
    minima: Array,
    scratch: tuple[Array, ...],
    out: tuple[Array, ...],
) -> tuple[int, int]:
    """Write the points to ``out``. Returns their number, and the cells that were filled.

    Those after a block's best are each the best of its case that ends with another item.
    """
    rows, took, listed, tops, ending, rooms, lengths, chosen = scratch
    blocks, best, starts, positions, values = out
    points = n = cells = 0
    for i in range(len(wanted)):
        for side in range(2):
            case = cases[2 * i + side]
            lengths[side], ending[side, 0] = 0, inf
            if case[ROOM] < 0:
                continue
            base, length, left = _gainful(case, items, cost, listed[side])
            room, top = min(case[ROOM], left), 0
            lengths[side], rooms[side], ending[side, 0], rows[0, 0] = length, room, base, base
            cells += _SCAN * (case[END] - case[BASE])
            # Capacities beyond the weight so far add nothing, and those that the items to come
            # cannot fill up to ``room`` are never looked at.
            for k in range(length):
                e, old = listed[side, k], rows[k % 2]
                weight, gain = items[e, WEIGHT], cost[items[e, POSITION]] * items[e, UNITS]
                reached, top, left = top, min(top + weight, room), left - weight
                for c in range(reached + 1, top + 1):
                    old[c] = old[reached]
                low = max(room - left, 0)
                _add(old, rows[1 - k % 2], took[side, k], weight, gain, low, top)
                tops[side, k], ending[side, k + 1] = top, old[top - weight] + gain
                cells += top - low + 10 * _SCAN
        minima[wanted[i]] = inf
        for rank in range(count):
            side, last, least = 0, 0, inf
            for s in range(2):
                for k in range(lengths[s] + 1):
                    if ending[s, k] < least:
                        side, last, least = s, k, ending[s, k]
            if least == inf:
                break
            minima[wanted[i]], ending[side, last] = min(minima[wanted[i]], least), inf
            room, case = rooms[side], cases[2 * i + side]
            for k in range(last - 1, -1, -1):
                room = min(room, tops[side, k])
                if k == last - 1 or took[side, k, room]:
                    chosen[listed[side, k]] = True
                    room -= items[listed[side, k], WEIGHT]
            n = _write(case, items, chosen, positions, values, n)
            blocks[points], best[points], starts[points + 1] = wanted[i], rank == 0, n
            points += 1
    return points, cells


@inner
def _write(
    case: Array, items: Array, chosen: Array, positions: Array, values: Array, n: int
) -> int:
    """Append the base plus the ``chosen`` items, which are cleared, by rising position."""
    e, f, last = case[BASE], case[ITEMS], 1 << 62
    while True:
        while f < case[END] and not chosen[f]:
            f += 1
        p = min(
            items[e, POSITION] if e < case[ITEMS] else last,
            items[f, POSITION] if f < case[END] else last,
        )
        if p == last:
            return n
        value = 0
        if e < case[ITEMS] and items[e, POSITION] == p:
            value, e = items[e, UNITS], e + 1
        while f < case[END] and items[f, POSITION] == p:
            value, chosen[f], f = value + chosen[f] * items[f, UNITS], False, f + 1
        if value:
            positions[n], values[n], n = p, value, n + 1


@in_place
def by_value(
    cases: Array,
    items: Array,
    wanted: Array,
    starts: Array,
    cost: Array,
    least: Array,
    scratch: tuple[Array, ...],
) -> int:
    """Lower ``least``, by a table of the items before each and a row of those after it."""
    before, after, took, listed, at_base, moving = scratch
    cells = 0
    for c in range(2 * len(wanted)):
        case, room = cases[c], cases[c, ROOM]
        if room < 0:
            continue
        base, length, _ = _gainful(case, items, cost, listed)
        cells += _SCAN * (length + 1) * room
        for used in range(room + 1):
            before[0, used], after[length % 2, used] = base, 0.0
        for k in range(length):
            e = listed[k]
            gain = cost[items[e, POSITION]] * items[e, UNITS]
            _add(before[k], before[k + 1], took, items[e, WEIGHT], gain, 0, room)
        for e in range(case[BASE], case[ITEMS]):
            at_base[items[e, POSITION]] = 1
        k = length
        for e in range(case[END] - 1, case[ITEMS] - 1, -1):
            p, weight = items[e, POSITION], items[e, WEIGHT]
            gain = cost[p] * items[e, UNITS]
            without, with_ = before[length, room], before[length, room - weight]
            if gain < 0:
                k, without, with_ = k - 1, inf, inf
                rest = after[1 - k % 2]
                for used in range(room + 1):
                    without = min(without, before[k, used] + rest[room - used])
                for used in range(room - weight + 1):
                    with_ = min(with_, before[k, used] + rest[room - weight - used])
                _add(rest, after[k % 2], took, weight, gain, 0, room)
            value, moving[p] = at_base[p], True
            least[value, p] = min(least[value, p], without)
            least[1 - value, p] = min(least[1 - value, p], with_ + gain)
        for p in range(starts[wanted[c // 2]], starts[wanted[c // 2] + 1]):
            if not moving[p]:
                least[at_base[p], p] = min(least[at_base[p], p], before[length, room])
            at_base[p], moving[p] = 0, False
    return cells
