"""Write a model in the free MPS format, spelling out whatever solvers have other defaults for."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from math import inf

from ..export import Export, number
from ..names import OBJECTIVE
from .outline import EXACT


def mps_lines(export: Export) -> Iterator[str]:
    p = export.problem
    rows = [*zip(export.rows, map(_row, p.row_lower.tolist(), p.row_upper.tolist()), strict=True)]
    yield from (f"* {note}" for note in export.notes)
    yield "NAME model FREE"  # or CBC reads it in fixed columns
    if export.sense == "max":
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N  {OBJECTIVE}")
    yield from (f" {kind}  {name}" for name, (kind, _, _) in rows)
    yield "COLUMNS"
    yield from _columns(export)
    yield "RHS"
    if export.constant:
        yield f"    RHS  {OBJECTIVE}  {number(-export.constant)}"
    yield from (f"    RHS  {name}  {number(side)}" for name, (_, side, _) in rows if side)
    if ranges := [f"    RNG  {name}  {width}" for name, (_, _, width) in rows if width]:
        yield from ("RANGES", *ranges)
    yield "BOUNDS"
    domains = zip(p.lower.tolist(), p.upper.tolist(), p.integer.tolist(), strict=True)
    for j, (name, domain) in enumerate(zip(export.columns, domains, strict=True)):
        for kind, *value in _bounds(*domain, j in p.semi):
            yield "  ".join((f" {kind} BND", name, *value))
    yield "ENDATA"


def _row(lower: float, upper: float) -> tuple[str, float, str]:
    """Its type, right-hand side and range. A free row of type N would be dropped."""
    if lower == upper:
        return "E", lower, ""
    if lower == -inf:
        return "L", upper, ""
    if upper == inf:
        return "G", lower, ""
    width = EXACT.subtract(Decimal(number(upper)), Decimal(number(lower)))
    # Solvers add the range in floating point. Where that rounds, the larger side is to bear it.
    upwards, downwards = lower + float(width) == upper, upper - float(width) == lower
    from_below = upwards if upwards != downwards else abs(lower) <= abs(upper)
    return ("G", lower, str(width)) if from_below else ("L", upper, str(width))


def _columns(export: Export) -> Iterator[str]:
    p, a, marked = export.problem, export.problem.matrix.tocsc(), False
    starts, rows, values = a.indptr.tolist(), a.indices.tolist(), a.data.tolist()
    for j, (name, cost) in enumerate(zip(export.columns, export.cost.tolist(), strict=True)):
        if marked != (p.integer[j] and j not in p.semi):
            marked = not marked
            yield _marker(marked)
        if cost or starts[j] == starts[j + 1]:
            yield f"    {name}  {OBJECTIVE}  {number(cost)}"
        for k in range(starts[j], starts[j + 1]):
            yield f"    {name}  {export.rows[rows[k]]}  {number(values[k])}"
    if marked:
        yield _marker(False)


def _marker(opens: bool) -> str:
    return f"    MARKER  'MARKER'  '{'INTORG' if opens else 'INTEND'}'"


def _bounds(lower: float, upper: float, integer: bool, semi: bool) -> list[tuple[str, ...]]:
    below = ("MI",) if lower == -inf else ("LO", number(lower))
    if semi:
        return [below, ("SI" if integer else "SC", number(upper))]
    if lower == upper:
        return [("FX", number(lower))]
    if lower == -inf and upper == inf:
        return [("FR",)]
    # A marked integer is binary by default, and a negative UP removes a lower bound of 0.
    above = ("UP", number(upper)) if upper < inf else ("PL",)
    lines = (above, integer or upper < inf), (below, lower != 0 or upper < 0)
    return [line for line, needed in lines if needed]
