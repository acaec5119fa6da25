"""The quadratic programs over a cut model: the proximal step and the level projection."""

from __future__ import annotations

from contextlib import suppress
from math import inf
from typing import NamedTuple

import clarabel
import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, hstack, vstack

from lagdual_backends.problem import Array

from ..clock import Clock
from .active_set import ActiveSet
from .cuts import RAY, CutModel
from .dense import DenseProgram

_DENSE = 1000
"""Non-zeros a block from which dense linear algebra is the faster."""
_ACCURACY = 0.1
"""Of the dual's tolerance: how exactly a step's gain must be known."""
_NEARLY_SOLVED = 1e-4
"""Residuals with which a solution that Clarabel gave up on is still of use."""


class Solution(NamedTuple):
    y: Array
    gain: float
    """How far the model rises from the centre to ``y``."""
    weights: Array
    """Of the cuts. In each group they add up to one."""


class Master:
    """Steps from a centre. Each returns None if no solver finds one."""

    def __init__(
        self,
        model: CutModel,
        centre: Array,
        clock: Clock,
        warm: ActiveSet | None = None,
        tolerance: float = 0.0,
    ) -> None:
        self._model, self._centre, self._clock = model, centre, clock
        self._warm, self._tolerance = warm, tolerance
        self._values = model.values(centre)
        self._lowest, self._least = model.lowest(self._values)
        self._predicted = 0.0
        self.value = float(model.slope @ centre + self._least.sum())
        model.idle[self._lowest[self._lowest >= 0]] = 0

    def proximal(self, reach: float) -> Solution | None:
        """Maximise the model less |step|² / (2·reach), both in the model's units."""
        model = self._model
        accuracy = _ACCURACY * self._tolerance / model.unit
        if self._warm and (found := self._warm.solve(self._values / model.unit, reach, accuracy)):
            y = self._point(found[0])
            return Solution(y, model.value(y) - self.value, found[1])
        return self._solve(1 / reach, None)

    def project(self, gain: float | None) -> Solution | None:
        """The nearest point where the model gains this much; with None, where it is finite."""
        return self._solve(1.0, -inf if gain is None else gain)

    def _point(self, step: Array) -> Array:
        model = self._model
        return model.admissible(self._centre + model.unit / model.span * step)

    def _solve(self, stiffness: float, level: float | None) -> Solution | None:
        model = self._model
        for _ in range(2):
            if (found := self._attempt(stiffness, level)) is None:
                return None
            y, weights = found
            if not model.wake(y):
                return Solution(y, model.value(y) - self.value, weights)
        # The step is judged by the cuts it was chosen on, so that a gain is never understated.
        return Solution(y, self._predicted, weights)

    def _attempt(self, stiffness: float, level: float | None) -> tuple[Array, Array] | None:
        model, size = self._model, len(self._centre)
        cuts = np.flatnonzero(model.active)
        cuts = cuts[np.argsort(model.group[cuts], kind="stable")]
        groups = model.group[cuts]
        matrix, sides, rise = self._constraints(cuts)
        if level is not None and level > -inf:
            matrix = vstack([matrix, csr_array(-rise[None])], format="csr")
            sides = np.append(sides, -level / model.unit)
        # Without a level nothing holds θ in place, least of all in a group that has no cut yet.
        curvature = np.append(np.full(size, stiffness), 1.0 * (self._lowest < 0))
        found = None
        if level is None and matrix.nnz > _DENSE * model.groups and groups[0] != RAY:
            with suppress(np.linalg.LinAlgError):
                starts = np.searchsorted(groups, np.arange(model.groups + 1)).tolist()
                program = DenseProgram(matrix, starts)
                found = program.solve(curvature, rise, sides, lambda: self._clock.stopped)
        found = found or self._clarabel(curvature, rise * (level is None), matrix.tocsc(), sides)
        if found is None:
            return None
        x, z = found
        self._predicted = float(rise @ x) * model.unit
        weights, totals = np.zeros(len(model.offsets)), np.zeros(model.groups + 1)
        weights[cuts] = np.maximum(z[: len(cuts)], 0)
        np.add.at(totals, model.group, weights)
        totals[RAY] = totals[:RAY].mean()  # a projection's multipliers share one factor
        return self._point(x[:size]), weights / np.where(totals > 0, totals, 1)[model.group]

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
        if "Solved" not in status and max(found.r_prim, found.r_dual) > _NEARLY_SOLVED:
            return None
        return x, np.array(found.z)

    def _constraints(self, cuts: Array) -> tuple[csr_array, Array, Array]:
        """Rows ``matrix @ (step, θ) <= sides`` for ``cuts``, and the model's slope in those terms.

        θ is how far a group's cost lies above its lowest cut at the centre. Slopes are taken
        relative to that cut's too, which leaves most of them zero.
        """
        model, groups = self._model, self._model.group[cuts]
        points = np.flatnonzero(groups != RAY)
        member = csr_array(
            (np.ones(len(points)), (points, groups[points])), (len(cuts), model.groups)
        )
        known = np.flatnonzero(self._lowest >= 0)
        lowest = model.slopes[self._lowest[known]]
        slopes = member[:, known] @ lowest - model.slopes[cuts]
        slopes.data /= model.span[slopes.indices]
        room = self._values[cuts] - np.append(self._least, 0.0)[groups]
        rise = np.append((model.slope + lowest.sum(axis=0)) / model.span, np.ones(model.groups))
        return hstack([slopes, member], format="csr"), room / model.unit, rise


def _settings() -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.presolve_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
    return settings
