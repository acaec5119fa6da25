"""Scenario decomposition (Ahmed, 2013), as in the paper's appendix, for any number of blocks."""

from __future__ import annotations

from math import inf

import numpy as np

from lagdual_backends.problem import Array

from ..certificate.proof import Claim
from ..lagrangian import whole
from ..lagrangian.ascent import Ascent
from ..lagrangian.search import Run, Step
from ..run.mix import assembled
from .stage import Stage


class ScenarioSearch:
    def __init__(self, run: Run, name: str, update: bool) -> None:
        self.name = name
        self._run = run
        self._update = update
        self._stage = Stage(run)
        self._ascent = Ascent(run)
        self.terms = 0
        """How many vertices are cut off. They are the stage's first ones."""
        self._lowest = inf
        """The lowest proven cost among them."""

    def step(self) -> Step:
        run, stage, ascent = self._run, self._stage, self._ascent
        evaluation = ascent.evaluate()
        if evaluation.unbounded:
            return whole.unbounded_or_infeasible(run)
        rest = evaluation.proof
        if rest.value == inf and not self.terms:
            return Step(rest.of_culprit())
        # The blocks' sum holds only for the vertices that are left.
        remainder = [claim._replace(excluded=range(self.terms)) for claim in rest.claims]
        proof = stage.proof(min(rest.value, self._lowest), remainder)
        if rest.value >= self._lowest:
            return Step(proof, converged=True)

        for point, at in zip(evaluation.best, stage.places, strict=True):
            if point is not None:
                stage.number(point[at])
        new = stage.vertices[self.terms :]
        values = [self._visit(vertex) for vertex in new]
        if not run.clock.stopped:
            if self._update:
                ascent.advance(evaluation)
            self.terms, self._lowest = len(stage.vertices), min([self._lowest, *values])
            ascent.exclude([[stage.term(i, v) for v in new] for i in range(len(stage.places))])
        return Step(proof)

    def _visit(self, vertex: Array) -> float:
        """Solve every block at ``vertex``, offer the solution, and return the proven cost."""
        run, stage = self._run, self._stage
        blocks = range(len(stage.places))
        bounds, points = np.full(len(blocks), -inf), {}
        pending = list(blocks)
        while pending and not run.clock.stopped:
            answers = run.pool.run([stage.task(i, vertex) for i in pending])
            for i, answer in zip(list(pending), answers, strict=True):
                if answer is not None and answer.status != "stopped":
                    pending.remove(i)
                    bounds[i] = answer.bound
                    stage.claims.append(Claim(i, answer.bound, fixed=stage.number(vertex)))
                    points[i] = answer.points[:1]
        if not pending and all(points.values()):
            run.solutions.offer(assembled(run.layout, (points[i][0] for i in blocks)))
        return inf if (bounds == inf).any() else float(stage.cost @ vertex + bounds.sum())
