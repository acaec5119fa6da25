"""The quadratic programs over a cut model, solved by Clarabel."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from math import inf
from typing import NamedTuple

import clarabel
import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array, vstack

from lagdual_backends.problem import Array

from ..clock import Clock
from .cuts import CutModel
from .dense import DenseProgram, one_thread

_DENSE = 1000
"""Non-zeros a block from which dense linear algebra is the faster."""


class Solution(NamedTuple):
    y: Array
    gain: float
    """How far the model rises from the centre to ``y``."""
    weights: Sequence[Array]
    """For each block, a distribution over its points (and multiples of its rays)."""


class Master:
    """Steps from a centre. Each returns None if Clarabel finds none."""

    def __init__(self, model: CutModel, centre: Array, clock: Clock) -> None:
        self._model, self._centre, self._clock = model, centre, clock
        self._lowest = [cuts.lowest(centre) for cuts in model.blocks]
        self._predicted = 0.0
        self.value = float(model.slope @ centre) + sum(value for _, value in self._lowest)
        for cuts, (k, _) in zip(model.blocks, self._lowest, strict=True):
            if k is not None:
                cuts.idle[k] = 0

    def proximal(self, reach: float) -> Solution | None:
        """Maximise the model less |step|² / (2·reach), both in the model's units."""
        return self._solve(1 / reach, None)

    def project(self, gain: float | None) -> Solution | None:
        """The nearest point where the model gains this much; with None, where it is finite."""
        return self._solve(1.0, -inf if gain is None else gain)

    def _solve(self, stiffness: float, level: float | None) -> Solution | None:
        model = self._model
        for _ in range(2):
            if (found := self._attempt(stiffness, level)) is None:
                return None
            y, weights = found
            if not sum(cuts.wake(y) for cuts in model.blocks):
                break
        else:
            # The step is judged by the cuts it was chosen on, so that a gain is never understated.
            return Solution(y, self._predicted, weights)
        return Solution(y, model.value(y) - self.value, weights)

    def _attempt(self, stiffness: float, level: float | None) -> tuple[Array, list[Array]] | None:
        model, centre = self._model, self._centre
        size, blocks = len(centre), len(model.blocks)
        scale = model.unit / model.span  # step = scale · u
        matrix, sides, slope, members = self._constraints()
        rise = np.append(slope / model.span, np.ones(blocks))
        if level is not None and level > -inf:
            matrix = vstack([matrix, csc_array(-rise[None])], format="csc")
            sides = np.append(sides, -level / model.unit)
        curvature = np.append(np.full(size, stiffness), np.zeros(blocks))
        found = None
        if level is None and matrix.nnz > _DENSE * blocks and sum(map(len, members)) == len(sides):
            with suppress(np.linalg.LinAlgError), one_thread():
                program = DenseProgram(matrix.tocsr(), np.cumsum([0, *map(len, members)]).tolist())
                found = program.solve(curvature, rise, sides, lambda: self._clock.stopped)
        found = found or self._clarabel(curvature, rise * (level is None), matrix, sides)
        if found is None:
            return None
        x, z = found
        self._predicted = float(rise @ x) * model.unit

        weights, row = [], 0
        for cuts, (k, _), rows in zip(model.blocks, self._lowest, members, strict=True):
            w = np.zeros(len(cuts.offsets))
            w[rows] = np.maximum(z[row : row + len(rows)], 0)
            row += len(rows) + (k is None)
            if (total := w[~cuts.is_ray].sum()) > 0:
                w /= total
            weights.append(w)
        return model.admissible(centre + scale * x[:size]), weights

    def _clarabel(
        self, curvature: Array, rise: Array, matrix: csc_array, sides: Array
    ) -> tuple[Array, Array] | None:
        if self._clock.stopped:
            return None
        cones = [clarabel.NonnegativeConeT(len(sides))]
        quadratic = diags_array(curvature).tocsc()
        solver = clarabel.DefaultSolver(quadratic, -rise, matrix, sides, cones, _settings())
        solver.set_termination_callback(lambda info: self._clock.stopped)
        found = solver.solve()
        x, status = np.array(found.x), str(found.status)
        if "Infeasible" in status or self._clock.stopped or not np.isfinite(x).all():
            return None
        if "Solved" not in status and max(found.r_prim, found.r_dual) > 1e-4:
            return None
        return x, np.array(found.z)

    def _constraints(self) -> tuple[csc_array, Array, Array, list[Array]]:
        """Rows ``matrix @ (u, θ) <= sides``, the model's slope, and each block's cuts in them.

        θ is how far a block's cost lies above its lowest cut at the centre. Slopes are taken
        relative to that cut's too, which leaves most of them zero.
        """
        model, centre = self._model, self._centre
        size, slope = len(centre), model.slope.copy()
        rows, columns, values, sides, members = [], [], [], [], []
        height = 0
        for i, (cuts, (k, lowest)) in enumerate(zip(model.blocks, self._lowest, strict=True)):
            members.append(at := np.flatnonzero(cuts.active))
            slopes, room = cuts.slopes[at], cuts.values(centre)[at]
            points = np.flatnonzero(~cuts.is_ray[at])
            if k is None:  # no point is known yet: a row of its own holds θ down
                room, points = np.append(room, 0), np.array([len(at)])
            else:
                slopes[points] -= cuts.slopes[k]
                room[points] -= lowest
                slope[cuts.coordinates] += cuts.slopes[k]
            r, c = np.nonzero(slopes)
            rows += [height + r, height + points]
            columns += [cuts.coordinates[c], np.full(len(points), size + i)]
            values += [-slopes[r, c] / model.span[cuts.coordinates[c]], np.ones(len(points))]
            sides.append(room / model.unit)
            height += len(room)
        signed = np.flatnonzero(model.signed)
        rows.append(height + np.arange(len(signed)))
        columns.append(signed)
        values.append(-np.ones(len(signed)))
        sides.append(centre[signed] * model.span[signed] / model.unit)
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        shape = height + len(signed), size + len(model.blocks)
        return coo_array(entries, shape=shape).tocsc(), np.concatenate(sides), slope, members


def _settings() -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.presolve_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
    return settings
