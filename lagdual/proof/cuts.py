"""Cuts from the LP's tableau. Each follows from one split, and so has a tree with two leaves.

They are Gomory's mixed-integer cuts, with every column but the basic one taken as continuous.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import floor, inf
from typing import NamedTuple

import numpy as np

from lagdual_backends.problem import Array

from . import check
from .check import Box, Hint, Model, Prices, Row
from .lp import Lp, Solved, bounds_of, matrix_of
from .rationals import denominator

_AWAY = 1e-3
"""From a whole number. A value nearer than this gives a cut with wild coefficients."""
_MAX_CUTS = 200
"""Of one round."""
_NOISE = 1e-10


class _Cut(NamedTuple):
    """``coefficients @ x >= side``, where the largest coefficient is 1."""

    coefficients: Array
    side: float
    violation: float
    split: Hint
    duals: tuple[Array, Array]
    """For each half of the split."""


def cut_round(
    model: Model, lp: Lp, integer: Array, solved: Solved, box: Box, precision: float
) -> list[Hint]:
    """Add those cuts of the last basis that bind. ``precision`` is a share of their violation."""
    bounds, height = bounds_of(box, lp.columns), len(lp.rows)
    cuts = list(_candidates(lp, integer, solved.x, bounds))
    rows = [Row(_entries(lp, cut.coefficients), cut.side, inf) for cut in cuts]
    lp.replace_rows(height, rows)
    binding = [cuts[i - height] for i in lp.solve(bounds).rows.tolist() if i >= height]
    lp.replace_rows(height, [])
    sizes = np.abs(bounds).max(axis=0).clip(1, 1e6)
    hints, rows = [], []
    for cut in binding:
        tolerance, used = precision * cut.violation, cut.coefficients != 0
        over = denominator(cut.coefficients[used], sizes[used], tolerance)
        rounded = _entries(lp, np.round(cut.coefficients * over))
        prices = Prices({j: int(a) for j, a in rounded.items()}, over)
        tree, values = [{"split": cut.split}], []
        for half, y in zip(check.halves(model, box, cut.split), cut.duals, strict=True):
            claim = Solved(cut.side - tolerance, np.empty(0), *lp.usable(y))
            value, hint = lp.exactly(claim, prices, half, tolerance)
            tree.append({"lp": hint})
            values.append(value)
        side = check.round_up(min(values), check.cost_step(model, prices))
        lp.work += 40 + len(lp.columns) / 2 + 5 * len(rounded)
        if side > cut.side - cut.violation / 2:
            rows.append(
                Row({j: check.divide(a, over) for j, a in prices.values.items()}, side, inf)
            )
            hints.append(
                {
                    "columns": [*rounded],
                    "times": [*prices.values.values()],
                    "over": over,
                    "tree": tree,
                }
            )
    lp.replace_rows(height, rows)
    return hints


def _entries(lp: Lp, values: Array) -> check.Entries:
    return {lp.columns[k]: float(values[k]) for k in np.flatnonzero(values).tolist()}


def _candidates(lp: Lp, integer: Array, x: Array, bounds: Array) -> Iterator[_Cut]:
    # The variables are the columns, and then the rows' activities.
    matrix, width = matrix_of(lp.rows, lp.columns), len(x)
    point, (lower, upper) = np.append(x, matrix @ x), np.hstack([bounds, lp.sides.T])
    inwards = np.where(upper - point < point - lower, -1, 1) * (lower < upper)
    off = np.abs(x - np.round(x)) * integer
    chosen = [k for k in np.argsort(-off)[:_MAX_CUTS].tolist() if off[k] > _AWAY]
    for k, weights in lp.tableau(chosen):
        lp.work += 20 + (matrix.nnz + len(point)) / 200
        line = np.append(weights @ matrix, -weights)  # line @ point is 0 everywhere
        line /= line[k]
        line[np.abs(line) < _NOISE] = 0
        part = x[k] - floor(x[k])
        down, up = line / part, line / (part - 1)
        slopes = np.maximum(down * inwards, up * inwards) * inwards
        slopes[k] = 0
        coefficients = slopes[:width] + slopes[width:] @ matrix
        if size := np.abs(coefficients).max():
            coefficients[np.abs(coefficients) < _NOISE * size] = 0
            duals = (slopes - down)[width:] / size, (slopes - up)[width:] / size
            split = [lp.columns[k], floor(x[k]), floor(x[k]) + 1]
            yield _Cut(coefficients / size, (1 + slopes @ point) / size, 1 / size, split, duals)
