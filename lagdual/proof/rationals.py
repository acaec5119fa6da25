"""From a solver's floating point to fractions that hold exactly."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from heapq import heapify, heappop, heappush
from math import ceil, inf, isfinite, lcm, log10

import numpy as np

from lagdual_backends.problem import Array

from . import check
from .check import Box, Entries, Hint, Model, Number, Prices, Row

NO_MULTIPLIERS: Hint = {"over": 1, "rows": [], "times": []}
_SIMPLE = 10**6
"""A denominator up to this may be what a solver's number stands for."""
_NOISE = 1e-9
"""Of a number's size: how far a solver may be from what it means."""
_MAX_STEPS = 500_000
"""Of one elimination, which take a few seconds."""


def written(value: Number) -> Hint:
    """As ``check.ratio`` reads it."""
    return int(value) if value.denominator == 1 else [value.numerator, value.denominator]


def denominator(values: Array, weights: Array, tolerance: float) -> int:
    """A small one, to which ``values`` round with a weighted error within ``tolerance``.

    If they are all simple fractions it is theirs, so that an exact tie stays one.
    """
    fine = 10 ** min(ceil(log10(max(weights.sum() / 2 / tolerance, 1))), 30)
    over = 1
    while over < min(fine, _SIMPLE):
        errors = np.abs(values - np.round(values * over) / over)
        if not (off := errors > _NOISE * (np.abs(values) + 1 / _SIMPLE)).any():
            return over if errors @ weights <= tolerance else fine
        simple = Fraction(values[off.argmax()] * over).limit_denominator(_SIMPLE // over)
        if simple.denominator == 1:
            break
        over *= simple.denominator
    return fine


def multipliers(rows: Array, values: Array, over: int) -> Hint:
    times = [round(y * over) for y in values.tolist()]
    used = [i for i, y in zip(rows.tolist(), times, strict=True) if y]
    return {"over": over, "rows": used, "times": [y for y in times if y]}


def repaired(rows: Sequence[Row], prices: Prices, box: Box, hint: Hint, tolerance: float) -> Hint:
    """Multipliers that leave no price at all on a column where rounding left a harmful one.

    On a column without a bound, the least price of the wrong sign proves nothing.
    """
    values, unit = check.reduced(rows, prices, hint)[1]
    y = {i: Fraction(t, hint["over"]) for i, t in zip(hint["rows"], hint["times"], strict=True)}
    columns: dict[int, Entries] = {}
    for i in y:
        for j, a in rows[i].entries.items():
            columns.setdefault(j, {})[i] = a
    equations = []
    for j, entries in columns.items():
        left, width = Fraction(values[j], unit), float(box[j][1] - box[j][0]) if j in box else 0
        doubt = sum(abs(a) * (_NOISE * abs(y[i]) + 1 / hint["over"]) for i, a in entries.items())
        if abs(left) <= doubt and doubt * width > tolerance:
            equations.append((entries, left))
    for i, change in _solve(equations).items():
        y[i] += change
    y = {i: v for i, v in y.items() if v and abs(rows[i].lower if v > 0 else rows[i].upper) != inf}
    over = lcm(hint["over"], *(v.denominator for v in y.values()))
    times = [int(v * over) for v in y.values()]
    if max([over, *map(abs, times)]) >= check.MAX_NUMBER:
        return hint
    return hint | {"over": over, "rows": list(y), "times": times}


def exact_solution(model: Model, values: Sequence[float]) -> Hint:
    """The point that a solver's stands for, if that is exactly feasible, or else the nearest."""
    x = [round(v) if j in model.integer else _simple(v) for j, v in enumerate(values)]
    for j, (lower, upper) in model.box.items():
        ends = (lower, upper, *((0, *model.semi[j]) if j in model.semi else ()))
        x[j] = next((end for end in ends if _near(x[j], end, 1)), min(max(x[j], lower), upper))
    first = [written(v) for v in x]
    if not (violation := check.examine(model, first)[1]):
        return first
    # It is a vertex: the columns between their bounds follow from the rows at their sides.
    free = {j for j in model.box if j not in model.integer and x[j] not in (0, *model.box[j])}
    equations = []
    for entries, *sides in model.rows:
        if unknown := {j: a for j, a in entries.items() if j in free}:
            terms = [a * x[j] for j, a in entries.items()]
            activity, size = sum(terms), sum(map(abs, terms))
            equations += [(unknown, s - activity) for s in set(sides) if _near(activity, s, size)]
    for j, change in _solve(equations).items():
        x[j] += change
    second = [written(v) for v in x]
    try:
        return second if check.examine(model, second)[1] < violation else first
    except check.Refusal:  # its fractions are too long
        return first


def _simple(value: float) -> Fraction:
    simple = Fraction(value).limit_denominator(_SIMPLE // 100)
    return (
        simple
        if _near(simple, value, 0)
        else Fraction(f"{value:.30f}"[:40]).limit_denominator(10**15)
    )


def _near(value: Number, end: Number, size: Number) -> bool:
    return isfinite(end) and abs(value - end) <= _NOISE * max(size, abs(end))


def _solve(equations: Iterable[tuple[Entries, Number]]) -> Entries:
    """A solution with few non-zeros. An equation that contradicts earlier ones is passed over."""
    pivots: list[tuple[int, Entries, Number]] = []
    place: dict[int, int] = {}
    steps = 0
    for given, side in sorted(equations, key=lambda equation: len(equation[0])):
        entries = dict(given)
        heapify(due := [place[j] for j in entries if j in place])
        while due:
            j, others, value = pivots[heappop(due)]
            if factor := entries.pop(j, 0):
                side -= factor * value
                for k, a in others.items():
                    if k in place and k not in entries:
                        heappush(due, place[k])
                    entries[k] = entries.get(k, 0) - factor * a
                if (steps := steps + len(others)) > _MAX_STEPS:
                    return {}
        if entries := {j: a for j, a in entries.items() if a}:
            pivot = entries.pop(j := max(entries, key=lambda k: abs(entries[k])))
            place[j] = len(pivots)
            others = {k: Fraction(a, pivot) for k, a in entries.items()}
            pivots.append((j, others, Fraction(side, pivot)))
    solution: Entries = {}
    for j, others, value in reversed(pivots):
        solution[j] = value - sum(a * solution.get(k, 0) for k, a in others.items())
    return solution
