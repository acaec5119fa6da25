"""Prices for the rows, by subgradient steps of a shrinking length.

Without weights the blocks' responses minimise the Lagrangian. Its value proves nothing here, as a
response may be cut short.
"""

from __future__ import annotations

from math import inf

from ...compiled.jit import in_place, inner
from .merit import exchange, reweigh
from .responses import respond
from .tables import Tables


@in_place
def ascend(t: Tables, work: int) -> None:
    """Raise the Lagrangian at the rows' ``base`` prices, for this work or the ``rounds`` left."""
    s = t.state[0]
    end = s.work + work
    while s.work < end and s.rounds > 0:
        value = _lagrangian(t)
        better, length = value > s.lagrangian, 1e-300
        s.lagrangian, s.stride, s.rounds = (
            max(value, s.lagrangian),
            s.stride * s.shrinking,
            s.rounds - 1,
        )
        for row in t.rows:
            row.base = row.price if better else row.base
            side = min(max(row.activity, row.low), row.high)
            side = row.low if row.price > 0 else row.high if row.price < 0 else side
            row.slope = (side - row.activity) / row.scale
            stuck = row.price >= row.soft_below if row.slope > 0 else row.price <= -row.soft_above
            length += 0.0 if stuck else row.slope**2
        factor = s.stride / (length / max(len(t.rows), 1)) ** 0.5
        for i in range(len(t.rows)):
            reweigh(t, i, 0.0, t.rows[i].price + factor * t.rows[i].slope / t.rows[i].scale)


@inner
def _lagrangian(t: Tables) -> float:
    s, value = t.state[0], 0.0
    for b in range(len(t.blocks)):
        s.changes = 0
        respond(t, b)
        for k in range(s.changes):
            exchange(t, k)
    for column in t.columns:
        value += column.reduced * column.x
        if (
            abs(column.reduced) > 1e-6
            and abs(column.lower if column.reduced > 0 else column.upper) == inf
        ):
            return -inf
    for row in t.rows:
        if row.price:
            value += row.price * (row.low if row.price > 0 else row.high)
    s.work += len(t.columns) + 4 * len(t.rows) + 20
    return value
