"""Write a model in that part of the LP format on which solvers agree."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import inf

import numpy as np

from ..export import Export, number
from ..names import CONSTANT, OBJECTIVE

_WIDTH = 100


def lp_lines(export: Export) -> Iterator[str]:
    p, names = export.problem, export.columns
    yield from (f"\\ {note}" for note in export.notes)
    yield "Maximize" if export.sense == "max" else "Minimize"
    # A variable's first mention gives it its place, so the objective names them all.
    terms = [*map(_term, export.cost.tolist(), names)]
    if export.constant:
        terms.append(_term(export.constant, CONSTANT))
    yield from _wrapped([f"{OBJECTIVE}:", *terms])
    yield "Subject To"
    starts, columns, values = (
        v.tolist() for v in (p.matrix.indptr, p.matrix.indices, p.matrix.data)
    )
    sides = map(_side, p.row_lower.tolist(), p.row_upper.tolist())
    for i, (row, side) in enumerate(zip(export.rows, sides, strict=True)):
        terms = [_term(values[k], names[columns[k]]) for k in range(starts[i], starts[i + 1])]
        yield from _wrapped([f"{row}:", *(terms or [_term(0.0, names[0])]), side])
    yield "Bounds"
    for name, lower, upper in zip(names, p.lower.tolist(), p.upper.tolist(), strict=True):
        if lower == upper:
            yield f" {name} = {number(lower)}"
        elif lower == -inf and upper == inf:
            yield f" {name} free"
        elif upper < inf:
            yield f" {'-inf' if lower == -inf else number(lower)} <= {name} <= {number(upper)}"
        elif lower:
            yield f" {name} >= {number(lower)}"
    if export.constant:
        yield f" {CONSTANT} = 1"
    for heading, listed in (
        ("Generals", np.flatnonzero(p.integer).tolist()),
        ("Semi-Continuous", sorted(p.semi)),
    ):
        if listed:
            yield heading
            yield from _wrapped(names[j] for j in listed)
    yield "End"


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {number(abs(value))} {name}"


def _side(lower: float, upper: float) -> str:
    if lower == upper:
        return f"= {number(lower)}"
    return f"<= {number(upper)}" if lower == -inf else f">= {number(lower)}"


def _wrapped(pieces: Iterable[str]) -> Iterator[str]:
    line = ""
    for piece in pieces:
        if line and len(line) + len(piece) >= _WIDTH:
            yield line
            line = ""
        line += f" {piece}"
    yield line
