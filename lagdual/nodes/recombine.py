"""A small MIP that picks one known point for each block."""

from __future__ import annotations

from math import inf

import numpy as np
from scipy.sparse import coo_array

from lagdual_backends import Backend, Problem, Request
from lagdual_backends.problem import Array

from ..certificate.frame import Tariff
from ..lagrangian.sides import Sides
from ..structure.layout import Layout
from .columns import Columns, as_matrix
from .support import Support
from .twins import Twins

_MAX_POINTS = 1500


def recombine(
    layout: Layout,
    backend: Backend,
    tariff: Tariff,
    sides: Sides,
    twins: Twins,
    columns: Columns,
    cutoff: float,
    seconds: float,
) -> Array | None:
    """Among the points that have had most weight in the master."""
    whole, plain = layout.program.problem, columns.plain
    usable = [p for p in reversed(columns.archive) if not (p.is_ray or columns.boxes[p.block])]
    points = sorted(usable, key=columns.archive.__getitem__, reverse=True)[:_MAX_POINTS]
    if not points:
        return None
    x, blocks = as_matrix(points, len(tariff.base)), int((~columns.boxes).sum())
    features, count, size = sides.of_matrix(tariff.matrix), len(points), len(sides.slope)
    own, others = (x @ features).tocoo(), features[plain].tocoo()
    values = np.concatenate([-own.data, -others.data, np.ones(count)])
    rows = [own.col, others.col, size + columns.row_of[[point.block for point in points]]]
    places = np.concatenate(rows), np.concatenate([own.row, count + others.row, np.arange(count)])
    at, sizes = tariff.columns[plain], np.bincount(twins.groups, minlength=len(twins.groups))
    totals = sizes[~columns.boxes]
    problem = Problem(
        coo_array((values, places), shape=(size + blocks, count + len(plain))).tocsr(),
        np.append(sides.slope, totals),
        np.append(np.where(sides.signed, inf, sides.slope), totals),
        np.append(np.zeros(count), whole.lower[at]),
        np.append(sizes[[point.block for point in points]], whole.upper[at]),
        np.append(np.ones(count, dtype=bool), whole.integer[at]),
    )
    cost = np.append(x @ tariff.base, tariff.base[plain])
    answer = backend.load(problem).solve(Request(cost, cutoff=cutoff, time_limit=seconds))
    if not answer.points:
        return None
    picked = Support.of(points, np.round(answer.points[0][:count]))
    chosen, _ = twins.spread(picked, twins.groups).moments(len(tariff.base))
    chosen[plain] = answer.points[0][count:]
    return columns.on_columns(chosen)
