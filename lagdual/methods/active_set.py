"""The proximal step by an active-set method, which starts from the last step's weights.

It works on the step's dual: find weights w that minimise ``reach·|slope(w)|²/2 + w @ values``.
The step is then ``reach·slope(w)``. From one iteration to the next only a few cuts come and go.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from lagdual_backends.problem import Array

from ..clock import Clock
from .cuts import RAY, CutModel
from .face import Face

_INEXACT = 0.1
"""The share of a step's gain that may be left to a better solution of the QP."""
_RAY_TOLERANCE = 1e-9
_ROUNDING = 1e-12
"""In a cut's height, which is a sum of scaled slopes' products."""
_LEVEL = 1e-3
"""Cuts in use are level if they differ by this share of the depth of the deepest other cut."""
_LEVELLINGS = 4
"""Tries at making them so, after which the inverse is taken to have drifted."""
_SHALLOW = 0.2
"""A cut with less than this share of the greatest depth waits for the next pass."""
_SOLVES_PER_INVERSE = 100
_MOST_SLOTS = 1000
"""Beyond this a change of one cut costs so much that a sparse factorisation is the faster."""
_MOST_ENTRIES = 10_000_000
"""Of the dense columns."""


class ActiveSet:
    def __init__(self, model: CutModel, clock: Clock) -> None:
        self._model, self._clock = model, clock
        self._face: Face | None = None
        self._ids, self._weights = np.empty(0, dtype=np.int64), np.empty(0)
        """The last solution."""
        self._solves = 0
        self.outgrown = False

    def solve(self, values: Array, reach: float, accuracy: float) -> tuple[Array, Array] | None:
        """The scaled step and the cuts' weights, from their ``values`` at the centre.

        All are in the model's units. None says that another solver must do it.
        """
        self._solves += 1
        face = self._face
        if face and (face.version != self._model.version or not self._solves % _SOLVES_PER_INVERSE):
            face = None
        for warm in (True, True, False)[face is None :]:
            if self.outgrown or self._clock.stopped:
                break
            with suppress(np.linalg.LinAlgError):
                self._face = face = face or self._new_face(values, warm)
                return self._descend(face, values, reach, accuracy)
            self._face = face = None
        return None

    def _new_face(self, values: Array, warm: bool) -> Face:
        model = self._model
        keys, weights = model.lowest(values)[0], np.zeros(len(values) + 1)
        weights[model.find(self._ids)] = self._weights * warm
        weights = weights[:-1]
        heaviest, most = model.lowest(-weights)
        keys = np.where(most < 0, heaviest, keys)
        weights[keys] = 0
        cuts = np.flatnonzero(weights)
        return Face(model, keys, cuts, weights[cuts])

    def _descend(
        self, face: Face, values: Array, reach: float, accuracy: float
    ) -> tuple[Array, Array]:
        model = self._model
        floors = model.minima(values)
        floors[RAY] = 0
        heights = np.append(values - floors[model.group], 0.0) / reach
        rays = np.flatnonzero(model.group == RAY)
        levellings = 0
        for _ in range(50 + 2 * len(model.slope)):
            slope = face.slope / model.span
            at_step = heights + np.append(model.slopes @ slope, 0.0)
            cuts, least = model.lowest(at_step[:-1])
            depths, ray_depths = at_step[face.keys[:-1]] - least, -at_step[rays]
            excess = at_step[face.cuts] - at_step[face.keys[face.groups]]
            gain, gap = model.slope @ slope + least.sum(), depths.sum() + face.weights @ excess
            slack = _RAY_TOLERANCE * (1 / reach + np.abs(slope * model.span).max(initial=0))
            broken = ray_depths > slack + _ROUNDING
            enough = max(_INEXACT * gain, accuracy / reach, _ROUNDING * model.groups)
            if not broken.any() and abs(gap) <= enough:
                weights = face.all_weights()
                self._ids, self._weights = model.ids[weights > 0], weights[weights > 0]
                return reach * slope * model.span, weights
            cuts = np.append(cuts, rays[broken])
            depths = np.append(depths, ray_depths[broken])
            if np.abs(excess).max() > _LEVEL * depths.max():
                if (levellings := levellings + 1) > _LEVELLINGS:
                    break
                face.level(excess)
                continue
            levellings = 0
            least_depth = _SHALLOW * depths.max()
            for cut in cuts[np.argsort(-depths)[: np.sum(depths > least_depth)]]:
                face.enter(cut, heights, least_depth)
                self.outgrown = face.size > min(_MOST_SLOTS, _MOST_ENTRIES / (len(slope) + 1))
                if self.outgrown or self._clock.stopped:
                    raise np.linalg.LinAlgError("given up")
        raise np.linalg.LinAlgError("no convergence")
